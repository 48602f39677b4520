"""The coefficients' covariance, allowing for the covariance over time having been estimated.

A covariance fit has seen the subjects that it weighs, so their whitened residuals are too small,
and both the model's errors and the usual sandwich are too small with them. Here each unit is
whitened by a covariance that was fitted without its fold.

For unit i, take least squares on all units under the covariance of i's fold. Let X[i] and e[i] be
the unit's whitened design and residuals, times the roots of their weights. Then::

    M    = sum over all units j of X[j]' X[j]              the information
    H[i] = X[i] inv(M) X[i]'                               the unit's block of the hat matrix
    u[i] = inv(M) X[i]' (I - H[i])^(-1/2) e[i]             its influence on the coefficients
    V    = sum(u[i] u[i]') + E + J

The sum is the sandwich of Liang and Zeger (1986), with the correction for leverage of Bell and
McCaffrey (2002), known as CR2, applied to the whitened data. The folds are this package's own, and
so are the last two terms. E is the model's variance in directions that one unit fits exactly, where
its residual says nothing. J is for missing values: see `_missing_value_jackknife` and, for heavy
dropout, `error_of_regressions`. Under the t family, u is multiplied by `t_family_inflation`.

`core.contrasts` has the degrees of freedom. They take the fitted covariance for the true one, but
for two allowances of this package's own: `_relative_spreads` and `_loss_of_freedom`.

References
----------
Liang and Zeger (1986). Longitudinal data analysis using generalized linear models.
Bell and McCaffrey (2002). Bias reduction in standard errors for linear regression with multi-stage
samples.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.contrasts import (
    EXACT_FIT,
    TINY,
    Uncertainty,
    inverse_root,
    t_family_inflation,
    triangular_root,
)
from ...core.likelihood import t_weights
from ...support.arrays import Bools, Floats, Ints
from ..covariance.alternation import Alternated
from ..covariance.dropout import error_of_regressions, ridge_by_lag
from ..covariance.whitening import VALUES_AT_ONCE, LongDesign
from ..data.visits import Visits
from .cross_fitting import Fold

# `Uncertainty.shares` is kept in memory and saved. It is compressed to about this size, 8 MiB.
MOST_SHARE_VALUES = 1 << 20
# The degrees of freedom divide by 1 - leverage, which is 0 for a unit that is fitted exactly.
MOST_LEVERAGE = 0.9
# J counts in full once this share of the subjects miss a visit. It is a rule of thumb: a lower one
# counts more of the error twice, and a higher one leaves the errors too small under dropout.
FULL_JACKKNIFE_SHARE = 0.5
# See `_loss_of_freedom`, whose exact case this reproduces.
FREEDOM_PER_JACKKNIFE = 0.5
# Two arms of equal spread give an F ratio below this 19 times in 20. See `_relative_spreads`.
CHANCE_F = 4.0
# From this `Visits.share_of_gaps` on, a large term's test has the weights of least squares. In
# simulated trials the fitted covariance's weights held the level up to here, and not at 0.25.
MANY_GAPS = 0.15


class Sandwich(NamedTuple):
    """For the coefficients of `Visits.design`. `Visits.basis` turns those into the formula's."""

    uncertainty: Uncertainty
    model_roots: Sequence[Floats]  # by fold, a root of inv(M); but see `weighted_by`
    influences: Sequence[Floats]  # by fold, u as a row for each of its units
    exact: Floats  # rows of a root of E
    of_missing: Floats  # rows of a root of J

    @property
    def rests_on_one(self) -> bool:
        return len(self.exact) > 0

    def weighted_by(self, root: Floats) -> "Sandwich":
        """For a test that weighs its contrasts by ``root root'``, and not by each fold's inv(M)."""
        return self._replace(model_roots=[root], influences=[np.vstack(self.influences)])


class _Leverages(NamedTuple):
    """The eigenvalues h and vectors v of each unit's information, where M is the identity.

    The nonzero h are those of H[i].
    """

    values: Floats  # (units, r)
    directions: Floats  # (units, r, rank); the rows sqrt(h) v

    @property
    def is_exact(self) -> Bools:
        return self.values > 1 - EXACT_FIT

    def typical(self) -> Floats:
        """One leverage for each unit: the mean of its h, weighted by h so that zeros drop out."""
        return np.square(self.values).sum(axis=1) / np.maximum(self.values.sum(axis=1), TINY)


