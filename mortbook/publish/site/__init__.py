"""What runs notebooks from outside, and turns them into pages."""
