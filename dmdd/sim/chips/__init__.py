"""Byte-level chip models. Each file is named after its driver and defines `MODEL`."""
