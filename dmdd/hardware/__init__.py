"""Bus adapters, chip drivers and outputs."""
