"""What users hold: a plain model with labels on it, and thin methods."""
