"""The guard process: it owns every bus and output, decides, parks and keeps the latch."""
