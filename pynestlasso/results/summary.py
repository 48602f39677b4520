"""What the summary of a fit says."""

import math

import numpy as np
import pandas as pd

from ..core.likelihood import DF_RANGE
from ..display.rendering import Fact, Grid, Summary, cell, grid_of
from ..estimation.diagnostics import flags_of, notes_on, notes_on_groups
from ..estimation.model import GroupedModels, Model
from ..penalties.table import PENALTIES
from ..support.wording import label_text, listing, quoted

TITLE = "Covariance of ordered variables"
K_LEGEND = "k: how many preceding variables each is regressed on."
# These keep a summary to about one screen, 78 characters wide.
MOST_VARIABLES, ROWS_WHEN_CUT = 12, 9
MOST_FITS, MOST_GROUP_COLUMNS, MOST_FITS_WITH_NOTES = 13, 8, 6
MOST_SINGLE_BANDWIDTHS, BANDWIDTH_BINS = 9, 7


def _setting_text(model: Model) -> str:
    """The values of the penalty's parameters; empty if it has none."""
    parts = [] if model.bandwidth is None else [f"bandwidth = {model.bandwidth}"]
    if model.lam is not None:
        values = ", ".join(f"{value:.4g}" for value in np.atleast_1d(model.lam))
        parts.append(f"lam = ({values})" if isinstance(model.lam, tuple) else f"lam = {values}")
    return ", ".join(parts)


def tuning_text(model: Model) -> str:
    if model.cv is None:
        return "none (fixed)" if model.setting.point else "none needed"
    cv = model.cv
    if len(cv.grid) == 1:
        return f"none; {cv.measure} {cell(cv.scores.iloc[0])} by {cv.method}"
    rule = "best" if cv.rule == "min" else "sparsest within 1 SE of the best"
    return f"{cv.method}; {rule} of {len(cv.grid)} by {cv.measure}"


def penalty_text(model: Model, with_setting: bool = True) -> str:
    """The penalty and its options. Without the setting, it is what several fits have in common."""
    options = model.options
    if with_setting:
        parts = [model.penalty.title, _setting_text(model)]
    else:
        parts = [PENALTIES[options.penalty].title]  # They may have chosen different penalties.
    parts.append(model.penalty.describe(options))
    if options.refit:
        parts.append("refitted by least squares")
    if with_setting:
        parts.append(model.estimate.remark)
    if with_setting and (rho := model.common_correlation) is not None:
        parts.append(f"rho = {rho:.4g}, and a variance for each variable")
    if options.max_bandwidth is not None:
        parts.append(f"k at most {options.max_bandwidth}")
    if options.standardize:
        parts.append("on standardised variables")
    return ", ".join(filter(None, parts))


def extension_lines(model: Model) -> list[Fact]:
    """Smoothing, the low-rank part, heavy tails, missing values and outliers, where they apply."""
    lines = []
    if model.setting.smoothing is not None:
        s = model.setting.smoothing
        text = f"amount {s.amount:g}, width {s.width:g}; variances pooled {s.variance:g}"
        lines.append(("Smoothing", f"{text}, inflated {s.inflation:g}"))
    elif model.options.smooth is not None:
        lines.append(("Smoothing", "none did best"))
    if (part := model.setting.low_rank) is not None:
        text = f"{part.band:g} x band + {part.share:g} x sample covariance"
        lines.append(("Low rank", f"{text}; {part.components} leading component(s)"))
    elif model.options.low_rank is not None:
        lines.append(("Low rank", "none did best"))
    if model.t_df is not None and model.t_weights is not None:
        how = "given" if model.options.t_df else "estimated"
        if model.t_df == DF_RANGE[1]:
            how += ", in effect normal"
        elif model.t_df <= 2:
            how += "; no finite covariance, so variances are scales"
        lowest = listing(model.t_weights.nsmallest(3).index)
        lines.append(("Family", f"t, {model.t_df:.4g} df ({how}); lowest weights: {lowest}"))
    if model.n_weightless:
        lines.append(("Weights", f"{model.n_weightless:,} row(s) of weight 0 left out"))
    if model.options.missing != "raise":
        text = f"{model.n_dropped:,} row(s) dropped"
        if model.options.missing == "em":
            n_missing = model.n_missing - model.n_repaired
            share = n_missing / (model.nobs * len(model.mean))
            text = f"{n_missing:,} value(s) ({share:.1%}) handled by EM; {text}"
        lines.append(("Missing", text))
    if model.outliers is not None and not model.outliers.is_empty:
        lines.append(("Outliers", f"{model.outliers.text()}; see .outliers"))
    return lines


