"""Each term of the mean model along the variables."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...display.bands import draw_curve_with_bands
from ...display.canvas import Ruler, add_legend, literal, new_panels
from ...estimation.model import Model
from ...inputs.dataset import Dataset
from ..coefficient_bands import coefficient_bands

MOST_TERMS = 12  # Four rows of three panels fill a page.


def draw_coefficients(
    fits: Sequence[tuple[Model, Dataset | None, str]], where: Axes | Figure | None
) -> Figure:
    """Each fit comes with its data, and with words to add to its titles."""
    curves = [
        (model, name, table, words)
        for model, data, words in fits
        for name, table in zip(
            model.mean_model.terms, coefficient_bands(model, data, 0.05, True), strict=True
        )
        if table["estimate"].notna().any()
    ]
    columns = 2 if len(curves) <= 4 else 3
    figure, panels = new_panels(min(len(curves), MOST_TERMS), where, columns)
    for (model, name, table, words), ax in zip(curves, panels, strict=False):
        keys = draw_curve_with_bands(ax, Ruler(model.labels), table, "C0", zero=name != "Intercept")
        ax.set(title=literal(name, 50) + words, ylabel="coefficient")
        if ax is panels[0]:
            add_legend(ax, keys, ["estimate", "95% pointwise", "95% simultaneous"])
    if len(curves) > MOST_TERMS:
        figure.suptitle(f"The first {MOST_TERMS} of {len(curves)} terms; conf_int() has all")
    return figure
