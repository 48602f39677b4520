"""The Bayes rule for normal or t classes: all that turns a row into scores."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import cycle
from typing import NamedTuple

import numpy as np

from ...core.corrected_factor import AnyFactor, CorrectedFactor
from ...core.factor import Conditional, Factor
from ...core.likelihood import log_density
from ...core.noise_levels import NoiseLevels, Products
from ...core.noisy_factor import NoisyFactor
from ...estimation.screening import Surprises, per_observed_value, surprises
from ...support.arrays import Floats, Ints
from .shrinkage import Member, Spectra, target_of

# Members are scored together up to this bandwidth. Beyond it, LAPACK's blocked factorisation of
# each is faster, and needs less memory.
MOST_LAGS_TOGETHER = 128


class Scored(NamedTuple):
    """Some rows and the means of the classes that share a covariance, both about their centre."""

    factor: AnyFactor
    products: Mapping[Member, Products]


@dataclass(frozen=True, eq=False)
class BayesRule:
    """Gives class k the score ``log prior_k + sum_m weight_m log f(x; mean_k, C_km)``.

    Here f is the normal or t density of the observed part of x, and C_km is the class's covariance
    under member m. With the default member this is plain LDA or QDA; see Hastie, Tibshirani and
    Friedman (2009), "The Elements of Statistical Learning", section 4.3. The weighted sum over
    members is this package's own.
    """

    means: Floats  # (K, p)
    factors: Sequence[AnyFactor]  # one for all classes, or one for each
    t_dfs: Sequence[float | None]  # one for each factor
    priors: Floats
    members: Sequence[Member] = (Member(),)
    # Only members that shrink need these: the pooled variances, and the spectra of the sample
    # covariances that go with each factor.
    variances: Floats = field(default_factory=lambda: np.zeros(0))
    spectra: Spectra = field(default_factory=dict)

    @property
    def log_priors(self) -> Floats:
        with np.errstate(divide="ignore"):  # A prior of zero rules its class out.
            return np.log(self.priors)

    @property
    def is_linear(self) -> bool:
        return len(self.factors) == 1 and self.t_dfs[0] is None

    def is_linear_in(self, values: Floats) -> bool:
        """Each pattern of missing values would need slopes of its own."""
        return self.is_linear and not np.isnan(values).any()

    def scores(self, values: Floats) -> Floats:
        """Log posteriors by row and class, up to a term that is the same for all classes."""
        if self.is_linear_in(values):
            return self._linear_form(self.slopes, values) + self.log_priors
        return self.weighted_log_likelihoods(values) + self.log_priors

    def weighted_log_likelihoods(self, values: Floats) -> Floats:
        if self.is_linear_in(values):
            return self._linear_form(self.slopes, values)
        return np.tensordot([x.weight for x in self.members], self.by_member(values), 1)

    def by_member(self, values: Floats, pooled: Scored | None = None) -> Floats:
        """`log_likelihoods` of all members. ``pooled`` serves the classes with that covariance."""
        if not self.can_score_together(values):
            return np.array([self.log_likelihoods(member, values) for member in self.members])
        by_class = []
        for at, (factor, t_df) in enumerate(zip(self.factors, self.t_dfs, strict=True)):
            known = pooled if pooled is not None and pooled.factor is factor else None
            products = (known or self.scored(values, at)).products
            found = [products[member] for member in self.members]
            if self.is_linear:
                return np.array([x.cross - 0.5 * x.of_others for x in found])
            own = np.array([_log_densities(x, factor.p, t_df) for x in found])
            by_class.append(own[:, :, [at]] if known and len(self.factors) > 1 else own)
        return np.concatenate(by_class, axis=2)

    def can_score_together(self, values: Floats) -> bool:
        bands = [x.band if isinstance(x, CorrectedFactor) else x for x in self.factors]
        is_narrow = max(band.k.max() for band in bands) <= MOST_LAGS_TOGETHER
        return len(self.members) > 1 and is_narrow and not np.isnan(values).any()

    def scored(self, values: Floats, at: int = 0) -> Scored:
        """Complete rows under every member of one covariance."""
        means = self.means if len(self.factors) == 1 else self.means[[at]]
        centre = means.mean(axis=0)
        products = self.products(self.members, values - centre, means - centre, at)
        return Scored(self.factors[at], dict(products))

    def products(
        self, members: Sequence[Member], rows: Floats, others: Floats, at: int = 0
    ) -> Iterator[tuple[Member, Products]]:
        """Members that differ only in their amount of shrinkage share most of the work."""
        families: dict[tuple[str, str], list[Member]] = {}
        for member in members:
            families.setdefault((member.source, member.target), []).append(member)
        levels = None
        for (source, name), family in families.items():
            target, amounts = target_of(name, self.variances), [x.amount for x in family]
            if source == "estimate":
                levels = levels or NoiseLevels(self.factors[at], rows, others)
                products = levels.products(target, amounts)
            else:
                products = self.spectra[source, name][at].products(target, amounts, rows, others)
            yield from zip(family, products, strict=True)

    def log_likelihoods(self, member: Member, values: Floats) -> Floats:
        """By row and class, up to a term that is the same for all classes."""
        if self.is_linear_in(values):
            return self._linear_form(self._slopes_of(member), values)
        factors = self.factors_of(member)
        if len(factors) == 1:  # Stacked, the classes share the work for each missing pattern.
            given = factors[0].condition(np.vstack([values - mean for mean in self.means]))
            return log_density(given, self.t_dfs[0]).reshape(len(self.means), -1).T
        classes = zip(factors, self.means, self.t_dfs, strict=True)
        return np.column_stack(
            [log_density(factor.condition(values - mean), t_df) for factor, mean, t_df in classes]
        )

    def filled(self, values: Floats) -> Floats:
        """With missing values imputed, about a centre that does not depend on the row's class."""
        if not np.isnan(values).any():
            return values
        centre = self.priors @ self.means
        filled = [factor.condition(values - centre).filled for factor in self.factors]
        return centre + np.mean(filled, axis=0)

    def as_diagonal(self, members: Sequence[Member]) -> "BayesRule":
        """Naive Bayes with the same means and the pooled variances."""
        factor = Factor(np.zeros(0), np.zeros(len(self.variances), np.int64), self.variances)
        return replace(self, factors=[factor], t_dfs=[None], members=members, spectra={})

    @cached_property
    def slopes(self) -> Floats:
        """(p, K): ``sum_m weight_m C_m^-1 (mean_k - centre)``, for a linear rule."""
        return np.sum([member.weight * self._slopes_of(member) for member in self.members], axis=0)

    @property
    def centre(self) -> Floats:
        return self.means.mean(axis=0)

    def _slopes_of(self, member: Member) -> Floats:
        return self.factors_of(member)[0].precision_times((self.means - self.centre).T)

    def _linear_form(self, slopes: Floats, values: Floats) -> Floats:
        """``(x - centre)' slope_k - (mean_k - centre)' slope_k / 2``.

        Far from the means, differences between the classes' distances would lose all digits.
        """
        centre = self.centre
        return (values - centre) @ slopes - 0.5 * ((self.means - centre) * slopes.T).sum(axis=1)

    def factors_of(self, member: Member) -> Sequence[AnyFactor | NoisyFactor]:
        if member.amount == 0:  # A sample covariance always shrinks, as it may be singular.
            return self.factors
        target = target_of(member.target, self.variances)
        if member.source == "estimate":
            return [NoisyFactor(factor, member.amount * target) for factor in self.factors]
        spectra = self.spectra[member.source, member.target]
        return [each.shrunken(member.amount, target) for each in spectra]


