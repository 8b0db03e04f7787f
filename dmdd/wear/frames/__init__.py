"""Where pictures come from: live sources, and artwork in files."""
