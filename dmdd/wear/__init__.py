"""Landed duty for every mirror, and the life record."""
