"""One test of each term of the mean model, over all variables together.

The residuals of the model without the term are whitened by a covariance fitted to them, which knows
nothing of the term. With R2[j] the share of innovation j's squares that the term explains::

    statistic = mean over the variables of -log(1 - R2[j])
    F         = (exp(statistic) - 1) df_resid / df
    p         = (1 + permutations with a statistic at least as large) / (1 + permutations)

The statistic is this package's own. It is the log likelihood ratio, up to a constant factor, with T
held and the innovation variances free. Unlike R2 it has no bound, so a large effect at a few
variables counts. With one variable, F is the usual ratio.

What is permuted is the term's columns, less their regression on the other terms, as in Dekker,
Krackhardt and Snijders (2007). The responses stay in place, so the covariance is fitted only once,
and the test holds whatever p is.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.contrasts import TINY
from ..core.likelihood import t_weights
from ..core.observations import Observations
from ..estimation.fitting import fit
from ..estimation.model import Model
from ..estimation.steps import choose_setting, tuning_folds
from ..inputs.dataset import Dataset
from ..inputs.formulas.mean_model import orthogonal_basis
from ..support.arrays import Floats, Ints, row_chunks
from ..support.parallel import Workers

# Relative differences below this are rounding error: such statistics tie, and such a singular value
# belongs to a direction that the other terms already span.
ROUNDING = 1e-9
# This keeps the logarithm finite if the term explains a variable exactly.
MOST_R2 = 1 - 1e-12


def _orthonormal(columns: Floats) -> Floats:
    return columns @ orthogonal_basis(columns) / np.sqrt(len(columns))


def _reduced_innovations(
    model: Model, dataset: Dataset, others: Floats, workers: Workers
) -> tuple[Floats, Floats]:
    """The weighted innovations of the model with only ``others``, and the weights' roots."""
    values, weights = dataset.observations.values, dataset.observations.weights
    data = Observations.centred(values, _orthonormal(others) * np.sqrt(len(others)), weights)
    # The fit's own setting was chosen with the term in the model.
    tuning = tuning_folds(replace(dataset, observations=data), None, model.options, None)
    setting = choose_setting(model.options, tuning, workers).setting
    estimate = fit(data, model.options, setting, workers, quick=True)
    given = estimate.whole.condition(data.residuals(estimate.coefficients))
    weights = data.row_weights()
    if estimate.t_df is not None:
        weights = weights * t_weights(given, estimate.t_df)
    root_weights = np.sqrt(weights)[:, None]
    return estimate.whole.whiten(given.filled) * root_weights, root_weights


class _Shuffler:
    """Moves whole groups if the term is constant in them, and rows within groups if it is not."""

    def __init__(self, columns: Floats, adjusted: Floats, groups: Ints | None) -> None:
        self._groups = np.arange(len(columns)) if groups is None else groups
        first = np.unique(self._groups, return_index=True)[1]
        self._moves_groups = np.allclose(columns, columns[first][self._groups], atol=0)
        self._values = adjusted
        if self._moves_groups:
            self._values = pd.DataFrame(adjusted).groupby(self._groups).mean().to_numpy()

    def draw(self, random: np.random.Generator) -> Floats:
        if self._moves_groups:
            return random.permutation(self._values)[self._groups]
        by_group = np.argsort(self._groups, kind="stable")
        at_random_by_group = np.lexsort((random.random(len(self._groups)), self._groups))
        shuffled = np.empty_like(self._values)
        shuffled[by_group] = self._values[at_random_by_group]
        return shuffled


def _statistics(versions: Floats, nuisance: Floats, innovations: Floats) -> Floats:
    """For each of a stack of versions of the term's columns, shaped (versions, n, df).

    ``nuisance`` is orthonormal. The innovations are orthogonal to it, and have length 1.
    """
    n, p = innovations.shape
    adjusted = versions - nuisance @ (nuisance.T @ versions)
    vectors, values, _ = np.linalg.svd(adjusted, full_matrices=False)
    is_spanned = values <= ROUNDING * np.linalg.norm(versions, axis=(1, 2))[:, None]
    directions = np.where(is_spanned[:, None], 0.0, vectors).swapaxes(1, 2).reshape(-1, n)
    total = np.zeros(len(versions))
    for part in row_chunks(p, len(directions)):
        r2 = np.square(directions @ innovations[:, part]).reshape(*values.shape, -1).sum(axis=1)
        total -= np.log1p(-np.minimum(r2, MOST_R2)).sum(axis=1)
    return total / p


def permutation_tests(
    model: Model, dataset: Dataset, count: int, seed: int | None, workers: Workers
) -> pd.DataFrame:
    """Test each term after all others that do not contain it, with ``count`` permutations."""
    design = dataset.mean_model.design(dataset.rows.covariates)
    terms = dataset.mean_model.whole_terms()
    tested, tests = [term for term in terms if term.factors], {}
    for term in tested:
        kept = [i for x in terms if x is not term and not term.is_inside(x) for i in x.columns]
        columns, others = design[:, term.columns], design[:, kept]
        rank = _orthonormal(others).shape[1]
        adjusted = _orthonormal(np.hstack([others, columns]))[:, rank:]
        df = adjusted.shape[1]
        if df == 0:
            tests[term.name] = [0, np.nan, np.nan]
            continue
        with workers.progress.step(1 / (len(tested) - len(tests))):
            innovations, root_weights = _reduced_innovations(model, dataset, others, workers)
        nuisance = _orthonormal(others * root_weights)
        innovations -= nuisance @ (nuisance.T @ innovations)
        innovations /= np.maximum(np.linalg.norm(innovations, axis=0), TINY)
        observed = _statistics((adjusted * root_weights)[None], nuisance, innovations)[0]

        shuffler, random = _Shuffler(columns, adjusted, dataset.groups), np.random.default_rng(seed)
        as_large = 0
        for part in row_chunks(count, adjusted.size):
            draws = [shuffler.draw(random) * root_weights for _ in range(part.start, part.stop)]
            permuted = _statistics(np.array(draws), nuisance, innovations)
            as_large += int((permuted >= observed * (1 - ROUNDING)).sum())
        df_resid = len(design) - rank - df
        tests[term.name] = [df, np.expm1(observed) * df_resid / df, (as_large + 1) / (count + 1)]
    table = pd.DataFrame(list(tests.values()), pd.Index(tests, name="term"), ["df", "F", "pvalue"])
    return table.astype({"df": "int64"})
