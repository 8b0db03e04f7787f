"""What several chip drivers share."""
