"""What runs inside a notebook: its settings, its data and its prose."""
