"""Least-squares means by group and time, and their differences."""
