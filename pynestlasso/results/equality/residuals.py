"""The groups' rows, less their means, so that they can be exchanged between the groups.

The statistic fits the means again in each shuffled group, so the data's own statistic does not
depend on what is taken out here. The test would be exact if that were the true means. Three steps,
all this package's own, keep the estimate of them from making it reject too often:

- An outlying row would leave a share of itself in the other rows of its group, and so be smaller
  once shuffled. So the means are fitted with each row weighted by its own scale, as in `anova`.
- Differences between the groups' means may be noise. They are shrunk by the James-Stein factor
  ``1 - 1 / F``, for F the ratio of the whitened mean squares between and within the groups.
- The means take variance from whole clusters, and next to none from the rows within them, which
  shuffled groups would show. So with clusters a draw of the means' error is put back.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from ...core.corrected_factor import prediction_errors
from ...core.observations import Observations
from ...core.options import Options, Setting
from ...estimation.fitting import fit
from ...estimation.model import Model
from ...estimation.option_checks import check_options
from ...estimation.steps import choose_setting, cross_validation_folds
from ...inputs.dataset import Dataset
from ...inputs.formulas.mean_model import MeanModel, orthogonal_basis
from ...support.arrays import Floats, Ints
from ...support.parallel import Workers
from ..anova import row_scales

# A band this narrow needs no tuning, and takes out what smooth curves have in common.
WHITENING_BANDWIDTH = 2
RANK_TOLERANCE = 1e-8  # of a design's singular values, over the largest
REWEIGHTINGS = 3  # The scales hardly move after that.


class Exchangeable(NamedTuple):
    values: Floats  # (rows, variables), each variable of about unit variance
    design: Floats  # of the means, with the same columns for all groups
    members: Ints  # each row's group
    units: Ints  # each row's cluster, or its own number; a cluster may lie in several groups
    columns: Ints  # the positions of the variables: those that all groups have


def basis_of(design: Floats) -> Floats:
    """Orthonormal columns with the same span."""
    if design.shape[1] == 1 and design.any():  # The usual case, and each permutation needs it.
        return design / np.linalg.norm(design)
    return linalg.orth(design, RANK_TOLERANCE) if design.size else design


def _common_design(model: Model, datasets: Sequence[Dataset]) -> Floats:
    covariates = pd.concat([x.rows.covariates for x in datasets], ignore_index=True)
    means = MeanModel.learn(model.mean_model.formula, covariates, model.mean_model.rules)
    design = means.design(covariates)
    return design if means.is_constant else design @ orthogonal_basis(design)


def _units(datasets: Sequence[Dataset]) -> Ints:
    if any("groups" not in x.rows.per_row for x in datasets):
        return np.arange(sum(x.observations.n for x in datasets))
    return pd.factorize(pd.concat([x.rows.per_row["groups"] for x in datasets]))[0]


def _completed(
    data: Observations, units: Ints, asked: Options, random: np.random.Generator, workers: Workers
) -> Floats:
    """With a draw for each missing value, from the best covariance that we can fit to all groups.

    A group's own fit would make the groups differ. If one group lacks more values, so would
    conditional means, or draws under a penalty that misses some of the dependence.
    """
    kept = {"family": asked.family, "t_df": asked.t_df}
    options = check_options({"penalty": "auto", "missing": "em", **kept})
    chosen = choose_setting(options, cross_validation_folds(data, None, units, 0), workers)
    estimate = fit(data, options, chosen.setting, workers)
    factor, residuals = estimate.whole, data.residuals(estimate.coefficients)
    given, drawn = factor.condition(residuals), factor.draw(data.n, random, None)
    errors = prediction_errors(factor, drawn, np.isnan(residuals))
    if (t_df := estimate.t_df) is not None:
        stretch = (t_df + given.distance) / random.chisquare(t_df + given.observed)
        errors *= np.sqrt(stretch)[:, None]
    return data.design @ estimate.coefficients + given.filled + errors


def _fitted(values: Floats, design: Floats, members: Ints, scales: Floats) -> tuple[Floats, int]:
    """Each group's weighted least squares, and the number of coefficients for a variable."""
    fitted, rank = np.empty(values.shape), 0
    for code in np.unique(members):
        own = members == code
        basis = basis_of(design[own] / scales[own])
        fitted[own] = scales[own] * (basis @ (basis.T @ (values[own] / scales[own])))
        rank += basis.shape[1]
    return fitted, rank


def _less_means(values: Floats, design: Floats, members: Ints, workers: Workers) -> Floats:
    n, p = values.shape
    scales: Floats = np.ones((n, 1))
    values = values - _fitted(values, design, 0 * members, scales)[0]
    residuals = values - _fitted(values, design, members, scales)[0]
    narrow = Setting((min(WHITENING_BANDWIDTH, p - 1, n // 4),))
    plain = Observations.centred(residuals, np.zeros((n, 0)))
    white = fit(plain, Options(penalty="band"), narrow, workers, quick=True).factor.whiten(values)
    for _ in range(REWEIGHTINGS):
        squares = np.square(white - _fitted(white, design, members, scales)[0]).sum(axis=1)
        scales = row_scales(squares, np.full(n, p))[:, None]

    own, rank = _fitted(white, design, members, scales)
    common, common_rank = _fitted(white, design, 0 * members, scales)
    between = np.square((own - common) / scales).sum() / max(rank - common_rank, 1)
    within = np.square((white - own) / scales).sum() / max(n - rank, 1)
    share = 1 - within / between if between > within else 0.0
    own, common = (_fitted(values, design, x, scales)[0] for x in (members, 0 * members))
    return values - common - share * (own - common)


def _error_of_means(
    values: Floats, design: Floats, members: Ints, units: Ints, random: np.random.Generator
) -> Floats:
    """A draw of it, by a wild bootstrap of the clusters."""
    ones = np.ones((len(values), 1))
    residuals = values - _fitted(values, design, members, ones)[0]
    signs = random.choice([-1.0, 1.0], units.max() + 1)[units, None]
    return _fitted(signs * residuals, design, members, ones)[0]


def exchangeable_rows(
    model: Model,
    datasets: Sequence[Dataset],
    random: np.random.Generator,
    workers: Workers,
) -> Exchangeable:
    """``model`` is that of any group."""
    columns = reduce(np.intersect1d, [x.fitted_columns for x in datasets])
    parts = [x.observations.values[:, np.isin(x.fitted_columns, columns)] for x in datasets]
    values, units = np.vstack(parts).astype(float), _units(datasets)
    members = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    if np.isnan(values).any():
        own_means = linalg.block_diag(*(x.observations.design for x in datasets))
        with workers.progress.step(0.5):
            data = Observations.centred(values, own_means)
            values = _completed(data, units, model.options, random, workers)
    design = _common_design(model, datasets)
    values = _less_means(values, design, members, workers)
    if len(np.unique(np.column_stack([units, members]), axis=0)) < len(units):
        values += _error_of_means(values, design, members, units, random)
    values /= np.sqrt(np.mean(np.square(values), axis=0))
    return Exchangeable(values, design, members, units, columns)