def choice_lines(model: Model) -> list[Fact]:
    """In plain words, what was chosen among penalties and what that gained."""
    if model.gain is None:
        return []
    smoothing, part, p = model.setting.smoothing, model.setting.low_rank, len(model.k)
    words = [model.penalty.title]
    if smoothing is not None and smoothing.amount > 0:
        how = "shrunk toward" if model.penalty.corrects_variances else "blended with"
        words.append(f"{how} neighbouring rows")
    if smoothing is not None and smoothing.variance > 0:
        words.append("with variances pooled over neighbours")
    if part is not None and part.share > 0:
        words.append("plus a share of the sample covariance")
    if part is not None and part.components > 0:
        words.append(f"with the {part.components} leading component(s) as in the sample")
    name, gain, se = model.gain
    baseline = name.replace("-", " ")
    error = f" (SE {se / p:.2g})" if np.isfinite(se) else ""
    gained = (
        f"held-out deviance {abs(gain) / p:.2g}{error} {'lower' if gain >= 0 else 'higher'} for "
        f"each variable than plain {baseline}'s"
    )
    return [
        ("Chosen", ", ".join(words)),
        ("Gain", gained if gain else f"none over plain {baseline}"),
    ]


def _means_line(model: Model) -> list[Fact]:
    means = model.mean_model
    if means.is_constant:
        return [("Means", "taken to be zero")] if means.formula == "0" else []
    return [("Means", f"~ {means.formula} ({len(means.terms)} terms; see .coefficients)")]


def _share_of_zeros(nonzeros: int, p: int) -> str:
    """Below the diagonal. It reads 100.0% only if all are zero."""
    if p == 1:
        return "-"
    share = 1 - nonzeros / (p * (p - 1) / 2)
    return ">99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"


