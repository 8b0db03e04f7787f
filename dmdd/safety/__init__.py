"""The safety core: readings and the time go in, decisions come out. No I/O and no clock."""
