"""From pictures to the time that each mirror lies ON."""
