"""What is run at a desk or a bench."""
