"""What the summary of a fit says."""

import numpy as np
import pandas as pd

from ..grouped import GroupedResult
from ..inputs.names import label_text, listing
from ..likelihood import DF_RANGE
from ..penalties import PENALTIES
from ..results import CovNestResult
from .tables import Fact, Grid, Summary, cell, grid_of

TITLE = "Covariance of ordered variables"
LEGEND = "k: how many preceding variables each is regressed on. T: the Cholesky factor."


def setting_text(res: CovNestResult) -> str:
    """The values of the penalty's parameters; empty if it has none."""
    parts = [] if res.bandwidth is None else [f"bandwidth = {res.bandwidth}"]
    if res.lam is not None:
        values = ", ".join(f"{value:.4g}" for value in np.atleast_1d(res.lam))
        parts.append(f"lam = ({values})" if isinstance(res.lam, tuple) else f"lam = {values}")
    return ", ".join(parts)


def tuning_text(res: CovNestResult) -> str:
    if res.cv is None:
        return "none (fixed)" if res._model.setting.point else "none needed"
    cv = res.cv
    if len(cv.grid) == 1:
        return f"none; {cv.measure} {cell(cv.scores.iloc[0])} by {cv.method}"
    rule = "best" if cv.rule == "min" else "sparsest within 1 SE of the best"
    return f"{cv.method}; {rule} of {len(cv.grid)} by {cv.measure}"


def penalty_text(res: CovNestResult, with_setting: bool = True) -> str:
    options = res._model.options
    parts = [PENALTIES[res.penalty].title, setting_text(res) * with_setting]
    if res.penalty == "band-smooth" and len(options.bandwidths or ()) != 1:
        parts.append(f"bandwidth by {options.criterion.upper()}")
    if options.max_bandwidth is not None:
        parts.append(f"k at most {options.max_bandwidth}")
    parts.append("on standardised variables" * options.standardize)
    return ", ".join(filter(None, parts))


def extension_lines(res: CovNestResult) -> list[Fact]:
    """Smoothing, heavy tails and gaps, where they were used."""
    model, lines = res._model, []
    if res.smooth is not None:
        s = res.smooth
        text = f"amount {s.amount:g}, width {s.width:g}; variances pooled {s.variance:g}"
        lines.append(("Smoothing", f"{text}, inflated {s.inflation:g}"))
    elif model.options.smooth is not None:
        lines.append(("Smoothing", "none did best"))
    if res.t_df is not None and res.t_weights is not None:
        how = "given" if model.options.t_df else "estimated"
        how += ", in effect normal" * (res.t_df == DF_RANGE[1])
        how += "; no finite covariance, so variances are scales" * (res.t_df <= 2)
        lowest = listing(res.t_weights.nsmallest(3).index)
        lines.append(("Family", f"t, {res.t_df:.4g} df ({how}); lowest weights: {lowest}"))
    if model.options.missing != "raise":
        text = f"{res.n_dropped:,} row(s) dropped"
        if model.options.missing == "em":
            share = model.n_gaps / (res.nobs * len(model.mean))
            text = f"{model.n_gaps:,} value(s) ({share:.1%}) handled by EM; {text}"
        lines.append(("Missing", text))
    return lines


def _means_line(res: CovNestResult) -> list[Fact]:
    means = res._model.mean_model
    if means.is_constant:
        return [("Means", "taken to be zero")] * (means.formula == "0")
    return [("Means", f"~ {means.formula} ({len(means.terms)} terms; see .coefficients)")]


def _zeros(nonzeros: int, p: int) -> str:
    if p == 1:
        return "-"
    share = 1 - nonzeros / (p * (p - 1) / 2)
    return ">99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"


