"""Byte-level chip models. Each is named after its driver and defines `MODEL`."""
