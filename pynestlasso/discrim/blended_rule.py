"""A classifier's rule: a weighted sum of the log-likelihoods under some shrunken covariances.

A good precision matrix magnifies the noise in the class means, so the best covariance is not the
best rule. A member adds ``amount`` times a diagonal target to the estimate, or to a robust sample
covariance. Its weight is its share of the average over its temperature.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.corrected_factor import AnyFactor, CorrectedFactor
from ..core.factor import Factor
from ..core.likelihood import log_density
from ..core.low_rank import MOST_DIRECTIONS, leading_eigen, left_out, sample_root
from ..core.noisy_factor import NoisyFactor
from ..core.observations import Observations
from ..support.arrays import Floats
from .bayes_rule import BayesRule

TARGETS = ("diagonal", "identity")


class Member(NamedTuple):
    source: str = "estimate"  # or "robust"
    target: str = "diagonal"  # the pooled variances, or "identity" for their mean
    amount: float = 0.0
    weight: float = 1.0


class Spectrum(NamedTuple):
    """Of a sample covariance, with the variables divided by the root of a target."""

    directions: Floats
    values: Floats
    rest: float  # the mean of the eigenvalues that are left out


def target_of(name: str, variances: Floats) -> Floats:
    return variances if name == "diagonal" else np.full(len(variances), variances.mean())


def robust_root(rows: Observations, coefficients: Floats, variances: Floats) -> Floats:
    """Of the spatial sign covariance: standardised, every residual gets the same length."""
    lengths = np.concatenate(
        [np.square(x) @ (1 / variances) for _, x, _ in rows.chunks(coefficients)]
    )
    usual = float(np.average(lengths, weights=rows.row_weights()))
    weights = np.zeros(len(rows.values))
    own = rows.row_weights() / np.maximum(lengths / usual, 1e-6)
    weights[slice(None) if rows.rows is None else rows.rows] = own
    root = sample_root(replace(rows, weights=weights), coefficients)
    return root * np.sqrt(own.sum() / rows.row_weights().sum())


def spectrum_of(root: Floats, target: Floats) -> Spectrum:
    scaled = root / np.sqrt(target)[:, None]
    values, mixing = leading_eigen(scaled, MOST_DIRECTIONS)
    return Spectrum(scaled @ mixing, values, left_out(scaled, values))


@dataclass(frozen=True, eq=False)
class BlendedRule:
    base: BayesRule
    variances: Floats  # (p,) pooled over the classes
    spectra: Mapping[str, Sequence[Spectrum]] = field(default_factory=dict)  # by target, as factors
    members: Sequence[Member] = (Member(),)

    @property
    def means(self) -> Floats:
        return self.base.means

    @property
    def priors(self) -> Floats:
        return self.base.priors

    @property
    def log_priors(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.priors)

    @property
    def is_linear(self) -> bool:
        return len(self.base.factors) == 1 and self.base.t_dfs[0] is None

    def scores(self, values: Floats) -> Floats:
        """Log posteriors, up to a term that is the same for all classes."""
        if self.is_linear and not np.isnan(values).any():
            return self._linear(self.slopes, values) + self.log_priors
        return sum(x.weight * self.likelihoods(x, values) for x in self.members) + self.log_priors

    def likelihoods(self, member: Member, values: Floats) -> Floats:
        """By row and class, up to a term that is the same for all classes."""
        factors = self._factors(member)
        if self.is_linear and not np.isnan(values).any():
            return self._linear(factors[0].precision_times(self._offsets().T), values)
        if len(factors) == 1:  # One factorisation serves all classes.
            given = factors[0].condition(np.vstack([values - mean for mean in self.means]))
            return log_density(given, self.base.t_dfs[0]).reshape(len(self.means), -1).T
        parts = zip(factors, self.means, self.base.t_dfs, strict=True)
        return np.column_stack(
            [log_density(x.condition(values - mean), df) for x, mean, df in parts]
        )

    @cached_property
    def slopes(self) -> Floats:
        """(p, K): the members' weighted precision times each class's mean, less the means' mean."""
        parts = (
            x.weight * self._factors(x)[0].precision_times(self._offsets().T) for x in self.members
        )
        return np.sum(list(parts), axis=0)

    def _offsets(self) -> Floats:
        return self.means - self.means.mean(axis=0)

    def _linear(self, slopes: Floats, values: Floats) -> Floats:
        return (values - self.means.mean(axis=0)) @ slopes - 0.5 * (self._offsets() * slopes.T).sum(
            axis=1
        )

    def _factors(self, member: Member) -> Sequence[AnyFactor | NoisyFactor]:
        target = target_of(member.target, self.variances)
        if member.source == "estimate":
            noise = member.amount * target
            return [NoisyFactor(x, noise) if member.amount else x for x in self.base.factors]
        factors = []
        for directions, values, rest in self.spectra[member.target]:
            diagonal = Factor(
                np.zeros(0), np.zeros(len(target), np.int64), (member.amount + rest) * target
            )
            factors.append(
                CorrectedFactor(diagonal, directions, (values - rest) / (member.amount + rest))
            )
        return factors
