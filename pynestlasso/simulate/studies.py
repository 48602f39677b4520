"""Replicated comparisons of estimators on known models."""

from __future__ import annotations  # So that help() shows the names of the types.

import zlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.corrected_factor import AnyFactor
from ..core.factor import Factor
from ..core.likelihood import covariance_multiplier
from ..core.options import Options
from ..estimation.option_checks import check_options
from ..estimation.steps import fit_arrays
from ..penalties.table import PENALTIES
from ..support.arguments import check_seed, named_methods, whole_number
from ..support.arrays import Floats
from ..support.hints import Methods
from ..support.parallel import Workers
from .losses import (
    entropy_loss,
    frobenius_loss,
    kl_loss,
    operator_loss,
    quadratic_loss,
    zeros_recovered,
)
from .models import ModelReading, TrueModel, model

ModelSource = (
    int | TrueModel | ArrayLike | Callable[[int, np.random.Generator], TrueModel | ArrayLike]
)
PAPER_METHODS = ("sample", "ledoit-wolf", "lasso", "J1", "J2", "band")
LOSSES = {
    "kl": kl_loss,
    "entropy": entropy_loss,
    "quadratic": quadratic_loss,
    "frobenius": frobenius_loss,
    "operator": operator_loss,
}
MEASURES = [*LOSSES, "zeros_cholesky", "zeros_precision", "mean_k"]


class _Design(NamedTuple):
    methods: dict[str, Options | None]  # None for least squares on the true bandwidths
    n: int
    n_validation: int
    t_df: float | None
    reading: ModelReading
    entropy: Any


def _oracle(truth: TrueModel, x: Floats) -> Factor:
    rows, variance = [], np.empty(truth.p)
    for j, k in enumerate(truth.bandwidths):
        lags = x[:, j - k : j][:, ::-1]
        rows.append(np.linalg.lstsq(lags, x[:, j], rcond=None)[0])
        variance[j] = np.mean(np.square(x[:, j] - lags @ rows[-1]))
    return Factor(np.concatenate(rows), truth.bandwidths, variance)


def _measure(
    truth: TrueModel, t_df: float | None, factor: AnyFactor, multiplier: float | None
) -> dict[str, float]:
    found = dict.fromkeys(LOSSES, np.inf)
    if multiplier is not None:
        target = truth.covariance * (covariance_multiplier(t_df) or 1.0)
        estimate = factor.covariance() * multiplier
        found = {name: loss(target, estimate) for name, loss in LOSSES.items()}
    return found | {
        "zeros_cholesky": zeros_recovered(truth.cholesky, factor.dense_cholesky()),
        "zeros_precision": zeros_recovered(truth.precision, factor.dense_precision()),
        "mean_k": float((factor if isinstance(factor, Factor) else factor.band).k.mean()),
    }


def _replicate(
    design: _Design, name: Any, source: Any, p: int, replication: int
) -> list[dict[str, Any]]:
    # Keyed by the cell, so a cell's data does not depend on which other cells are run.
    key = (zlib.crc32(str(name).encode()), p, replication)
    random = np.random.default_rng(np.random.SeedSequence(design.entropy, spawn_key=key))
    if isinstance(source, TrueModel):
        truth = source
    elif callable(source):
        truth = _as_true_model(source(p, random))
    else:
        truth = model(source, p, reading=design.reading, seed=random)
    train, held_out = (
        truth.sample(n, random, design.t_df) for n in (design.n, design.n_validation)
    )
    rows = []
    for method, options in design.methods.items():
        row = {"model": name, "p": p, "replication": replication, "method": method}
        if options is None:
            if truth.bandwidths.max() < design.n - 1:
                row |= _measure(truth, design.t_df, _oracle(truth, train), 1.0)
        elif p < design.n or not PENALTIES[options.penalty].needs_n_above_p:
            validation = held_out if options.needs_tuning and len(held_out) else None
            estimate = fit_arrays(train, validation, options).estimate
            row |= _measure(
                truth, design.t_df, estimate.whole, covariance_multiplier(estimate.t_df)
            )
        rows.append(row)
    return rows


def _as_true_model(source: Any) -> TrueModel:
    return source if isinstance(source, TrueModel) else TrueModel.from_covariance(source)


def _named_models(models: Any) -> dict[Any, Any]:
    if not isinstance(models, Mapping):
        listed = list(models) if isinstance(models, list | tuple | range) else [models]
        models = {m if isinstance(m, int) else f"own {i + 1}": m for i, m in enumerate(listed)}
    return {
        name: m if isinstance(m, int) or callable(m) else _as_true_model(m)
        for name, m in models.items()
    }


