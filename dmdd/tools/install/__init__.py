"""Putting dmdd under systemd."""
