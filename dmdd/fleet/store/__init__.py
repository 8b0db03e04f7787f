"""From messages to samples in a time-series store."""
