"""DMD profiles and the data-sheet maths."""
