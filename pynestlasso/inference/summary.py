"""What the summary of a model for long data says."""

import numpy as np
import pandas as pd

from ..display.rendering import Fact, Grid, Summary, cell, grid_of
from ..results.summary import choice_lines, extension_lines, penalty_text, tuning_text
from ..support.wording import counted, label_text
from .lack_of_fit import SMALLEST_P, pvalue_text
from .model import GlsModel

TITLE = "Generalised least squares"
_ERRORS = {
    "sandwich": "Standard errors allow for the covariance having been estimated.",
    "satterthwaite": "Standard errors are the model's, with Satterthwaite's degrees of freedom.",
    "kenward-roger": "Standard errors and degrees of freedom are Kenward and Roger's.",
}
_TESTS = "Each term is tested after all others that do not contain it."
# A summary is about one screen, and an interaction's name is longer than most cells.
MOST_COEFFICIENTS, LONGEST_NAME = 25, 34
_HEADINGS = {"se": "SE", "pvalue": "p", "pvalue_adjusted": "adjusted p", "df_denom": "denom. df"}


def _text(column: str, value: float) -> str:
    if np.isnan(value):
        return "NaN" if column == "estimate" else "-"
    if column.startswith("pvalue"):
        return "<0.0001" if value < SMALLEST_P else f"{value:.4f}"
    if column.startswith("df"):
        return f"{value:,.0f}"
    return f"{value:,.2f}" if column in ("t", "F") else cell(value)


def statistics_grid(title: str, table: pd.DataFrame, most: int | None = None) -> Grid:
    shown = pd.DataFrame(
        {_HEADINGS.get(x, x.replace("_", ", ")): [_text(x, v) for v in table[x]] for x in table},
        table.index,
    )
    grid = grid_of(title, shown, label_text(tuple(table.index.names)), most)
    return grid._replace(longest=LONGEST_NAME)


def _grid_lines(model: GlsModel) -> list[Fact]:
    return [] if model.moves is None else [("Own times", model.moves.text(model.covariance.labels))]


def _absent_lines(model: GlsModel) -> list[Fact]:
    fit, parts = model.covariance, []
    if fit.n_missing and model.moves is None:  # Nobody is expected at every point of a grid.
        parts.append(f"{counted(fit.n_missing, 'visit')}, taken as missing at random")
    if model.n_dropped:
        parts.append(f"{counted(model.n_dropped, 'row')} without the response or a covariate")
    if fit.n_dropped:
        parts.append(f"{counted(fit.n_dropped, 'subject')} left out")
    return [("Absent", "; ".join(parts))] if parts else []


def _misfit_lines(model: GlsModel) -> list[Fact]:
    if (misfit := model.misfit) is None or misfit.df == 0:
        return []
    test = (
        f"F = {_text('F', misfit.F)} on {misfit.df:,.0f} and {_text('df', misfit.df_denom)} df, "
        + pvalue_text(misfit.pvalue)
    )
    lines = [("Lack of fit", f"{test}; {misfit.worst(model.covariance.labels)}")]
    if misfit.least_squares:
        lines.append(("Curve", "least squares through the visit means"))
    return lines


def summarise_gls(model: GlsModel) -> Summary:
    fit, k = model.covariance, model.covariance.k
    bandwidths = f"k = {k.min()}" if k.min() == k.max() else f"k from {k.min()} to {k.max()}"
    covariance = penalty_text(fit)
    if fit.common_correlation is None:
        covariance += f"; {bandwidths}"
    lines = [
        ("Call", model.call),
        *choice_lines(fit),
        ("Covariance", f"{covariance}; by REML" if model.reml else covariance),
        ("Tuning", tuning_text(fit)),
        *(line for line in extension_lines(fit) if line[0] != "Missing"),
        *_grid_lines(model),
        *_absent_lines(model),
        *_misfit_lines(model),
    ]
    subjects = f"{fit.nobs:,}"
    if fit.weighted:
        subjects += " weighted"
    if fit.grouped:
        subjects += f" in {model.units:,} groups"
    left = [
        ("Subjects", subjects),
        ("Times", f"{len(k):,}"),
        ("Values", f"{model.nobs:,}"),
        ("Converged", f"{'yes' if model.converged else 'NO'} ({model.iterations} rounds)"),
    ]
    names = {
        "llf": "REML log-likelihood" if model.reml else "Log-likelihood",
        "aic": "AIC",
        "bic": "BIC",
    }
    right = [(names[name], f"{value:,.2f}") for name, value in model.criteria.items()]
    right.append(("Parameters", f"{model.df_model:,}"))
    grids = []
    if len(model.tests):
        grids.append(statistics_grid("Tests of the terms", model.tests))
    table = model.coefficient_table().drop(columns=["lower", "upper"])
    grids.append(statistics_grid("Coefficients", table, MOST_COEFFICIENTS))
    return Summary(
        TITLE, lines, (left, right), grids, [f"{_ERRORS[model.errors]} {_TESTS}", *model.notes()]
    )
