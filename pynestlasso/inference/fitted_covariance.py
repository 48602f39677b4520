"""From the last round's estimates to the covariance fits that users see, and the log-likelihood."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.likelihood import t_weights
from ..core.options import Options
from ..estimation.estimate import Estimate
from ..estimation.model import GroupedModels, Model
from ..estimation.steps import labelled_model
from ..inputs.dataset import Dataset
from ..support.arrays import Bools, Ints
from ..support.parallel import Workers
from .covariance.alternation import Alternated, over_all_times, refitted, residual_dataset
from .covariance.reml import restricted
from .covariance.whitening import LongDesign
from .data.visits import Visits
from .left_out import covariance_as_given


class CovarianceFits(NamedTuple):
    """Over all times, and with the subjects in the user's order."""

    pooled: Model  # It has the log-likelihood of the whole fit.
    residuals: Dataset
    strata: GroupedModels | None
    residuals_of_strata: Mapping[Hashable, Dataset]


def log_likelihood(
    visits: Visits, found: Alternated, options: Options, reml: bool, workers: Workers
) -> float:
    """Of the formula's curve. If ``found`` has visit means too, AIC must not credit them."""
    design = LongDesign(visits)
    own = found.coefficients[: design.q]
    if len(own) < len(found.coefficients):
        found = found._replace(residuals=residual_dataset(visits, design, own))
        with workers.progress.step(0.1, "fitting"):
            found = refitted(visits, design, options, found, None, False, workers)
    llf = float(design.log_densities(found.covariance, design.residuals(own)).sum())
    return restricted(llf, visits, found.covariance) if reml else llf


def _of_subjects(dataset: Dataset, subjects: Ints, is_absent: Bools) -> Dataset:
    parts = [
        replace(
            data,
            values=data.values[subjects],
            design=data.design[subjects],
            weights=None if data.weights is None else data.weights[subjects],
        )
        for data in (dataset.observations, dataset.rare)
        if data is not None
    ]
    groups = dataset.groups
    return replace(
        dataset,
        observations=parts[0],
        rare=parts[1] if len(parts) > 1 else None,
        index=dataset.index[subjects],
        groups=None if groups is None else np.unique(groups[subjects], return_inverse=True)[1],
        rows=dataset.rows.take(subjects),
        coverage=replace(dataset.coverage, counts=(~is_absent).sum(axis=0)),
        n_missing=int(is_absent.sum()),
        n_dropped=0,
        n_weightless=0,
    )


def _cut_to(model: Model, subjects: Ints, dataset: Dataset, llf: float) -> Model:
    """A model that was labelled with all subjects, for these alone. ``dataset`` has them."""
    weights = model.estimate.t_weights
    weights = None if weights is None else weights[subjects]
    return replace(
        model,
        estimate=replace(model.estimate, llf=llf, t_weights=weights),
        nobs=len(subjects),
        coverage=dataset.coverage,
        n_missing=dataset.n_missing,
        n_dropped=0,
        n_weightless=0,
        index=None if model.index is None else dataset.index,
    )


def covariance_fits(
    given: Visits, design: LongDesign, found: Alternated, options: Options, llf: float, call: str
) -> CovarianceFits:
    def labelled(estimate: Estimate) -> tuple[Model, Dataset]:
        model = labelled_model(found.residuals, options, found.chosen, estimate, call)
        estimate = replace(over_all_times(estimate, found.residuals), llf=llf)
        return covariance_as_given(given, replace(model, estimate=estimate), found.residuals)

    pooled, all_residuals = labelled(found.estimate)
    if given.strata is None:
        return CovarianceFits(pooled, all_residuals, None, {})
    (codes, levels), models, datasets = given.strata, {}, {}
    covariance, residuals = found.covariance, design.residuals(found.coefficients)
    densities, weights = design.log_densities(covariance, residuals), None
    if covariance.t_df is not None:
        weights = t_weights(design.conditional(covariance, residuals), covariance.t_df)
    is_absent = np.isnan(given.as_wide(given.values, np.nan))
    for code, (level, estimate) in enumerate(zip(levels.tolist(), found.of_strata, strict=True)):
        subjects = np.flatnonzero(codes == code)
        datasets[level] = _of_subjects(all_residuals, subjects, is_absent[subjects])
        model = labelled(replace(estimate, t_weights=weights))[0]
        model = _cut_to(
            model, subjects, datasets[level], float(densities[design.strata == code].sum())
        )
        models[level] = replace(model, member_of=(levels.name, level))
    return CovarianceFits(pooled, all_residuals, GroupedModels(levels.name, models), datasets)
