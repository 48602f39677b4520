"""Covariance matrices of ordered variables, by adaptive banding with the nested Lasso."""
from .api import covnest
from .diagnostics import CovNestWarning
