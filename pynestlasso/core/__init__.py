"""The statistical objects that all else shares: observations, moments, factor, likelihood
and options.
"""
