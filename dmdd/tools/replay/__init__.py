"""Running a black box through the safety core again, and showing it."""
