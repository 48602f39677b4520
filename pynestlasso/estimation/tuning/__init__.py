"""Choosing a setting by held-out score: folds, the search, and its record."""