def _log_densities(products: Products, p: int, t_df: float | None) -> Floats:
    """By row and mean."""
    distances = products.distances()
    given = Conditional(np.zeros(0), distances, np.array(products.log_determinant), np.array(p))
    return log_density(given, t_df)


def margins(scores: Floats, codes: Ints) -> Floats:
    """The true class's score less its best rival's; negative for a misclassified observation."""
    own = np.arange(scores.shape[1]) == codes[:, None]
    return scores[own] - np.where(own, -np.inf, scores).max(axis=1)


def log_odds(scores: Floats, code: int) -> Floats:
    """Of one class against all the others."""
    return scores[:, code] - np.logaddexp.reduce(np.delete(scores, code, axis=1), axis=1)


def _classes(rule: BayesRule) -> Iterator[tuple[AnyFactor, Floats]]:
    """Each class's covariance as it was fitted, since shrinkage would hide what is unlike it."""
    return zip(cycle(rule.factors), rule.means)


def held_out_distances(rule: BayesRule, values: Floats, pooled: Scored | None = None) -> Floats:
    """To the nearest class, per observed value. ``pooled`` has these rows, if they are scored."""
    if pooled is not None and Member() in pooled.products:
        distances = list(pooled.products[Member()].distances().T)
    else:
        distances = [factor.condition(values - mean).distance for factor, mean in _classes(rule)]
    return per_observed_value(np.min(distances, axis=0), (~np.isnan(values)).sum(axis=1))


def to_nearest_class(rule: BayesRule, values: Floats) -> Surprises:
    by_class = [surprises(factor, values - mean) for factor, mean in _classes(rule)]
    nearest = np.argmin([found.distance for found in by_class], axis=0)
    rows = np.arange(len(values))
    return Surprises(*(np.array(field)[nearest, rows] for field in zip(*by_class, strict=True)))
