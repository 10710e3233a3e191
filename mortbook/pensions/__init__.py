"""A pension scheme: its members, its experience, its basis and its value."""
