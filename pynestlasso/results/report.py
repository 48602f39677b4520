"""The HTML report of a fit, and of several groups' fits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..display.rendering import Grid
from ..display.report import heading, long_table, picture, write_page
from ..estimation.model import GroupedModels, Model
from ..inputs.dataset import Dataset
from ..support.hints import PathLike
from ..support.wording import label_text
from ..support.writing import require_writable
from .plots.coefficients import draw_coefficients
from .plots.kinds import draw_kinds, plot_groups, was_tuned
from .plots.outliers import draw_outliers
from .plots.residuals import draw_residuals
from .summary import TITLE, bandwidth_grid, summarise, summarise_groups

# Nobody reads more in a report, and `outliers` has them all.
MOST_OUTLIERS = 100


def outlier_section(table: pd.DataFrame, figure: Figure, suffix: str = "") -> list[str]:
    shown = table.head(MOST_OUTLIERS)
    rows = [
        [
            kind,
            *("" if label is None else label_text(label) for label in (row, variable)),
            *("" if np.isnan(number) else f"{number:.6g}" for number in (value, expected)),
            "" if np.isnan(z) else f"{z:,.0f}",
            "yes" if repaired else "no",
        ]
        for row, variable, value, expected, z, kind, repaired in shown.itertuples(index=False)
    ]
    title = f"The first {len(shown)} of {len(table):,}" if len(shown) < len(table) else ""
    header = ["kind", "row", "variable", "value", "expected", "z", "repaired"]
    return [
        heading(f"Outliers{suffix}"),
        picture(figure, "Plots: outliers"),
        long_table(Grid(title, header, rows)),
    ]


def fit_sections(model: Model, data: Dataset | None, suffix: str) -> list[str]:
    """The HTML for one covariance fit. ``suffix`` ends each heading."""
    kinds = ["bandwidth", "variance", "cholesky", "precision", "correlation"]
    kinds.append("cv" if was_tuned(model) else "covariance")
    if model.t_df is not None:
        kinds.append("weights")
    if model.stability is not None:
        kinds.append("stability")
    means = []
    if model.errors is not None:
        figure = draw_coefficients([(model, data, "")], Figure())
        means = [
            heading(f"The model for the means{suffix}"),
            picture(figure, "Plots: coefficients"),
        ]
    outliers = []
    if model.outliers is not None and not model.outliers.is_empty:
        figure = draw_outliers([(model, data, "")], Figure())
        outliers = outlier_section(model.outliers.table(model.labels), figure, suffix)
    return [
        *outliers,
        *means,
        heading(f"Plots{suffix}"),
        picture(draw_kinds(model, kinds, Figure()), f"Plots: {', '.join(kinds)}"),
        heading(f"What the fit misses{suffix}"),
        picture(draw_residuals([(model, data, "")], Figure()), "Plots: residuals"),
        heading(f"Bandwidth of each variable{suffix}"),
        long_table(bandwidth_grid(model, None)),
    ]


def settings_of(model: Model) -> dict[str, Any]:
    settings = model.options.as_arguments()
    if model.options.fixed is None and model.options.grid is None:
        settings[model.penalty.fixed_by] = "tuned"
    return settings


def report_fit(path: PathLike, model: Model, data: Dataset | None) -> None:
    require_writable(path)
    write_page(path, TITLE, summarise(model), fit_sections(model, data, ""), settings_of(model))


def report_groups(
    path: PathLike, groups: GroupedModels, data: Mapping[Any, Dataset | None]
) -> None:
    require_writable(path)
    body = [picture(plot_groups(groups, "overview", Figure(), data), "Bandwidths and variances")]
    for key, model in groups.models.items():
        suffix = f", {label_text(groups.by)} = {label_text(key)}"
        body += [heading(f"Summary{suffix}"), summarise(model).as_html()]
        body += fit_sections(model, data[key], suffix)
    # The groups share their options, so the last one's stand for all.
    write_page(path, TITLE, summarise_groups(groups), body, settings_of(model))
