"""What a designer brings to `dmdd duty`: images, animations, video and a de-gamma table."""
