"""What the guard drives: the park, the heartbeat, the light and the fan."""
