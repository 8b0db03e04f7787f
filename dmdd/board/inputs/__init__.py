"""The tables of what the guard reads."""
