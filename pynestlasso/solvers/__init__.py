"""Compiled row solvers: arrays in, arrays out."""
