"""What crosses between programs: the guard's feed, the payloads, their schemas and the series."""
