"""What happened to each vehicle, and why: events, last state and black boxes, in SQL."""
