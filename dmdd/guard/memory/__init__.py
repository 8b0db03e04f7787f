"""The fault memory that a workshop reads. It remembers faults, and decides nothing."""
