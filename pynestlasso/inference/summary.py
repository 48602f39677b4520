"""What the summary of a model for long data says."""

import numpy as np
import pandas as pd

from ..display.rendering import Grid, Summary, cell, grid_of
from ..results.summary import choice_lines, extension_lines, penalty_text, tuning_text
from ..support.wording import label_text
from .model import GlsModel

TITLE = "Generalised least squares"
LEGEND = (
    "Standard errors allow for the covariance having been estimated. Each term is tested after "
    "all others that do not contain it."
)
_HEADINGS = {"se": "SE", "pvalue": "p", "pvalue_adjusted": "adjusted p", "df_denom": "denom. df"}


def _text(column: str, value: float) -> str:
    if np.isnan(value):
        return "NaN" if column == "estimate" else "-"
    if column.startswith("pvalue"):
        return "<0.0001" if value < 1e-4 else f"{value:.4f}"
    if column.startswith("df"):
        return f"{value:,.0f}"
    return f"{value:,.2f}" if column in ("t", "F") else cell(value)


def statistics_grid(title: str, table: pd.DataFrame, most: int | None = None) -> Grid:
    shown = pd.DataFrame(
        {_HEADINGS.get(x, x.replace("_", ", ")): [_text(x, v) for v in table[x]] for x in table},
        table.index,
    )
    return grid_of(title, shown, label_text(tuple(table.index.names)), most)._replace(longest=34)


def summarise_gls(model: GlsModel) -> Summary:
    fit, k = model.covariance, model.covariance.k
    lines = [("Call", model.call), *choice_lines(fit)]
    bandwidths = f"k = {k.min()}" if k.min() == k.max() else f"k from {k.min()} to {k.max()}"
    lines += [("Covariance", f"{penalty_text(fit)}; {bandwidths}"), ("Tuning", tuning_text(fit))]
    lines += [line for line in extension_lines(fit) if line[0] != "Missing"]
    absent = [f"{fit.n_gaps:,} visit(s), taken as missing at random"] * bool(fit.n_gaps)
    absent += [f"{model.n_dropped:,} row(s) lack the response or a covariate"] * bool(
        model.n_dropped
    )
    absent += [f"{fit.n_dropped:,} subject(s) left out"] * bool(fit.n_dropped)
    lines += [("Absent", "; ".join(absent))] * bool(absent)
    subjects = f"{fit.nobs:,}" + " weighted" * fit.weighted
    left = [
        ("Subjects", subjects + f" in {len(model.uncertainty.leverage):,} groups" * fit.grouped),
        ("Times", f"{len(k):,}"),
        ("Values", f"{model.nobs:,}"),
        ("Converged", f"{'yes' if model.converged else 'NO'} ({model.iterations} rounds)"),
    ]
    names = {"llf": "Log-likelihood", "aic": "AIC", "bic": "BIC"}
    right = [(names[name], f"{value:,.2f}") for name, value in model.criteria.items()]
    table = model.coefficient_table().drop(columns=["lower", "upper"])
    grids = [statistics_grid("Tests of the terms", model.tests)] * bool(len(model.tests))
    grids.append(statistics_grid("Coefficients", table, 25))
    facts = (left, [*right, ("Parameters", f"{model.df_model:,}")])
    return Summary(TITLE, lines, facts, grids, [LEGEND, *model.notes()])
