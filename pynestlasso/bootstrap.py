"""How stable the bandwidths and the nonzero entries are under resampling."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from .arrays import Ints
from .factor import Factor
from .fitting import fit
from .model import Model, choose_setting, cross_validation_plan
from .observations import Observations
from .parallel import Workers


@dataclass(frozen=True, eq=False, repr=False)
class BootstrapResult:
    """Bandwidths and supports over bootstrap resamples.

    Attributes
    ----------
    k : Series
        The fitted bandwidths.
    draws : DataFrame
        The bandwidth of each variable (columns) in each resample (rows).
    nonzero_share : DataFrame
        For each variable (rows) and lag (columns), the share of resamples in which that entry of
        T is nonzero.
    level : float
        The share of resamples that the ranges in `table` hold.
    """

    k: pd.Series
    draws: pd.DataFrame
    nonzero_share: pd.DataFrame
    level: float

    @property
    def table(self) -> pd.DataFrame:
        """For each variable: k, its median and range over resamples, and how often it recurs."""
        draws, tail = self.draws.to_numpy(), (1 - self.level) / 2
        return pd.DataFrame(
            {
                "k": self.k.to_numpy(),
                "lower": np.quantile(draws, tail, axis=0, method="lower"),
                "median": np.median(draws, axis=0),
                "upper": np.quantile(draws, 1 - tail, axis=0, method="higher"),
                "share_same": (draws == self.k.to_numpy()).mean(axis=0),
            },
            index=self.k.index,
        )

    def __repr__(self) -> str:
        heading = f"Bandwidths over {len(self.draws)} resamples, with {self.level:.0%} ranges"
        return f"{heading}\n{self.table.to_string(max_rows=20, float_format='{:.2f}'.format)}"


def label_bootstrap(model: Model, draws: Ints, share: np.ndarray, level: float) -> BootstrapResult:
    labels, lags = model.layout.labels, pd.RangeIndex(1, share.shape[1] + 1, name="lag")
    return BootstrapResult(
        pd.Series(model.estimate.factor.k, labels, name="k"),
        pd.DataFrame(draws, columns=labels).rename_axis("resample"),
        pd.DataFrame(share, labels, lags),
        level,
    )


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
    if model.options.penalty == "ledoit-wolf":  # It has no weighted form, and no regressions.
        resample = data.take(np.repeat(rows, repeats[rows]))
    else:
        resample = replace(data, weights=data.row_weights() * repeats).take(rows)
    with Workers(1) as workers:
        setting = model.setting
        if retune:
            plan = cross_validation_plan(resample, None, units[rows], int(random.integers(2**32)))
            setting = choose_setting(model.options, plan, workers)[0]
        factor: Factor = fit(resample, model.options, setting, workers).factor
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
    draws, counts = [], np.zeros((data.p, 0))
    try:
        for k, support in workers.run(
            [partial(_refit, model, data, units, retune, s) for s in seeds]
        ):
            draws.append(k)
            counts = np.pad(counts, ((0, 0), (0, max(0, support.shape[1] - counts.shape[1]))))
            counts[support.row, support.col] += 1
    except ValueError as error:
        raise ValueError(
            f"A resample, which holds about 63% of the distinct observations, failed: {error}"
        ) from None
    return label_bootstrap(model, np.array(draws), counts / n_resamples, level)
