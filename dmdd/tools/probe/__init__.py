"""One look at a board, for `dmdd probe`. No output is driven, and no command is sent."""
