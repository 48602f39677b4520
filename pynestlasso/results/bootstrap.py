"""How stable the bandwidths and the nonzero entries are under resampling.

This is the bootstrap of Efron (1979): of u units, which are rows or whole groups, draw u with
replacement and fit again. The ranges are quantiles of the refitted bandwidths. They describe the
estimator, and are not confidence intervals: a lag that the penalty always removes is in none.

A unit drawn m times enters once, with m times its weight. As extra rows, the copies would count
toward the limit on a row's coefficients, and let its regression interpolate.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from ..core.low_rank import LowRank
from ..core.observations import Observations
from ..estimation.fitting import fit
from ..estimation.model import Model
from ..estimation.stability import BootstrapResult, label_bootstrap
from ..estimation.steps import choose_setting, cross_validation_folds
from ..inputs.dataset import Dataset
from ..support.arrays import Ints
from ..support.parallel import Workers

# A resample holds about 63% of the rows. If this many draws all hold too few, more will not help.
MOST_DRAWS = 10_000


def _refit(
    model: Model, data: Observations, units: Ints, retune: bool, seed: np.random.SeedSequence
) -> tuple[Ints, sparse.coo_array]:
    """The bandwidths of one resample, and its nonzero coefficients by variable and lag."""
    random, count = np.random.default_rng(seed), int(units.max()) + 1
    for _ in range(MOST_DRAWS):
        repeats = np.bincount(random.integers(count, size=count), minlength=count)[units]
        rows = np.flatnonzero(repeats)
        if len(rows) > data.design.shape[1]:  # Otherwise the means would leave no residuals.
            break
    else:
        raise ValueError(
            f"The model for the means has {data.design.shape[1]} coefficients, and resamples hold "
            "too few distinct rows to leave any residuals. Simplify the formula."
        )
    if "weights" not in model.penalty.takes:  # Such an estimator has no regressions.
        resample = data.take(np.repeat(rows, repeats[rows]))
    else:
        resample = replace(data, weights=data.row_weights() * repeats).take(rows)
    with Workers(1) as workers:
        setting = model.setting
        if retune:
            # The units are the folds' groups, so that none is both fitted and scored.
            fold_seed = int(random.integers(2**32))
            tuning = cross_validation_folds(resample, None, units[rows], fold_seed)
            setting = choose_setting(model.options, tuning, workers).setting
        # Only the band is reported, so of the low-rank part only the noise is fitted.
        noise = setting.low_rank and setting.low_rank.noise
        setting = setting._replace(low_rank=LowRank(0.0, 0, 1.0, noise) if noise else None)
        factor = fit(resample, model.options, setting, workers).factor
    if len(rare := model.coverage.rare[:, 0]):
        factor = factor.with_independent(rare, np.ones(len(rare)))
    return factor.k, sparse.coo_array(factor.padded() != 0)


def run_bootstrap(
    model: Model,
    dataset: Dataset,
    n_resamples: int,
    level: float,
    retune: bool,
    seed: int | None,
    workers: Workers,
) -> BootstrapResult:
    data = dataset.observations
    units = np.arange(data.n) if dataset.groups is None else dataset.groups
    if units.max() == 0:
        raise ValueError("groups has one group only, so there is nothing to resample.")
    if retune and (model.is_preset or not model.options.needs_tuning):
        raise ValueError("retune=True does not apply, as nothing in this fit was tuned.")
    seeds = np.random.SeedSequence(seed).spawn(n_resamples)
    tasks = [partial(_refit, model, data, units, retune, s) for s in seeds]
    draws, counts = [], np.zeros((len(model.k), 0))
    try:
        for k, support in workers.run_all(tasks, "resampling"):
            draws.append(k)
            new_lags = max(0, support.shape[1] - counts.shape[1])
            counts = np.pad(counts, ((0, 0), (0, new_lags)))
            counts[support.row, support.col] += 1
    except ValueError as error:
        raise ValueError(
            f"A resample, which holds about 63% of the distinct observations, failed: {error}"
        ) from None
    return label_bootstrap(model.labels, model.k, np.array(draws), counts / n_resamples, level)
