"""From frames, formulas and files to a checked array with labels."""
