"""One self-contained HTML page."""

import base64
import html
import io
import platform
from collections.abc import Callable, Mapping, Sequence
from importlib import metadata
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..estimation.classifier_model import ClassifierModel, HeldOutScores
from ..estimation.gls_model import GlsModel
from ..estimation.model import GroupedModels, Model
from ..estimation.performance import performance_table
from ..inputs.dataset import Dataset
from ..support.hints import PathLike
from ..support.wording import label_text
from ..support.writing import atomic_file, require_writable
from ..version import VERSION
from .canvas import new_panels
from .classifier_plots import Points, draw_panels, drawers_for
from .classifiers import summarise_classifier
from .coefficient_plots import draw_coefficients
from .gls import TITLE as GLS_TITLE
from .gls import statistics_grid, summarise_gls
from .gls_plots import plot_gls
from .plots import draw_kinds, plot_groups, was_tuned
from .rendering import Grid, Summary, grid_as_html, grid_of
from .residual_plots import draw_residuals
from .summary import TITLE, bandwidth_grid, summarise, summarise_groups

CITATION = (
    "Levina, E., Rothman, A. and Zhu, J. (2008). Sparse estimation of large covariance matrices "
    "via a nested Lasso penalty. Annals of Applied Statistics."
)
LIBRARIES = ("numpy", "scipy", "pandas", "numba", "scikit-learn", "formulaic", "matplotlib")
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 60rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: break-word }
h2 { border-bottom: 1px solid #c9d1db; margin-top: 2.2rem }
h1 + .pynestlasso h3 { display: none }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .8rem; border-bottom: 1px solid #e3e8ee }
thead th { border-bottom: 2px solid #8793a1; position: sticky; top: 0; background: white }
caption { font-weight: 600; padding: .3rem .8rem; white-space: nowrap }
img { max-width: 100% }
.long { max-height: 30rem; overflow: auto; display: inline-block }
@media print { .long { max-height: none } }
"""


def heading(text: str) -> str:
    return f"<h2>{html.escape(text)}</h2>"


def picture(figure: Any, description: str) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return f'<p><img alt="{html.escape(description)}" src="{source}"></p>'


def long_table(grid: Grid) -> str:
    return f'<div class="long">{grid_as_html(grid)}</div>'


def write_page(
    path: PathLike, title: str, summary: Summary, body: Sequence[str], settings: Mapping[str, Any]
) -> None:
    versions = [["pynestlasso", VERSION], ["Python", platform.python_version()]]
    versions += [[name, metadata.version(name)] for name in LIBRARIES]
    rows = [[name, str(value)] for name, value in settings.items() if value is not None]
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{html.escape(title)}</title><style>{STYLE}</style></head><body>",
        f"<h1>{html.escape(title)}</h1>",
        summary.as_html(),
        *body,
        heading("Settings"),
        grid_as_html(Grid("", (), rows)),
        heading("Versions"),
        grid_as_html(Grid("", (), versions)),
        heading("Citation"),
        f"<p>{CITATION}</p><p>Computed with pynestlasso {VERSION}.</p></body></html>",
    ]
    with atomic_file(path) as file:
        file.write("\n".join(parts).encode("utf-8", "xmlcharrefreplace"))


def _fit_sections(model: Model, data: Dataset | None, suffix: str) -> list[str]:
    kinds = ["bandwidth", "variance", "cholesky", "precision", "correlation"]
    kinds += ["cv" if was_tuned(model) else "covariance"]
    kinds += ["weights"] * (model.t_df is not None) + ["stability"] * (model.stability is not None)
    means = []
    if model.errors is not None:
        figure = draw_coefficients([(model, data, "")], Figure())
        means = [
            heading(f"The model for the means{suffix}"),
            picture(figure, "Plots: coefficients"),
        ]
    return [
        *means,
        heading(f"Plots{suffix}"),
        picture(draw_kinds(model, kinds, Figure()), f"Plots: {', '.join(kinds)}"),
        heading(f"What the fit misses{suffix}"),
        picture(draw_residuals([(model, data, "")], Figure()), "Plots: residuals"),
        heading(f"Bandwidth of each variable{suffix}"),
        long_table(bandwidth_grid(model, None)),
    ]


def _settings(model: Model) -> dict[str, Any]:
    settings = model.options.as_arguments()
    if model.options.fixed is None and model.options.grid is None:
        settings[model.penalty.fixed_by] = "tuned"
    return settings


def report_fit(path: PathLike, model: Model, data: Dataset | None) -> None:
    require_writable(path)
    write_page(path, TITLE, summarise(model), _fit_sections(model, data, ""), _settings(model))


def report_groups(
    path: PathLike, groups: GroupedModels, data: Mapping[Any, Dataset | None]
) -> None:
    require_writable(path)
    body = [picture(plot_groups(groups, "overview", Figure(), data), "Bandwidths and variances")]
    for key, model in groups.models.items():
        suffix = f", {label_text(groups.by)} = {label_text(key)}"
        body += [heading(f"Summary{suffix}"), summarise(model).as_html()]
        body += _fit_sections(model, data[key], suffix)
    write_page(path, TITLE, summarise_groups(groups), body, _settings(model))


def report_gls(path: PathLike, model: GlsModel, residuals: Dataset | None) -> None:
    require_writable(path)
    body = []
    for by in (grid.levels.name for grid in model.grids):
        body += [
            heading("Means" + f" by {by}" * (by is not None)),
            picture(plot_gls(model, "overview", Figure(), by), "Mean curves"),
            long_table(
                statistics_grid("Adjusted means, with 95% intervals", model.means(by, 0.05))
            ),
        ]
        if by is not None:
            title = f"Less {label_text(model.grid(by).levels[0])}; the adjusted p is for all rows"
            table = model.differences(by, None, 0.05).drop(columns=["df", "t"]).iloc[:, :-2]
            body.append(long_table(statistics_grid(title, table)))
    body += [
        heading("Coefficients"),
        long_table(statistics_grid("With 95% intervals", model.coefficient_table())),
    ]
    body += _fit_sections(model.covariance, residuals, ": the residuals' covariance")
    settings = _settings(model.covariance) | {"center": None}
    write_page(path, GLS_TITLE, summarise_gls(model), body, settings)


def report_comparison(
    path: PathLike,
    title: str,
    summary: Summary,
    plot: Callable[[Any], Any],
    details: pd.DataFrame,
    settings: Mapping[str, Any],
) -> None:
    require_writable(path)
    figure, (ax,) = new_panels(1, Figure(), wide=1.2)
    plot(ax)
    table = long_table(grid_of("", details, ""))
    write_page(
        path, title, summary, [picture(figure, title), heading("Each split"), table], settings
    )


def report_classifier(
    path: PathLike, model: ClassifierModel, tested: HeldOutScores | None, points: Points | None
) -> None:
    require_writable(path)
    drawers, body = drawers_for(model, tested, points), []
    if tested is not None:
        positive = 1 if len(model.classes) == 2 else None
        table = performance_table(tested.scores, tested.codes, model.classes, positive, 0.95)
        confusion = model.confusion(tested.codes, tested.scores.argmax(axis=1))
        body += [
            heading(f"Performance on {len(tested.codes):,} test rows"),
            grid_as_html(
                grid_of("With 95% intervals", table.map("{:.3f}".format), table.index.name or "")
            ),
            grid_as_html(grid_of("Predicted class, by true class", confusion, "true class")),
        ]
    order = ("roc", "calibration", "coordinates", "regions", "means", "margins", "bandwidth")
    kinds = [kind for kind in order if kind in drawers][:6]
    figure = draw_panels([drawers[kind] for kind in kinds], Figure())
    body += [heading("Plots"), picture(figure, f"Plots: {', '.join(kinds)}")]
    settings = _settings(model.fits[0]) if model.fits else {"penalty": model.estimator}
    settings |= {"scoring": model.scoring, "calibrate": model.calibrated}
    write_page(path, model.title, summarise_classifier(model), body, settings)
