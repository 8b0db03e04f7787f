"""The rules and the file of the fault memory. It remembers faults, and decides nothing."""
