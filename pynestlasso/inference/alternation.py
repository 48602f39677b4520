"""Generalised least squares and a covariance fit to its residuals, in turn."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.contrasts import inverse_root
from ..core.observations import Observations
from ..core.options import Options, Setting
from ..estimation.fitting import Estimate, fit, log_likelihood, rough_fit
from ..estimation.rare_columns import with_rare_columns
from ..estimation.steps import choose_setting, tuning_for
from ..estimation.tuning.setting_search import ChosenSetting
from ..inputs.dataset import Dataset
from ..inputs.formulas.mean_model import orthogonal_basis
from ..support.arrays import Floats
from ..support.parallel import Workers
from ..support.wording import listing
from .visits import Visits, is_constant_within
from .whitening import LongDesign, Weighting

MOST_ROUNDS = 200
# The rounds end when the coefficients move by less than this, in standard errors. An unpenalised
# fit is a plain maximum of the likelihood, and is found to many digits.
TOLERANCE, EXACT_TOLERANCE = 0.03, 1e-6
# Under a mean that fits badly the steps shrink slowly. This is near enough when the rounds run out.
NEARLY = 1e-3
# A penalised fit can hop between equally good bandwidths for ever.
PATIENCE = 3
# An unpenalised one gains in every round, although its steps may grow for a long while.
CLIMBING = 50


class Alternated(NamedTuple):
    coefficients: Floats
    residuals: Dataset
    tuned: ChosenSetting
    estimate: Estimate
    rounds: int
    settled: bool


def weighting_of(estimate: Estimate, dataset: Dataset) -> Weighting:
    if dataset.rare is not None:
        estimate = with_rare_columns(estimate, dataset.rare, dataset.coverage.rare[:, 0])
    return Weighting(estimate.whole, estimate.t_df)


def _as_dataset(visits: Visits, design: LongDesign, coefficients: Floats) -> Dataset:
    dataset, values = visits.dataset, design.residuals(coefficients)
    exact = np.nanmax(np.abs(values), axis=0) <= 1e-7 * np.nanstd(design.responses, axis=0)
    if exact.any():
        times = listing(dataset.layout.labels[exact])
        raise ValueError(
            f"The formula explains the response exactly at time {times}, which leaves no variance. "
            "Leave such times out with columns=, or simplify the formula."
        )
    rare = dataset.coverage.rare[:, 0]
    return replace(
        dataset,
        observations=replace(dataset.observations, values=np.delete(values, rare, axis=1)),
        rare=dataset.rare and replace(dataset.rare, values=values[:, rare]),
    )


def _step(design: LongDesign, coefficients: Floats, weighting: Weighting) -> tuple[Floats, float]:
    """The new coefficients, and how far they are from the old ones."""
    residuals, everyone = design.residuals(coefficients), np.arange(design.n)
    information, score = design.normal_equations(weighting, residuals, everyone)
    root = inverse_root(information)
    return coefficients + root @ (score @ root), float(np.linalg.norm(score @ root))


def _subjects_design(visits: Visits) -> Floats:
    """Of the covariates that have one value for each subject, if they are few."""
    n, columns = visits.shape[0], []
    first = np.unique(visits.subjects, return_index=True)[1]
    for name, column in visits.covariates.items():
        codes = pd.factorize(column)[0]
        if not is_constant_within(codes, visits.subjects):
            continue
        if visits.mean_model.covariates[str(name)].is_number:
            columns.append(column.to_numpy(float)[first, None])
        elif codes.max() < n / 4:
            columns.append(np.eye(codes.max() + 1)[codes[first]])
    design = np.hstack([np.ones((n, 1)), *columns])
    design = design @ orthogonal_basis(design)
    return design[:, : max(1, n // 4)]


def _first_coefficients(
    visits: Visits, design: LongDesign, options: Options, workers: Workers
) -> Floats:
    """Under a narrow band about each time's own means, by group.

    Where variances grow fast, the residuals of least squares would be mostly error in the mean.
    """
    data = visits.dataset.observations
    centred = Observations.centred(data.values, _subjects_design(visits), data.weights)
    plain = Options(missing="em", family=options.family, t_df=options.t_df)
    pilot = rough_fit(centred, plain, workers)
    pilot = replace(pilot, coefficients=data.centre, t_df=None)
    return _step(design, np.zeros(design.q), weighting_of(pilot, visits.dataset))[0]


def alternate(
    visits: Visits, design: LongDesign, options: Options, cv: Any, workers: Workers
) -> Alternated:
    coefficients = _first_coefficients(visits, design, options, workers)
    dataset = _as_dataset(visits, design, coefficients)
    with workers.progress.step(0.7):
        tuned = choose_setting(options, tuning_for(dataset, None, options, cv), workers)
    setting: Setting = tuned.setting
    estimate, quick, stale, nearest = None, True, 0, np.inf
    for rounds in range(1, MOST_ROUNDS + 1):  # noqa: B007
        with workers.progress.step(0.1, "fitting"):
            estimate = fit(dataset.observations, options, setting, workers, quick, estimate)
        coefficients, moved = _step(design, coefficients, weighting_of(estimate, dataset))
        dataset = _as_dataset(visits, design, coefficients)
        exact = estimate.cost == 0 and setting.smoothing is None and setting.low_rank is None
        stale, nearest = (stale + 1) * (moved >= nearest), min(moved, nearest)
        enough = EXACT_TOLERANCE if exact and not quick else TOLERANCE * np.sqrt(design.q)
        settled = moved < enough or stale >= (CLIMBING if exact and moved > NEARLY else PATIENCE)
        if settled and not quick:
            break
        if settled:
            quick, stale, nearest = False, 0, np.inf
    assert estimate is not None
    llf = log_likelihood(dataset.observations, estimate.coefficients, estimate.whole, estimate.t_df)
    settled = moved < (0.5 if settled else NEARLY) * np.sqrt(design.q)
    return Alternated(
        coefficients, dataset, tuned, replace(estimate, llf=llf), rounds, bool(settled)
    )
