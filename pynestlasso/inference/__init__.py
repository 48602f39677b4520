"""Tests of the mean model for long data, by generalised least squares."""
