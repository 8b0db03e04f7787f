"""A supervisor for TI DLP micromirror devices."""

__version__ = "1.0.0"
