"""One test of each term of the mean model, over all variables together.

The residuals of the model without the term are whitened by a covariance fitted to them, which knows
nothing of the term. The statistic is the likelihood ratio at that T: the mean over the variables of
``-log(1 - share)``, for the share of an innovation's squares that the term explains. Unlike the
share itself it has no bound, so a large effect at a few variables counts. Its null distribution
comes from permuting the term's columns, so it holds whatever p is.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.likelihood import t_weights
from ..core.observations import Observations
from ..estimation.fitting import fit
from ..estimation.model import Model
from ..estimation.steps import choose_setting, tuning_for
from ..inputs.dataset import Dataset
from ..inputs.formulas.mean_model import orthogonal_basis
from ..support.arrays import Floats, Ints, row_chunks
from ..support.parallel import Workers


def _orthonormal(columns: Floats) -> Floats:
    return columns @ orthogonal_basis(columns) / np.sqrt(len(columns))


def _whitened(
    model: Model, dataset: Dataset, others: Floats, workers: Workers
) -> tuple[Floats, Floats]:
    """The reduced model's weighted innovations, and the weights' roots."""
    values, weights = dataset.observations.values, dataset.observations.weights
    data = Observations.centred(values, _orthonormal(others) * np.sqrt(len(others)), weights)
    # The fit's own setting was chosen with the term in the model.
    tuning = tuning_for(replace(dataset, observations=data), None, model.options, None)
    setting = choose_setting(model.options, tuning, workers).setting
    estimate = fit(data, model.options, setting, workers, quick=True)
    given = estimate.whole.condition(data.residuals(estimate.coefficients))
    weights = data.row_weights() * (
        1.0 if estimate.t_df is None else t_weights(given, estimate.t_df)
    )
    roots = np.sqrt(weights)[:, None]
    return estimate.whole.whiten(given.filled) * roots, roots


class _Shuffler:
    """Moves whole groups if the term is constant in them, and rows within groups if it is not."""

    def __init__(self, raw: Floats, adjusted: Floats, groups: Ints | None) -> None:
        self._groups = np.arange(len(raw)) if groups is None else groups
        first = np.unique(self._groups, return_index=True)[1]
        self._whole, self._values = np.allclose(raw, raw[first][self._groups], atol=0), adjusted
        if self._whole:
            self._values = pd.DataFrame(adjusted).groupby(self._groups).mean().to_numpy()

    def draw(self, random: np.random.Generator) -> Floats:
        if self._whole:
            return random.permutation(self._values)[self._groups]
        found, keys = np.empty_like(self._values), random.random(len(self._groups))
        found[np.argsort(self._groups, kind="stable")] = self._values[
            np.lexsort((keys, self._groups))
        ]
        return found


def _log_ratios(columns: Floats, nuisance: Floats, white: Floats) -> Floats:
    """For each of a stack of versions of the term. The columns of ``white`` have length 1."""
    size, adjusted = (
        np.linalg.norm(columns, axis=(1, 2)),
        columns - nuisance @ (nuisance.T @ columns),
    )
    vectors, values, _ = np.linalg.svd(adjusted, full_matrices=False)
    rows = (
        (vectors * (values > 1e-9 * size[:, None])[:, None]).swapaxes(1, 2).reshape(-1, len(white))
    )
    total = np.zeros(len(columns))
    for part in row_chunks(white.shape[1], len(rows)):
        shares = np.square(rows @ white[:, part]).reshape(*values.shape, -1).sum(axis=1)
        total -= np.log1p(-np.minimum(shares, 1 - 1e-12)).sum(axis=1)
    return total / white.shape[1]


def permutation_tests(
    model: Model, dataset: Dataset, count: int, seed: int | None, workers: Workers
) -> pd.DataFrame:
    design, terms = (
        dataset.mean_model.design(dataset.rows.covariates),
        dataset.mean_model.whole_terms(),
    )
    tested, found = [term for term in terms if term.factors], {}
    for term in tested:
        others = design[
            :, [i for x in terms if x is not term and not term.is_inside(x) for i in x.columns]
        ]
        raw, rank = design[:, term.columns], _orthonormal(others).shape[1]
        adjusted = _orthonormal(np.hstack([others, raw]))[:, rank:]
        df, left = adjusted.shape[1], len(design) - rank - adjusted.shape[1]
        if df == 0:
            found[term.name] = [0, np.nan, np.nan]
            continue
        with workers.progress.step(1 / (len(tested) - len(found))):
            white, roots = _whitened(model, dataset, others, workers)
        nuisance, random = _orthonormal(others * roots), np.random.default_rng(seed)
        white -= nuisance @ (nuisance.T @ white)
        white /= np.maximum(np.linalg.norm(white, axis=0), 1e-300)
        shuffler = _Shuffler(raw, adjusted, dataset.groups)
        observed, beyond = _log_ratios((adjusted * roots)[None], nuisance, white)[0], 0
        for part in row_chunks(count, adjusted.size):
            draws = np.array([shuffler.draw(random) * roots for _ in range(part.start, part.stop)])
            beyond += int((_log_ratios(draws, nuisance, white) >= observed * (1 - 1e-9)).sum())
        found[term.name] = [df, np.expm1(observed) * left / df, (beyond + 1) / (count + 1)]
    table = pd.DataFrame(list(found.values()), pd.Index(found, name="term"), ["df", "F", "pvalue"])
    return table.astype({"df": "int64"})
