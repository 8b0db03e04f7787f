"""What several chip models share."""
