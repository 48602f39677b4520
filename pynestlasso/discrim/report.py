"""The HTML report of a classifier."""

from matplotlib.figure import Figure

from ..display.report import heading, picture, write_page
from ..results.report import outlier_section
from ..support.arrays import Floats
from ..support.hints import PathLike
from ..support.writing import require_writable
from .model import ClassifierModel, ScoredRows
from .plots import Points, draw_outliers, draw_panels, drawers_for
from .summary import describe_classifier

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
    kinds = [kind for kind in KINDS_BY_INTEREST if kind in drawers][:MOST_PANELS]
    panels = draw_panels([drawers[kind] for kind in kinds], Figure())
    body += [heading("Plots"), picture(panels, f"Plots: {', '.join(kinds)}")]
    if model.outliers is not None and not model.outliers.is_empty:
        has_rows = training_values is not None and model.preprocessing is None
        figure = draw_outliers(model, training_values, Figure()) if has_rows else None
        body += outlier_section(model.outliers.table(model.layout.labels), figure)
    write_page(path, describe_classifier(model, tested, details=True), body)
