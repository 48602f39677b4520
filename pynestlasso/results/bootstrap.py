"""How stable the bandwidths and the nonzero entries are under resampling."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from ..core.factor import Factor
from ..core.observations import Observations
from ..estimation.fitting import fit
from ..estimation.model import Model
from ..estimation.stability import BootstrapResult, label_bootstrap
from ..estimation.steps import choose_setting, cross_validation_folds
from ..support.arrays import Ints
from ..support.parallel import Workers


def _refit(
    model: Model, data: Observations, units: Ints, retune: bool, seed: np.random.SeedSequence
) -> tuple[Ints, sparse.coo_array]:
    """Repeats become weights: as extra rows they would let a regression interpolate."""
    random, count = np.random.default_rng(seed), int(units.max()) + 1
    while True:
        repeats = np.bincount(random.integers(count, size=count), minlength=count)[units]
        rows = np.flatnonzero(repeats)
        if len(rows) > data.design.shape[1]:
            break
    if "weights" not in model.penalty.takes:  # Such an estimator has no regressions.
        resample = data.take(np.repeat(rows, repeats[rows]))
    else:
        resample = replace(data, weights=data.row_weights() * repeats).take(rows)
    with Workers(1) as workers:
        setting = model.setting
        if retune:
            tuning = cross_validation_folds(
                resample, None, units[rows], int(random.integers(2**32))
            )
            setting = choose_setting(model.options, tuning, workers)[0]
        factor: Factor = fit(
            resample, model.options, setting._replace(low_rank=None), workers
        ).factor
    if len(rare := model.coverage.rare[:, 0]):
        factor = factor.with_independent(rare, np.ones(len(rare)))
    return factor.k, sparse.coo_array(factor.padded() != 0)


def run_bootstrap(
    model: Model,
    data: Observations,
    groups: Ints | None,
    n_resamples: int,
    level: float,
    retune: bool,
    seed: int | None,
    workers: Workers,
) -> BootstrapResult:
    units = np.arange(data.n) if groups is None else groups
    if units.max() == 0:
        raise ValueError("groups has one group only, so there is nothing to resample.")
    if retune and not model.options.needs_tuning:
        raise ValueError("retune=True does not apply, as nothing in this fit was tuned.")
    seeds = np.random.SeedSequence(seed).spawn(n_resamples)
    draws, counts = [], np.zeros((len(model.k), 0))
    try:
        for k, support in workers.run_all(
            [partial(_refit, model, data, units, retune, s) for s in seeds], "resampling"
        ):
            draws.append(k)
            counts = np.pad(counts, ((0, 0), (0, max(0, support.shape[1] - counts.shape[1]))))
            counts[support.row, support.col] += 1
    except ValueError as error:
        raise ValueError(
            f"A resample, which holds about 63% of the distinct observations, failed: {error}"
        ) from None
    return label_bootstrap(model.labels, model.k, np.array(draws), counts / n_resamples, level)
