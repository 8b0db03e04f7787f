"""Reading what an oscilloscope saved."""