def _bandwidth_counts(k: np.ndarray) -> Grid:
    step = 1 if np.ptp(k) < 9 else -(-(k.max() + 1) // 7)
    starts = range(k.min() // step * step, k.max() + 1, step)
    header = [str(s) if step == 1 else f"{s}-{s + step - 1}" for s in starts]
    counts = [f"{((k >= s) & (k < s + step)).sum():,}" for s in starts]
    title = (
        f"Bandwidths: min {k.min()}, median {np.median(k):g}, mean {k.mean():.2f}, max {k.max()}"
    )
    return Grid(title, ["k", *header], [["variables", *counts]])


def bandwidth_grid(res: CovNestResult, most: int | None) -> Grid:
    table = res._full_table()
    if most is not None and len(table) > most:  # Format only what will be shown.
        table = table.iloc[np.r_[:most, -most:0]]
    shown = pd.DataFrame({"k": table["k"].to_numpy()}, index=table.index)
    if res.stability is not None:
        ranges = zip(table["k_lower"], table["k_upper"], strict=True)
        shown[f"{res.stability.level:.0%} range"] = [f"{low}-{high}" for low, high in ranges]
    reach = table["reaches_back_to"]
    shown["reaches back to"] = [
        label_text(x) if k else "-" for x, k in zip(reach, table["k"], strict=True)
    ]
    shown["innovation var."] = table["innovation_variance"].to_numpy()
    shown["R-squared"] = [f"{value:.4f}" for value in table["r_squared"]]
    name = table.index.name
    return grid_of("", shown, "variable" if name is None else label_text(name), most)


def summarise(res: CovNestResult) -> Summary:
    model, factor = res._model, res._scale_factor
    lines = [("Call", model.call), ("Penalty", penalty_text(res)), ("Tuning", tuning_text(res))]
    lines += _means_line(res) + extension_lines(res)
    if res.stability is not None:
        lines.append(("Bootstrap", f"{len(res.stability.draws)} resamples give the ranges of k"))
    converged = "yes" if res.converged else "NO"
    if model.estimate.iterations:
        converged += f" ({model.estimate.iterations} EM steps)"
    left = [
        ("Observations (n)", f"{res.nobs:,}" + " weighted" * model.weighted),
        ("Variables (p)", f"{factor.p:,}"),
        ("Zeros below diagonal of T", _zeros(int(np.count_nonzero(factor.coef)), factor.p)),
        ("Zeros in precision", _zeros(factor.precision_nonzeros(), factor.p)),
        ("Converged", converged),
    ]
    right = [
        ("Log-likelihood", f"{res.llf:,.2f}"),
        ("AIC", f"{res.aic:,.2f}"),
        ("BIC", f"{res.bic:,.2f}"),
        ("Parameters", f"{res.df_model:,}"),
        ("Rows at bandwidth limit", f"{res.flags['at_limit'].sum():,}"),
    ]
    grids = [_bandwidth_counts(factor.k), bandwidth_grid(res, 12 if factor.p <= 12 else 9)]
    return Summary(TITLE, lines, (left, right), grids, [LEGEND, *res.notes])


def fits_grid(fits: dict[object, CovNestResult], corner: str) -> Grid:
    """One line for each of several fits."""
    rows = {
        key: {
            "n": f"{fit.nobs:,}",
            "setting": setting_text(fit).split(" = ", 1)[-1].replace(" = ", " ") or "-",
            "mean k": f"{fit._scale_factor.k.mean():.2f}",
            "max k": str(fit._scale_factor.k.max()),
            "log-lik.": f"{fit.llf:,.1f}",
            "BIC": f"{fit.bic:,.1f}",
            "converged": "yes" if fit.converged else "NO",
        }
        for key, fit in fits.items()
    }
    return grid_of("", pd.DataFrame(list(rows.values()), list(rows)), corner, 13)


def extension_notes(fits: dict[object, CovNestResult], noun: str) -> list[str]:
    return [
        f"{name} in {noun} {label_text(key)}: {text}."
        for key, fit in list(fits.items())[:6]
        for name, text in extension_lines(fit)
    ]


def summarise_groups(groups: GroupedResult) -> Summary:
    fits = dict(groups)
    first = next(iter(fits.values()))
    tuning = "none" if first.cv is None else f"{first.cv.method}, in each group"
    lines = [
        ("Call", first._model.call),
        ("Penalty", penalty_text(first, False)),
        ("Tuning", tuning),
    ]
    k = pd.DataFrame({key: fit._scale_factor.k for key, fit in list(fits.items())[:8]})
    title = "Bandwidth k in each group" + " (the first 8)" * (len(fits) > 8)
    name = first._labels.name
    grids = [
        fits_grid(fits, label_text(groups.by)),
        grid_of(
            title, k.set_axis(first._labels), "variable" if name is None else label_text(name), 12
        ),
    ]
    notes = [LEGEND.split(" T:")[0], *extension_notes(fits, "group"), *groups.notes]
    return Summary(f"{TITLE}, by group", lines + _means_line(first), grids=grids, notes=notes)
