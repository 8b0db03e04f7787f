"""The board file: its models and how it is loaded."""
