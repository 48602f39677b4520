"""From a formula to its columns and its design matrix. No text of a formula is run as Python."""
