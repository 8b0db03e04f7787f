"""`dmdd demo`: the real guard and service on a simulated board, with a script and a view."""
