"""What the summary of a covariance fit says."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..display.document import Document, Fact, Section, paragraph
from ..display.tables import Grid, grid_of, numbers_text
from ..estimation.check_words import check_text
from ..estimation.diagnostics import flags_of, notes_on, notes_on_groups
from ..estimation.model import GroupedModels, Model
from ..support.wording import counted, for_user, in_words, label_text, quoted
from .descriptions import (
    bandwidth_meaning,
    brief_tuning_text,
    chosen_settings,
    data_text,
    estimator_text,
    gain_text,
    given_settings,
    lam_text,
    neighbours_text,
    range_text,
    shared_tuning_text,
    span_text,
    structure_text,
    tuning_text,
)

TITLE = "Covariance of ordered variables"
# These keep a summary to about one screen, 78 characters wide.
MOST_VARIABLES, ROWS_WHEN_CUT = 12, 9
MOST_FITS, MOST_GROUP_COLUMNS, MOST_FITS_IN_WORDS = 13, 8, 6
MOST_SINGLE_BANDWIDTHS, BANDWIDTH_BINS = 9, 7


def _percent(share: float, decimals: int, over: str = ">") -> str:
    """It reads 100% only if it is all."""
    almost = 1 - 0.01 / 10**decimals
    return f"{over}{almost:.{decimals}%}" if almost < share < 1 else f"{share:.{decimals}%}"


def _data_size(model: Model, n: int) -> tuple[str, str]:
    """The variables, and the observations."""
    p, span, long = len(model.labels), span_text(model.labels), model.layout.long
    if long is not None:
        return f"{quoted(long.value)} at {counted(p, 'time')} ({span})", counted(n, "subject")
    variables = counted(p, "variable") + (f" ({span})" if model.layout.named else "")
    source = "the covariance matrix of " if model.from_matrix else ""
    return variables, source + counted(n, "observation")


def _means_text(model: Model) -> str:
    means = model.mean_model
    if means.is_constant:
        return "The means were taken to be zero." if means.formula == "0" else ""
    aliased = np.array(means.terms, object)[np.isnan(model.coefficients).all(axis=1)].tolist()
    return paragraph(
        f"Each variable's mean was modelled as ~ {means.formula}, with "
        f"{counted(len(means.terms) - len(aliased), 'coefficient')}, and the covariance is that of "
        "the residuals.",
        f"Other terms determine {in_words(aliased)}, whose coefficients are NaN."
        if aliased
        else "",
    )


def _outlier_text(model: Model) -> str:
    return "" if model.outliers is None else model.outliers.text()


def _quality_text(model: Model) -> str:
    sentences = [structure_text(model)]
    if model.k.any():
        explained = float(model.bandwidth_table()["r_squared"].iloc[1:].median())
        share = _percent(explained, 1, over="over ")
        sentences.append(f"Typically, the preceding variables explain {share} of the variance.")
    sentences.append(check_text([model]))
    if model.cv is not None and model.cv.__facts__().scoring == "likelihood":
        deviance = model.cv.scores[model.cv.best] / len(model.k)
        sentences.append(f"The held-out deviance (lower is better) is {deviance:.3f} per variable.")
        sentences.append(gain_text(model, "That"))
    return paragraph(*sentences)


def _share_of_zeros(nonzeros: int, p: int) -> str:
    """Below the diagonal."""
    return "-" if p == 1 else _percent(1 - nonzeros / (p * (p - 1) / 2), 1)


def _fit_figures(model: Model) -> list[Fact]:
    factor, p = model.estimate.factor, len(model.k)
    of_factor, of_precision = "Zeros in Cholesky factor", "Zeros in precision"
    if model.estimate.corrected is not None:
        of_factor, of_precision = "Zeros in banded factor", "Zeros in banded precision"
    figures = [
        ("Observations (n)", f"{model.nobs:,}"),
        ("Variables (p)", f"{p:,}"),
        (of_factor, _share_of_zeros(int(np.count_nonzero(factor.coef)), p)),
        (of_precision, _share_of_zeros(factor.precision_nonzeros(), p)),
        ("Converged", "yes" if model.converged else "NO"),
        ("Log-likelihood", f"{model.estimate.llf:,.2f}"),
        ("AIC", f"{model.aic:,.2f}"),
        ("BIC", f"{model.bic:,.2f}"),
        ("Parameters", f"{model.df_model:,}"),
    ]
    if at_limit := flags_of(model)["at_limit"].sum():
        figures.append(("Bandwidths at their limit", f"{at_limit:,}"))
    return figures


def _where_to_look(model: Model) -> list[str]:
    hints = []
    if not model.mean_model.is_constant:
        where = for_user(
            "in .coefficients, and .anova() tests them", "drawn in the report (--report)"
        )
        hints.append(f"The coefficients of the means are {where}.")
    if _outlier_text(model):
        hints.append("See .outliers for a table of the outliers.")
    if model.t_weights is not None:
        lowest = in_words(model.t_weights.nsmallest(3).index)
        hints.append(f"The observations with the lowest weights are {lowest}.")
    return [paragraph(*hints)] if hints else []


def _bandwidth_counts(k: np.ndarray) -> Grid:
    step = 1 if np.ptp(k) < MOST_SINGLE_BANDWIDTHS else math.ceil((k.max() + 1) / BANDWIDTH_BINS)
    starts = range(k.min() // step * step, k.max() + 1, step)
    header = [str(s) if step == 1 else f"{s}-{s + step - 1}" for s in starts]
    counts = [f"{((k >= s) & (k < s + step)).sum():,}" for s in starts]
    return Grid("", ["k", *header], [["number of variables", *counts]])


def _variables_heading(model: Model) -> str:
    return "variable" if model.labels.name is None else label_text(model.labels.name)


def bandwidth_grid(model: Model, most: int | None) -> Grid:
    table = model.table_with_ranges()
    if most is not None and len(table) > most:  # Format only what will be shown.
        table = table.iloc[np.r_[:most, -most:0]]
    shown = pd.DataFrame({"k": table["k"].to_numpy()}, index=table.index)
    if model.stability is not None:
        ranges = zip(table["k_lower"], table["k_upper"], strict=True)
        shown[f"{model.stability.level:.0%} range"] = [f"{low}-{high}" for low, high in ranges]
    if "effective_lags" in table:
        shown["effective lags"] = numbers_text(table["effective_lags"], ".1f")
    reach = table["reaches_back_to"]
    shown["reaches back to"] = [
        label_text(x) if k else "-" for x, k in zip(reach, table["k"], strict=True)
    ]
    shown["innovation variance"] = table["innovation_variance"].to_numpy()
    shown["R-squared"] = numbers_text(table["r_squared"], ".4f")
    return grid_of("", shown, _variables_heading(model), most)


def bandwidth_legend(model: Model) -> str:
    sentences = [bandwidth_meaning(model), "The innovation variance is that of its residuals."]
    if model.estimate.effective is not None:
        sentences.append(
            "The effective lags are the degrees of freedom that are left after shrinkage."
        )
    if model.stability is not None:
        sentences.append(f"The ranges are from {len(model.stability.draws)} bootstrap resamples.")
    if model.estimate.corrected is not None and (part := model.setting.low_rank) is not None:
        scaled = f", whose variances are multiplied by its weight of {part.band:.3g}"
        sentences.append(
            f"The table describes only the banded part{scaled if part.band != 1 else ''}."
        )
    return paragraph(*sentences)


def _bandwidth_section(model: Model) -> Section:
    if len(model.k) > MOST_VARIABLES:
        grids = [_bandwidth_counts(model.k), bandwidth_grid(model, ROWS_WHEN_CUT)]
    else:
        grids = [bandwidth_grid(model, None)]
    return Section("Bandwidths", grids=grids, notes=[bandwidth_legend(model)])


def describe_fit(model: Model) -> Document:
    variables, observations = _data_size(model, model.nobs)
    fitted = paragraph(
        f"The covariance of {variables} was estimated from {observations} "
        f"{estimator_text([model])}.",
        _means_text(model),
        data_text([model]),
        _outlier_text(model),
    )
    tuning = list(filter(None, [tuning_text(model), neighbours_text([model])]))
    return Document(
        TITLE,
        model.call,
        lead=[fitted, _quality_text(model)],
        warnings=notes_on(model),
        results=[
            Section("Fit", figures=_fit_figures(model), notes=_where_to_look(model)),
            _bandwidth_section(model),
        ],
        tuning=Section("Tuning", tuning) if tuning else None,
        settings=given_settings(model) | chosen_settings(model),
        methods=paragraph(fitted, brief_tuning_text(model)),
    )


def fits_grid(fits: Mapping[Any, Model], corner: str, with_criteria: bool) -> Grid:
    """One line for each of several fits, without the columns that would say nothing."""
    models = list(fits.values())
    columns: dict[str, list[str]] = {"n": [f"{fit.nobs:,}" for fit in models]}
    if len({fit.penalty_name for fit in models}) > 1:
        columns["penalty"] = [fit.penalty_name for fit in models]
        columns["lam"] = ["" if fit.lam is None else lam_text(fit) for fit in models]
    elif models[0].lam is not None:
        by_parameter = np.transpose([np.atleast_1d(fit.setting.point) for fit in models])
        columns |= zip(models[0].penalty.parameters, map(numbers_text, by_parameter), strict=True)
    columns["mean k"] = [f"{fit.k.mean():.2f}" for fit in models]
    columns["max k"] = [str(fit.k.max()) for fit in models]
    if with_criteria:
        columns["log-likelihood"] = [f"{fit.estimate.llf:,.1f}" for fit in models]
        columns["BIC"] = [f"{fit.bic:,.1f}" for fit in models]
    if not all(fit.converged for fit in models):
        columns["converged"] = ["yes" if fit.converged else "NO" for fit in models]
    return grid_of("", pd.DataFrame(columns, list(fits)), corner, MOST_FITS)


def settings_of_several(fits: Mapping[Any, Model]) -> dict[str, Any]:
    settings = given_settings(next(iter(fits.values())))
    for key, fit in fits.items():
        settings |= chosen_settings(fit, f" for {quoted(key)}")
    return settings


def _bandwidths_by_group(fits: Mapping[Any, Model]) -> Section:
    first = next(iter(fits.values()))
    k = pd.DataFrame({key: fit.k for key, fit in list(fits.items())[:MOST_GROUP_COLUMNS]})
    title = f"The first {MOST_GROUP_COLUMNS} groups" if len(fits) > MOST_GROUP_COLUMNS else ""
    grid = grid_of(title, k.set_axis(first.labels), _variables_heading(first), MOST_VARIABLES)
    return Section("Bandwidth k in each group", grids=[grid], notes=[bandwidth_meaning(first)])


def describe_groups(groups: GroupedModels) -> Document:
    fits = dict(groups.models)
    models, first = list(fits.values()), next(iter(fits.values()))
    variables, observations = _data_size(first, sum(fit.nobs for fit in models))
    fitted = paragraph(
        f"The covariance of {variables} was estimated {estimator_text(models)}. It was fitted "
        f"separately for each value of {quoted(groups.by)}, which gives "
        f"{counted(len(fits), 'group')} with {observations} in all.",
        _means_text(first),
        data_text(models),
    )
    bandwidths = range_text([fit.k.mean() for fit in models], ".2f")
    quality = f"Over the groups, the mean bandwidth is {bandwidths}. {check_text(models)}"
    described = list(fits.items())[:MOST_FITS_IN_WORDS]
    outliers = [
        f"For {label_text(groups.by)} = {label_text(key)}: {text}"
        for key, x in described
        if (text := _outlier_text(x))
    ]
    shared = shared_tuning_text(models, "group")
    tuning = [
        f"For {label_text(groups.by)} = {label_text(key)}: "
        f"{paragraph(tuning_text(fit), gain_text(fit))}"
        for key, fit in described
        if fit.setting.smoothing or fit.setting.low_rank or fit.gain
    ]
    tuning = list(filter(None, [shared, *tuning, neighbours_text(models)]))
    return Document(
        f"{TITLE}, by group",
        first.call,
        lead=[fitted, paragraph(quality, *outliers)],
        warnings=notes_on_groups(fits),
        results=[
            Section("Fit", grids=[fits_grid(fits, label_text(groups.by), with_criteria=True)]),
            _bandwidths_by_group(fits),
        ],
        tuning=Section("Tuning", tuning) if tuning else None,
        settings=settings_of_several(fits),
        methods=paragraph(fitted, shared),
    )
