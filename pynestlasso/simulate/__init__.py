"""The simulation models of Levina, Rothman and Zhu (2008), losses, and replicated studies."""

from .losses import (
    entropy_loss,
    frobenius_loss,
    kl_loss,
    operator_loss,
    quadratic_loss,
    zeros_recovered,
)
from .models import TrueModel, model
from .studies import study, table

__all__ = [
    "TrueModel",
    "entropy_loss",
    "frobenius_loss",
    "kl_loss",
    "model",
    "operator_loss",
    "quadratic_loss",
    "study",
    "table",
    "zeros_recovered",
]
