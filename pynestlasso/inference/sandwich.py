"""The coefficients' covariance, allowing for the weights having been estimated and penalised.

A covariance fit has seen the subjects that it weighs, so their whitened residuals are too small,
and both the model's errors and the usual sandwich are too small with them. Here a subject's part of
the sandwich comes from least squares under a covariance that was fitted without its fold. It is
corrected for the subject's leverage.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.contrasts import Uncertainty, inverse_root
from ..core.low_rank import narrowed
from ..core.options import Options
from ..estimation.fitting import fit
from ..estimation.tuning.folds import make_splits
from ..penalties.table import PENALTIES
from ..support.arrays import Floats, Ints
from ..support.parallel import Workers
from .alternation import Alternated, weighting_of
from .whitening import VALUES_AT_ONCE, LongDesign, Weighting

FOLDS = 5
# The sample covariance gets much worse with every subject that it loses.
FOLDS_UNPENALISED = 30
SHARE_VALUES = 1 << 20


class Fold(NamedTuple):
    subjects: Ints
    weighting: Weighting  # from the other subjects


class Sandwich(NamedTuple):
    """In the basis of the design."""

    uncertainty: Uncertainty
    models: Sequence[Floats]  # by fold, a root of the covariance that its fit expects
    influences: Sequence[Floats]  # by fold, each unit's part of the coefficients' error
    rests_on_one: bool


def _weighting(found: Alternated, options: Options, subjects: Ints) -> Weighting:
    data = found.residuals.observations.take(subjects)
    try:
        with Workers(1) as workers:
            estimate = fit(data, options, found.tuned.setting, workers, True, found.estimate)
    except ValueError as error:
        raise ValueError(
            f"Standard errors need the covariance without some subjects, which failed: {error}"
        ) from None
    return weighting_of(estimate, found.residuals)


def cross_fitted(found: Alternated, options: Options, workers: Workers) -> list[Fold]:
    data, groups = found.residuals.observations, found.residuals.groups
    is_tight = PENALTIES[options.penalty].needs_n_above_p and data.n < 4 * data.p
    units = data.n if groups is None else groups.max() + 1
    count = min(FOLDS_UNPENALISED if is_tight else FOLDS, int(units))
    splits = make_splits(data.n, count, groups, options.seed)[0]
    tasks = [partial(_weighting, found, options, train) for train, _ in splits]
    with workers.progress.step(0.8):
        fits = list(workers.run_all(tasks, "standard errors"))
    return [Fold(test, weighting) for (_, test), weighting in zip(splits, fits, strict=True)]


def _by_unit(
    design: LongDesign, fold: Fold, units: Ints, residuals: Floats, whitening: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """For some units at a time, their scores and roots of their information, both whitened."""
    codes = np.unique(units[fold.subjects], return_inverse=True)[1]
    rank, largest = whitening.shape[1], np.bincount(codes).max()
    step = max(1, VALUES_AT_ONCE // (largest * design.p * design.q))
    for at in range(0, codes.max() + 1, step):
        own = (at <= codes) & (codes < at + step)
        subjects, unit = fold.subjects[own], codes[own] - at
        place = np.zeros(len(unit), np.int64)  # of each subject within its unit
        order = np.argsort(unit, kind="stable")
        place[order] = np.arange(len(unit)) - np.searchsorted(unit[order], unit[order])
        scores, roots = (
            np.zeros((unit.max() + 1, rank)),
            np.zeros((unit.max() + 1, largest, design.p, rank)),
        )
        for part in design.whitened(fold.weighting, residuals, subjects):
            i = np.searchsorted(subjects, part.subjects)
            np.add.at(scores, unit[i], part.scores() @ whitening)
            turned = part.designs.swapaxes(1, 2) @ whitening
            roots[unit[i], place[i]] = turned[part.which] * np.sqrt(part.weights)[:, None, None]
        yield scores, roots.reshape(len(roots), -1, rank)


def _directions(roots: Floats) -> tuple[Floats, Floats]:
    """Each unit's leverages, and rows along their directions with those as squared lengths."""
    if roots.shape[1] < roots.shape[2]:
        values, vectors = np.linalg.eigh(roots @ roots.swapaxes(1, 2))
        return np.clip(values, 0.0, 1.0), vectors.swapaxes(1, 2) @ roots
    values, vectors = np.linalg.eigh(roots.swapaxes(1, 2) @ roots)
    values = np.clip(values, 0.0, 1.0)
    return values, np.sqrt(values)[:, :, None] * vectors.swapaxes(1, 2)


def _through_gaps(moves: Floats, residuals: Floats) -> Floats:
    """Rows of a root of what the covariance's own error adds, by a jackknife over the folds.

    With gaps that error moves the coefficients at first order. Without them it is already counted,
    so this part comes in gradually, and in full once half of the subjects have a gap.
    """
    share = min(1.0, 2 * np.isnan(residuals).any(axis=1).mean())
    return (moves - moves.mean(axis=0)) * np.sqrt(share * (1 - 1 / len(moves)))


def sandwich(design: LongDesign, found: Alternated, folds: Sequence[Fold]) -> Sandwich:
    start, groups = design.residuals(found.coefficients), found.residuals.groups
    everyone = np.arange(design.n)
    units = everyone if groups is None else groups
    # A t weight falls as its own residual grows, which flattens the estimating equation.
    t_df = found.estimate.t_df
    flatter = 1.0 if t_df is None else 1 + 2 / (t_df + np.isfinite(start).sum(axis=1).mean())
    kept = max(1, SHARE_VALUES // (int(units.max() + 1) * design.q))
    random = np.random.default_rng(0)
    models, moves, influences, alone, shares, leverage = [], [], [], [], [], []
    for fold in folds:
        information, score = design.normal_equations(fold.weighting, start, everyone)
        models.append(whitening := inverse_root(information))
        moves.append(whitening @ (score @ whitening))
        residuals = design.residuals(found.coefficients + moves[-1])
        own = []
        for scores, roots in _by_unit(design, fold, units, residuals, whitening):
            values, rows = _directions(roots)
            sole = values > 1 - 1e-7  # Its residual is zero there, and tells nothing.
            left = np.sqrt(np.where(sole, 1.0, 1 - values))
            gain = np.where(sole, -1.0, 1 / (left * (1 + left)))
            along = np.einsum("urq,uq->ur", rows, scores)
            own.append(flatter * (scores + np.einsum("ur,urq->uq", gain * along, rows)))
            alone.append(rows[sole] @ whitening.T)
            leverage.append(np.square(values).sum(axis=1) / np.maximum(values.sum(axis=1), 1e-300))
            if rows.shape[1] > kept:  # Random sums of rows keep the shares right on average.
                rows = (
                    random.choice([-1.0, 1.0], (len(rows), kept, rows.shape[1])) @ rows / kept**0.5
                )
            padded = np.zeros((len(rows), min(kept, design.q), rows.shape[2]))
            padded[:, : rows.shape[1]] = rows
            shares.append(padded @ whitening.T)
        influences.append(np.vstack(own) @ whitening.T)
    # A triangle does not show any one subject.
    root = narrowed(np.vstack([*influences, *alone, _through_gaps(np.array(moves), start)]).T)
    uncertainty = Uncertainty(root, np.vstack(shares), np.minimum(np.concatenate(leverage), 0.9))
    return Sandwich(uncertainty, models, influences, any(map(len, alone)))
