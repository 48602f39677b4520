"""Ways to solve all rows of the factor in every fold, for the penalties to choose from."""
