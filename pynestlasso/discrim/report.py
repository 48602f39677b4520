"""The HTML report of a classifier."""

from matplotlib.figure import Figure

from ..display.rendering import grid_as_html, grid_of
from ..display.report import heading, picture, write_page
from ..results.report import outlier_section, settings_of
from ..support.arrays import Floats
from ..support.hints import PathLike
from ..support.writing import require_writable
from .model import ClassifierModel, ScoredRows
from .performance import performance_table
from .plots import Points, draw_outliers, draw_panels, drawers_for
from .summary import summarise_classifier

KINDS_BY_INTEREST = (
    "roc",
    "calibration",
    "coordinates",
    "regions",
    "means",
    "margins",
    "bandwidth",
)
MOST_PANELS = 6  # A seventh would stand alone in its row.


def report_classifier(
    path: PathLike,
    model: ClassifierModel,
    tested: ScoredRows | None,
    points: Points | None,
    training_values: Floats | None,
) -> None:
    require_writable(path)
    drawers, body = drawers_for(model, tested, points), []
    if tested is not None:
        positive = model.positive_class
        table = performance_table(tested.scores, tested.codes, model.classes, positive, 0.95)
        confusion = model.confusion(tested.codes, tested.predicted)
        body += [
            heading(f"Performance on {len(tested.codes):,} test rows"),
            grid_as_html(
                grid_of("With 95% intervals", table.map("{:.3f}".format), table.index.name or "")
            ),
            grid_as_html(grid_of("Predicted class, by true class", confusion, "true class")),
        ]
    if model.outliers is not None and not model.outliers.is_empty:
        figure = draw_outliers(model, training_values, Figure())
        body += outlier_section(model.outliers.table(model.layout.labels), figure)
    kinds = [kind for kind in KINDS_BY_INTEREST if kind in drawers][:MOST_PANELS]
    figure = draw_panels([drawers[kind] for kind in kinds], Figure())
    body += [heading("Plots"), picture(figure, f"Plots: {', '.join(kinds)}")]
    settings = settings_of(model.fits[0]) if model.fits else {"penalty": model.estimator}
    settings |= {"scoring": model.scoring, "calibrate": model.calibrated}
    write_page(path, model.title, summarise_classifier(model), body, settings)