def _scores_and_designs(
    design: LongDesign, fold: Fold, units: Ints, residuals: Floats, root: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """``Z'e`` and Z for a batch of the fold's units at a time, where ``Z = X[i] root``.

    In those coordinates M is the identity. A group's Z stacks those of its subjects, and rows of
    zeros pad it to the size of the largest group.
    """
    codes = np.unique(units[fold.subjects], return_inverse=True)[1]
    rank, largest = root.shape[1], np.bincount(codes).max()
    step = max(1, VALUES_AT_ONCE // (largest * design.p * design.q))
    for at in range(0, codes.max() + 1, step):
        in_batch = (at <= codes) & (codes < at + step)
        subjects, unit = fold.subjects[in_batch], codes[in_batch] - at
        place = np.zeros(len(unit), np.int64)  # of each subject within its unit
        order = np.argsort(unit, kind="stable")
        place[order] = np.arange(len(unit)) - np.searchsorted(unit[order], unit[order])
        scores = np.zeros((unit.max() + 1, rank))
        designs = np.zeros((len(scores), largest, design.p, rank))
        for part in design.whitened(fold.covariance, residuals, subjects):
            i = np.searchsorted(subjects, part.subjects)
            np.add.at(scores, unit[i], part.scores() @ root)
            z = part.designs.swapaxes(1, 2) @ root
            designs[unit[i], place[i]] = z[part.design_of] * np.sqrt(part.weights)[:, None, None]
        yield scores, designs.reshape(len(designs), -1, rank)


def _leverages(designs: Floats) -> _Leverages:
    """From ZZ' or Z'Z, whichever is smaller. They have the same nonzero eigenvalues."""
    if designs.shape[1] < designs.shape[2]:
        values, vectors = np.linalg.eigh(designs @ designs.swapaxes(1, 2))
        return _Leverages(np.clip(values, 0.0, 1.0), vectors.swapaxes(1, 2) @ designs)
    values, vectors = np.linalg.eigh(designs.swapaxes(1, 2) @ designs)
    values = np.clip(values, 0.0, 1.0)
    return _Leverages(values, np.sqrt(values)[:, :, None] * vectors.swapaxes(1, 2))


def _corrected_scores(scores: Floats, leverages: _Leverages) -> Floats:
    """``Z' (I - ZZ')^(-1/2) e``, from the scores ``s = Z'e``. It equals::

        (I - Z'Z)^(-1/2) s = s + sum(gain h v v's),    gain = ((1 - h)^(-1/2) - 1) / h

    In a direction that is fitted exactly, the score is set to zero, and E takes its place.
    """
    is_exact, directions = leverages.is_exact, leverages.directions
    shrinkage = np.sqrt(np.where(is_exact, 1.0, 1 - leverages.values))
    gain = np.where(is_exact, -1.0, 1 / (shrinkage * (1 + shrinkage)))  # This form allows h = 0.
    along = np.einsum("urq,uq->ur", directions, scores)
    return scores + np.einsum("ur,urq->uq", gain * along, directions)


def _compressed(directions: Floats, most: int, q: int, random: np.random.Generator) -> Floats:
    """``min(most, q)`` rows for each unit, whose ``rows' rows`` is right on average.

    Too many rows are summed with random signs, so that their cross terms cancel on average. That
    adds noise to the degrees of freedom, and none to V.
    """
    n_units, count, rank = directions.shape
    if count > most:
        directions = random.choice([-1.0, 1.0], (n_units, most, count)) @ directions / most**0.5
    padded = np.zeros((n_units, min(most, q), rank))
    padded[:, : directions.shape[1]] = directions
    return padded


def _missing_value_jackknife(changes: Floats, residuals: Floats) -> Floats:
    """Rows of a root of J, what the error of the covariance over time adds to V.

    With d the change in the coefficients under the covariance of each of K folds::

        J = share (K - 1) / K sum((d - mean(d)) (d - mean(d))')

    With missing values that error moves the coefficients at first order. Without them the sandwich
    counts it already, so the share rises from 0 to 1 with the subjects that miss a visit.
    """
    share = min(1.0, np.isnan(residuals).any(axis=1).mean() / FULL_JACKKNIFE_SHARE)
    return (changes - changes.mean(axis=0)) * np.sqrt(share * (1 - 1 / len(changes)))


def _nearest_root(root: Floats, typical: Floats, whitening: Floats) -> Floats:
    """The root of the folds' ``typical`` inv(M) that is nearest to one fold's (Procrustes).

    With it, like units of different folds get like shares of V. Under their own folds' covariances
    they would differ by chance, which would cost degrees of freedom.
    """
    left, _, right = np.linalg.svd(whitening.T @ root, full_matrices=False)
    return typical @ whitening @ left @ right


def _loss_of_freedom(changes: Floats, root: Floats, whitening: Floats) -> float:
    """What divides the degrees of freedom, because the weights were estimated too::

        1 + s / 2,    s = tr(M J1) / tr(M V)

    J1 is J with a share of 1, and M, of which ``whitening`` is a root, keeps s from depending on
    how the formula is coded. With a mean for each group and time the weights do not matter, and s
    is 0. For two lines through 11 times of 16 subjects, under the sample covariance, s is about 2.
    Analysis of covariance on the 9 other directions has 5 degrees of freedom there, and not 14.
    """
    jackknife = (len(changes) - 1) * (changes @ whitening).var(axis=0).sum()
    total = max(np.square(root.T @ whitening).sum(), TINY)
    return 1 + FREEDOM_PER_JACKKNIFE * float(jackknife / total)


def _relative_spreads(distances: Floats, counts: Floats, arms: Ints) -> Floats:
    """For each subject, the standard deviation of its arm's whitened residuals over that of all.

    If a small arm varies more, it decides the standard errors, and they have its few degrees of
    freedom, as in Welch's test. Chance differences would only cost power, so each log ratio is
    multiplied by ``max(0, 1 - CHANCE_F / F)``, with F from the analysis of variance of the
    subjects' log mean squares between the arms.
    """
    sizes, logs = np.bincount(arms), np.log(np.maximum(distances / counts, TINY))
    if len(sizes) == 1:
        return np.ones(len(arms))
    of_arms = np.bincount(arms, logs) / sizes
    between = sizes @ np.square(of_arms - logs.mean()) / (len(sizes) - 1)
    within = np.square(logs - of_arms[arms]).sum() / (len(arms) - len(sizes))
    trust = max(0.0, 1 - CHANCE_F * within / max(between, TINY))
    variances = np.bincount(arms, distances) / np.bincount(arms, counts)
    return (variances / max(distances.sum() / counts.sum(), TINY))[arms] ** (trust / 2)


def _spreads_of_units(
    design: LongDesign, folds: Sequence[Fold], residuals: Floats, units: Ints, arms: Ints
) -> Floats:
    """The mean of `_relative_spreads` in each unit, in the order of the folds."""
    distances, counts = np.zeros(len(units)), np.isfinite(residuals).sum(axis=1).astype(float)
    for held_out, covariance in folds:
        for factor, subjects in design.by_stratum(covariance, held_out):
            given = factor.condition(residuals[subjects])
            weights = 1.0 if covariance.t_df is None else t_weights(given, covariance.t_df)
            distances[subjects] = weights * given.distance
    spreads = np.bincount(units, _relative_spreads(distances, counts, arms)) / np.bincount(units)
    return spreads[np.concatenate([np.unique(units[fold.subjects]) for fold in folds])]


def sandwich(
    visits: Visits, design: LongDesign, found: Alternated, folds: Sequence[Fold], arms: Ints
) -> Sandwich:
    """V, and what its degrees of freedom need. ``arms`` has each subject's group in the formula."""
    residuals, groups = design.residuals(found.coefficients), found.residuals.groups
    units = np.arange(design.n) if groups is None else groups
    inflation = 1.0
    if (t_df := found.estimate.t_df) is not None:
        inflation = t_family_inflation(t_df, np.isfinite(residuals).sum(axis=1).mean())
    most_rows = max(1, MOST_SHARE_VALUES // (int(units.max() + 1) * design.q))
    random = np.random.default_rng(0)

    steps = [design.step(fold.covariance, residuals) for fold in folds]
    model_roots = [step.root for step in steps]
    typical = sum((root @ root.T for root in model_roots), np.zeros(1)) / len(folds)
    whitening = inverse_root(typical)
    influences, exact, shares, leverage = [], [], [], []
    for fold, (change, _, root) in zip(folds, steps, strict=True):
        refitted, corrected = design.residuals(found.coefficients + change), []
        common = _nearest_root(root, typical, whitening)
        for scores, designs in _scores_and_designs(design, fold, units, refitted, root):
            leverages = _leverages(designs)
            corrected.append(inflation * _corrected_scores(scores, leverages))
            exact.append(leverages.directions[leverages.is_exact] @ root.T)
            shares.append(_compressed(leverages.directions, most_rows, design.q, random) @ common.T)
            leverage.append(np.minimum(leverages.typical(), MOST_LEVERAGE))
        influences.append(np.vstack(corrected) @ root.T)
    changes, of_exact = np.array([step.change for step in steps]), np.vstack(exact)
    if (ridge := ridge_by_lag(visits, found.chosen.setting)) is None:
        of_missing = _missing_value_jackknife(changes, residuals)
    else:
        of_missing = error_of_regressions(design, found.covariance, residuals, ridge)

    # The root is saved. As a triangle, it does not show any one subject's influence.
    root = triangular_root(np.vstack([*influences, of_exact, of_missing]).T)
    expected = np.vstack(shares)
    expected *= _spreads_of_units(design, folds, residuals, units, arms)[:, None, None]
    # The degrees of freedom are proportional to 1 - leverage.
    freedom = (1 - np.concatenate(leverage)) / _loss_of_freedom(changes, root, whitening)
    uncertainty = Uncertainty(root, expected, 1 - np.maximum(freedom, 1 - MOST_LEVERAGE))
    errors = Sandwich(uncertainty, model_roots, influences, of_exact, of_missing)
    if visits.share_of_gaps < MANY_GAPS:
        return errors
    # Few subjects share any run of visits, so EM can leave a contrast next to no variance. It would
    # then decide a test of many coefficients, and no held-out subject could show it to be wrong.
    return errors.weighted_by(visits.least_squares_root())