def study(
    models: ModelSource | Sequence[ModelSource] | Mapping[Any, ModelSource] = (1, 2, 3),
    p: int | Sequence[int] = (30, 100, 200),
    methods: Methods = PAPER_METHODS,
    *,
    n: int = 100,
    n_validation: int = 100,
    replications: int = 50,
    t_df: float | None = None,
    reading: ModelReading = "tables",
    seed: int | None = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Run a simulation study. The defaults are the paper's.

    All methods see the same data and know that its mean is zero. Model 3 gets new bandwidths in
    each replication; pass ``model(3, p)`` to hold them.

    Parameters
    ----------
    models : list or dict
        Each is 1, 2 or 3, a `TrueModel`, a covariance matrix, or a function of ``(p, generator)``
        that returns either. A dict names them.
    p : int or list of int
        Does not apply to a model that has a size of its own.
    methods : list or dict
        Penalties, and "oracle" for least squares on the true bandwidths. A dict maps your own
        names to those, or to dicts of `covnest` options.
    n, n_validation : int, default 100
        Observations to fit and to tune on. With no validation set, tuning is by 5 folds.
    replications : int, default 50
    t_df : float, optional
        Draw multivariate t data. Losses are then against its covariance, not its scale matrix.
    reading : {"tables", "printed"}
        See `model`.
    seed : int or None, default 0
    n_jobs, progress : as for `covnest`

    Returns
    -------
    DataFrame
        A row for each model, p, replication and method, with the losses ``kl``, ``entropy``,
        ``quadratic``, ``frobenius`` and ``operator``, the percentages ``zeros_cholesky`` and
        ``zeros_precision``, and ``mean_k``. They are NaN where "sample" or "oracle" has
        too few observations.

    Examples
    --------
    >>> from pynestlasso import simulate
    >>> results = simulate.study(models=1, p=10, methods=["J2", "sample"], replications=3)
    >>> len(results)
    6
    """
    if t_df is not None and not t_df > 2:
        raise ValueError(
            f"t_df={t_df!r} gives data with no covariance to estimate. Use more than 2."
        )
    checked = {
        name: None
        if own == {"penalty": "oracle"}
        else check_options({"center": False, **own}, "study")
        for name, own in named_methods(methods, "methods").items()
    }
    sizes = whole_number("n", n, 2), whole_number("n_validation", n_validation)
    design = _Design(
        checked, *sizes, t_df, reading, np.random.SeedSequence(check_seed(seed)).entropy
    )
    tasks = [
        partial(_replicate, design, name, source, whole_number("p", size, 1), replication)
        for name, source in _named_models(models).items()
        for size in ([source.p] if isinstance(source, TrueModel) else np.atleast_1d(p).tolist())
        for replication in range(1, whole_number("replications", replications, 1) + 1)
    ]
    with Workers(n_jobs, progress) as workers:
        rows = [row for found in workers.run_all(tasks, "simulating") for row in found]
    return pd.DataFrame(rows, columns=["model", "p", "replication", "method", *MEASURES])


def table(results: pd.DataFrame, measure: str = "kl", digits: int = 2) -> pd.DataFrame:
    """Lay out a study as the paper's tables do.

    Parameters
    ----------
    results : DataFrame
        From `study`.
    measure : str, default "kl"
        One of its columns.
    digits : int, default 2

    Returns
    -------
    DataFrame
        "mean (standard error)" for each model and p (rows) and each method (columns).

    Examples
    --------
    >>> from pynestlasso import simulate
    >>> results = simulate.study(models=1, p=10, methods=["J2", "sample"], replications=3)
    >>> simulate.table(results, "kl").columns.tolist()
    ['J2', 'sample']
    """
    if measure not in results:
        raise ValueError(f"measure={measure!r} is not in the results. Use one of {MEASURES}.")

    def text(values: pd.Series) -> str:
        if values.isna().all():
            return "NA"
        with np.errstate(invalid="ignore"):
            error = values.sem()
        mean = f"{values.mean():.{digits}f}"
        return f"{mean} ({error:.{digits}f})" if np.isfinite(error) else mean

    cells = results.groupby(["model", "p", "method"], sort=False)[measure].apply(text)
    rows = pd.MultiIndex.from_frame(results[["model", "p"]].drop_duplicates())
    return cells.unstack("method").reindex(index=rows, columns=results["method"].unique())
