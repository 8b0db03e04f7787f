"""What a car adds: conditions, whom to blame for a fault, and recovery from drive to drive."""
