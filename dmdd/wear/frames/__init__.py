"""The frames that the display is showing: their sources, and how long each stood."""
