"""A simulated board that stands in at the bus, below the real drivers."""
