"""Power sequencing, judged in an oscilloscope capture."""
