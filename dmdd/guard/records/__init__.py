"""What the guard remembers: the latch, the event journal and black boxes."""
