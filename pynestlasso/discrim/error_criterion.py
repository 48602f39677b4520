"""Tuning for classification: a smoothed held-out error rate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..estimation.tuning.tuner import Tuner
from ..rows.solutions import Solutions
from ..support.arrays import Floats, Ints
from .bayes_rule import BayesRule, margins
from .calibration import prior_weights
from .constant_columns import ConstantColumns


class HeldOut(NamedTuple):
    values: Floats
    codes: Ints
    weights: Floats


def soft_errors(leads: Floats) -> Floats:
    """Each observation's error, with the step at a margin of zero smoothed by a normal kernel.

    A count of errors ties often, and jumps with every borderline case. The kernel's width is
    Silverman's rule for the margins, so a rule gains nothing by being more confident.
    """
    finite = leads[np.isfinite(leads)]
    if len(finite) < 2:
        return np.asarray(leads < 0, float)
    spread = min(finite.std(), float(np.subtract(*np.percentile(finite, [75, 25]))) / 1.349)
    return np.asarray(ndtr(-leads / max(1.06 * spread * len(finite) ** -0.2, 1e-100)))


class ErrorRate:
    """The `Criterion` for one pooled tuner, or for one tuner for each class."""

    measure = "smoothed error rate"
    needs_factors = True
    wide = True
    adds_up = False

    def __init__(
        self,
        tuners: Sequence[Tuner],
        bases: Sequence[Floats],
        constants: Sequence[ConstantColumns],
        held_out: Sequence[HeldOut],
        priors: Floats,
    ) -> None:
        self._tuners, self._bases, self._held_out, self._priors = tuners, bases, held_out, priors
        self._constants = constants
        codes = np.concatenate([fold.codes for fold in held_out])
        weights = np.concatenate([fold.weights for fold in held_out])
        self._ends = np.cumsum([len(fold.codes) for fold in held_out])[:-1]
        self._row_weights = np.split(prior_weights(codes, weights, priors), self._ends)
        self.weights: Floats = np.array([fold.sum() for fold in self._row_weights])

    def tolerance(self, terms: float) -> float:
        """Half an observation."""
        return 0.5 / sum(len(fold.codes) for fold in self._held_out)

    def __call__(self, solved: Sequence[Solutions]) -> Floats:
        scores = np.empty(solved[0].terms.shape)
        for point in range(solved[0].terms.shape[1]):
            leads = [self._margins(solved, f, point) for f in range(len(scores))]
            errors = np.split(soft_errors(np.concatenate(leads)), self._ends)
            totals = [
                fold @ weights for fold, weights in zip(errors, self._row_weights, strict=True)
            ]
            scores[:, point] = np.divide(totals, np.maximum(self.weights, 1e-300))
        return scores

    def _margins(self, solved: Sequence[Solutions], fold: int, point: int) -> Floats:
        means, factors = [], []
        parts = zip(self._bases, self._constants, self._tuners, solved, strict=True)
        for basis, constant, tuner, solutions in parts:
            means.append(constant.put_in_means(basis @ tuner.solver.moments.coefficients[fold]))
            factors.append(constant.put_in_factor(solutions.factor(fold, point)))
        t_dfs = [tuner.t_df(fold) for tuner in self._tuners]
        rule = BayesRule(np.vstack(means), factors, t_dfs, self._priors)
        return margins(rule.scores(self._held_out[fold].values), self._held_out[fold].codes)
