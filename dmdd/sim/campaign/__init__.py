"""`dmdd campaign`: every fault that a board can have, on a simulated clock."""
