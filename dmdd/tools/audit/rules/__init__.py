"""The rules that a capture is held to."""
