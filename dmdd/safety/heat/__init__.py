"""Temperatures: the range in which the array may run, and the absolute limits."""
