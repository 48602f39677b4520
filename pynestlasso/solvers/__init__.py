"""Compiled kernels: arrays in, arrays out. From outside they take only type names."""
