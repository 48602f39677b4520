"""From what users bring to checked numbers with labels."""