def _bandwidth_counts(k: np.ndarray) -> Grid:
    step = 1 if np.ptp(k) < MOST_SINGLE_BANDWIDTHS else math.ceil((k.max() + 1) / BANDWIDTH_BINS)
    starts = range(k.min() // step * step, k.max() + 1, step)
    header = [str(s) if step == 1 else f"{s}-{s + step - 1}" for s in starts]
    counts = [f"{((k >= s) & (k < s + step)).sum():,}" for s in starts]
    title = (
        f"Bandwidths: min {k.min()}, median {np.median(k):g}, mean {k.mean():.2f}, max {k.max()}"
    )
    return Grid(title, ["k", *header], [["variables", *counts]])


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
        shown["effective lags"] = [f"{value:.1f}" for value in table["effective_lags"]]
    reach = table["reaches_back_to"]
    shown["reaches back to"] = [
        label_text(x) if k else "-" for x, k in zip(reach, table["k"], strict=True)
    ]
    shown["innovation var."] = table["innovation_variance"].to_numpy()
    shown["R-squared"] = [f"{value:.4f}" for value in table["r_squared"]]
    return grid_of("", shown, _variables_heading(model), most)


def _legend(model: Model) -> str:
    legend = f"{K_LEGEND} T: the Cholesky factor."
    if model.estimate.effective is not None:
        legend += " Effective lags: what those k amount to, once shrunken."
    if model.estimate.corrected is not None:
        legend += " The table describes the banded part."
    return legend


def summarise(model: Model) -> Summary:
    factor, p = model.estimate.factor, len(model.k)
    lines = [
        ("Call", model.call),
        *choice_lines(model),
        ("Penalty", penalty_text(model)),
        ("Tuning", tuning_text(model)),
    ]
    lines += _means_line(model) + extension_lines(model)
    if model.stability is not None:
        lines.append(("Bootstrap", f"{len(model.stability.draws)} resamples give the ranges of k"))
    converged = "yes" if model.converged else "NO"
    if model.estimate.iterations:
        converged += f" ({model.estimate.iterations} EM steps)"
    of_t, of_precision = "Zeros below diagonal of T", "Zeros in precision"
    if model.estimate.corrected is not None:
        of_t, of_precision = "Zeros in band's T", "Zeros in band's precision"
    left = [
        ("Observations (n)", f"{model.nobs:,} weighted" if model.weighted else f"{model.nobs:,}"),
        ("Variables (p)", f"{p:,}"),
        (of_t, _share_of_zeros(int(np.count_nonzero(factor.coef)), p)),
        (of_precision, _share_of_zeros(factor.precision_nonzeros(), p)),
        ("Converged", converged),
    ]
    right = [
        ("Log-likelihood", f"{model.estimate.llf:,.2f}"),
        ("AIC", f"{model.aic:,.2f}"),
        ("BIC", f"{model.bic:,.2f}"),
        ("Parameters", f"{model.df_model:,}"),
        ("Rows at bandwidth limit", f"{flags_of(model)['at_limit'].sum():,}"),
    ]
    most = None if p <= MOST_VARIABLES else ROWS_WHEN_CUT
    grids = [_bandwidth_counts(factor.k), bandwidth_grid(model, most)]
    return Summary(TITLE, lines, (left, right), grids, [_legend(model), *notes_on(model)])


def fits_grid(fits: dict[object, Model], corner: str) -> Grid:
    """One line for each of several fits."""
    rows = {
        key: {
            "n": f"{fit.nobs:,}",
            "setting": _setting_text(fit).split(" = ", 1)[-1].replace(" = ", " ") or "-",
            "mean k": f"{fit.k.mean():.2f}",
            "max k": str(fit.k.max()),
            "log-lik.": f"{fit.estimate.llf:,.1f}",
            "BIC": f"{fit.bic:,.1f}",
            "converged": "yes" if fit.converged else "NO",
        }
        for key, fit in fits.items()
    }
    return grid_of("", pd.DataFrame(list(rows.values()), list(rows)), corner, MOST_FITS)


def extension_notes(fits: dict[object, Model], noun: str) -> list[str]:
    return [
        f"{name} in {noun} {quoted(key)}: {text}."
        for key, fit in list(fits.items())[:MOST_FITS_WITH_NOTES]
        for name, text in choice_lines(fit) + extension_lines(fit)
    ]


def summarise_groups(groups: GroupedModels) -> Summary:
    fits = dict(groups.models)
    first = next(iter(fits.values()))
    tuning = "none" if first.cv is None else f"{first.cv.method}, in each group"
    penalty = penalty_text(first, with_setting=False)
    lines = [("Call", first.call), ("Penalty", penalty), ("Tuning", tuning)]
    k = pd.DataFrame({key: fit.k for key, fit in list(fits.items())[:MOST_GROUP_COLUMNS]})
    title = "Bandwidth k in each group"
    if len(fits) > MOST_GROUP_COLUMNS:
        title += f" (the first {MOST_GROUP_COLUMNS})"
    grids = [
        fits_grid(fits, label_text(groups.by)),
        grid_of(title, k.set_axis(first.labels), _variables_heading(first), MOST_VARIABLES),
    ]
    notes = [K_LEGEND, *extension_notes(fits, "group"), *notes_on_groups(fits)]
    return Summary(f"{TITLE}, by group", lines + _means_line(first), grids=grids, notes=notes)
