"""The HTML report of a model for long data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...display.document import Section, paragraph
from ...display.report import heading, picture, sections, small_print, table, write_page
from ...display.tables import grid_of, number_format, numbers_text
from ...inputs.notes import Note
from ...results.report import all_bandwidths, fit_sections
from ...support.arguments import is_many
from ...support.hints import PathLike
from ...support.wording import in_words, label_text, quoted
from ...support.writing import require_writable
from ..checks.lack_of_fit import pvalue_text
from ..data.visits import Visits
from ..means import tables
from ..means.margins import Margins, Request, grid_by, margins, time_is_the_treatment
from ..model import FittedRows, GlsModel, MeanGrid
from .plots import Curves, overview, residual_panels
from .summary import describe_gls, level_text, statistics_grid, tests_of

# More comparisons than this are no opening, and more subgroups than this get no plots.
MOST_SENTENCES, MOST_PLOTS = 6, 8
_OF_DIFFERENCES = ["estimate", "se", "lower", "upper", "pvalue", "pvalue_adjusted"]
_RESIDUAL_LEGEND = (
    "If the model is right, the whitened residuals are uncorrelated, and in the last panel they "
    "follow the line."
)


def _labels(axes: list[pd.Index], places: tuple[int, ...]) -> str:
    pairs = zip(axes, places, strict=True)
    return ", ".join(f"{label_text(axis.name)} = {quoted(axis[at])}" for axis, at in pairs)


def _estimate_text(row: pd.Series, form: str, alpha: float) -> str:
    if np.isnan(row["estimate"]):
        return "cannot be estimated"
    estimate, lower, upper = numbers_text(row[["estimate", "lower", "upper"]], form)
    if row["se"] == 0:
        return f"is {estimate} by construction"
    interval = f"{level_text(alpha)} confidence interval {lower} to {upper}"
    return f"is {estimate} ({interval}, {pvalue_text(row['pvalue'])})"


def _headline(model: GlsModel, found: Margins, asked: Request, alpha: float) -> str:
    """The differences at the last time that the tables have, or over the times averaged."""
    (levels, *others), times, when = found.axes, model.covariance.labels, ""
    time = label_text(times.name)
    if is_many(asked.average):
        when = f"Averaged over {time} = {in_words(asked.average, 12)}"
    elif asked.average is True:
        when = "Averaged over the visits"
    elif asked.average is not False and asked.average is not None:
        when = f"At {time} = {quoted(asked.average)}"
    elif others and label_text(others[-1].name) == time:
        shown = others.pop()
        last = int(np.argmax(shown == times[-1])) if times[-1] in shown else len(shown) - 1
        when = f"At {'the last visit, ' if shown[last] == times[-1] else ''}{time} = "
        when += quoted(shown[last])
        found = found._replace(axes=[levels, *others], rows=found.rows[..., last, :])
    found_table = tables.differences(model, found, alpha)
    if len(found_table) > MOST_SENTENCES:
        return ""
    form = number_format(np.r_[found_table["se"], found_table["estimate"].abs().max()])
    compared, parts = levels.delete(found.reference), []
    for i, (own, *within) in enumerate(np.ndindex(len(compared), *map(len, others))):
        subgroup = f" at {_labels(others, tuple(within))}" if others else ""
        parts.append(
            f"{quoted(compared[own])} minus {quoted(levels[found.reference])}{subgroup} "
            f"{_estimate_text(found_table.iloc[i], form, alpha)}"
        )
    subject = f"difference in {model.response} by {label_text(levels.name)}"
    fixed = [(name, x) for name, x in (asked.at or {}).items() if name != time and not is_many(x)]
    if fixed:
        subject += f", with {' and '.join(f'{name} = {quoted(x)}' for name, x in fixed)},"
    return paragraph(
        f"{when}, the {subject}" if when else f"The {subject}",
        f"for {'; for '.join(parts)}.",
        "These are not adjusted for multiplicity." if len(parts) > 1 else "",
    )


def _subjects_section(model: GlsModel, grid: MeanGrid) -> list[str]:
    if grid.subjects is None:
        return []
    times, by = model.covariance.labels, grid.levels.name
    counts = pd.DataFrame(grid.subjects.T, [*map(label_text, times), "any"], grid.levels)
    title = "Subjects with a value, by " + ("" if by is None else f"{label_text(by)} and ")
    return [heading(f"{title}visit"), table(grid_of("", counts, label_text(times.name)))]


def _plots(
    model: GlsModel, visits: Visits | None, grid: MeanGrid, asked: Request, alpha: float
) -> list[str]:
    """Over all visits, whichever the tables select. Each subgroup has a figure."""
    time = label_text(model.covariance.labels.name)
    by = [x for x in asked.factors if x != time]
    at = {name: x for name, x in (asked.at or {}).items() if name != time}
    if not by and grid.levels.name is not None:  # Only the times are compared.
        return []
    found = margins(model, visits, Request(by or None, at, asked.weights, False), False)
    groups = found.axes[:1] if by else []
    subgroups, parts = found.axes[len(groups) : -1], []
    if np.prod([len(axis) for axis in subgroups]) > MOST_PLOTS:
        return []
    for places in np.ndindex(*map(len, subgroups)):
        rows = found.rows[(slice(None), *places) if by else places]
        part = found._replace(axes=[*groups, found.axes[-1]], rows=rows)
        # The observed means are those of all subjects, at whatever values they have.
        curves = Curves(part, grid.observed[:0] if at or subgroups else grid.observed, alpha)
        parts += [heading(_labels(subgroups, places), 3)] if subgroups else []
        parts.append(picture(overview(model, curves, Figure()), "Mean curves"))
    return parts


def _one_factor(
    model: GlsModel, visits: Visits | None, asked: Request, alpha: float
) -> tuple[str, list[str]]:
    """The headline, and the sections."""
    found, names = margins(model, visits, asked, False), asked.factors
    factors = [x for x in names if x != label_text(model.covariance.labels.name)]
    grid = grid_by(model, factors[0]) if factors else model.grids[0]
    title = "Least-squares means" + (f" by {label_text(tuple(names))}" if names else "")
    parts = [
        *_subjects_section(model, grid),
        *sections([Section(title, [" ".join(map(Note.words, found.held))] if found.held else [])]),
        *_plots(model, visits, grid, asked, alpha),
        table(statistics_grid(tables.means(model, found, alpha), alpha=alpha)),
    ]
    if not names or len(found.axes[0]) < 2:
        return "", parts
    reference = quoted(found.axes[0][found.reference])
    differences = tables.differences(model, found, alpha)[_OF_DIFFERENCES]
    return _headline(model, found, asked, alpha), [
        *parts,
        heading(f"Differences by {names[0]}: each group minus the reference, {reference}"),
        table(statistics_grid(differences, alpha=alpha)),
        small_print(
            "An estimate is the group's least-squares mean minus the reference's. The "
            "adjusted p allows for all the comparisons in this table."
        ),
    ]


def _candidates(model: GlsModel, asked: Request) -> list[str | None]:
    """The factor that `differences` would take, after any that it would warn of passing over."""
    names = [grid.levels.name for grid in model.grids]
    if time_is_the_treatment(model) and asked.average in (False, None):
        return [label_text(model.covariance.labels.name)]
    default = names[1] if names[0] is None and len(names) > 1 else names[0]
    passed_over = [x.factor for x in model.grids[0].unusable if x.effect != "none"]
    found = [x for x in dict.fromkeys([*passed_over, default]) if x in names]
    held = asked.at if isinstance(asked.at, Mapping) else ()  # `margins` refuses anything else.
    return [x for x in found if x not in held] or names[:1]


def reported_means(
    model: GlsModel, visits: Visits | None, asked: Request, alpha: float
) -> tuple[list[str], list[str]]:
    """The opening paragraphs, and the sections. If the factor is in doubt, none is singled out."""
    by, average = (list(x) if is_many(x) else x for x in (asked.by, asked.average))
    asked = asked._replace(by=by, average=average)
    if asked.factors:
        headline, parts = _one_factor(model, visits, asked, alpha)
        return [headline] if headline else [], parts
    names, with_means = _candidates(model, asked), [grid.levels.name for grid in model.grids]
    lacking = [x for x in model.grids[0].unusable if x.factor not in with_means]
    lacking = [x for x in lacking if x.effect != "none"]
    parts = sections([Section(f"No means by {x.factor}", [x.reason.words()]) for x in lacking])
    if names == [None]:  # The sections above say what a warning would.
        model = replace(model, grids=[model.grids[0]._replace(unusable=())])
    for name in names:
        headline, own = _one_factor(model, visits, asked._replace(by=name), alpha)
        parts += own
    if len(names) > 1:
        headline = (
            f"The factor of interest could be any of {in_words(names)}, so the means of each are "
            "shown. Name one with by= to open the report with its difference."
        )
    return [headline] if headline and not lacking else [], parts


def report_gls(
    path: PathLike,
    model: GlsModel,
    rows: FittedRows | None,
    asked: Request,
    alpha: float,
    type_of_tests: Any,
) -> None:
    require_writable(path)
    document = describe_gls(model, True, tests_of(model, rows, type_of_tests), alpha)
    opening, body = reported_means(model, None if rows is None else rows.visits, asked, alpha)
    # A trial's reader wants the means before the tests and the coefficients.
    body += sections(document.results)
    if rows is not None:
        panels = picture(residual_panels(model, rows, Figure()), "The correlation that is left")
        body += [heading("Whitened residuals"), panels, small_print(_RESIDUAL_LEGEND)]
    appendix = []
    for fit in model.covariances:
        whose, residuals = "", rows.wide if rows else None
        if fit.member_of is not None:
            whose = f", {' = '.join(map(label_text, fit.member_of))}"
            residuals = rows.wide_of_strata[fit.member_of[1]] if rows else None
        body += [
            heading(f"The covariance of the residuals{whose}"),
            *fit_sections(fit, residuals, 3),
        ]
        appendix += all_bandwidths(fit, f"Bandwidth at each time{whose}")
    write_page(path, document._replace(lead=[*opening, *document.lead], results=[]), body, appendix)
