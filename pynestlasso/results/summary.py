"""What the summary of a fit says."""

import numpy as np
import pandas as pd

from ..core.likelihood import DF_RANGE
from ..display.rendering import Fact, Grid, Summary, cell, grid_of
from ..estimation.diagnostics import flags_of, notes_on, notes_on_groups
from ..estimation.model import GroupedModels, Model
from ..penalties.table import PENALTIES
from ..support.wording import label_text, listing, quoted

TITLE = "Covariance of ordered variables"
LEGEND = "k: how many preceding variables each is regressed on. T: the Cholesky factor."


def setting_text(model: Model) -> str:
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
    options = model.options
    # Fits that are shown together may have chosen different penalties.
    penalty = model.penalty if with_setting else PENALTIES[options.penalty]
    parts = [penalty.title, setting_text(model) * with_setting]
    parts.append(model.penalty.describe(options))
    parts += ["refitted by least squares" * options.refit, model.estimate.remark * with_setting]
    if options.max_bandwidth is not None:
        parts.append(f"k at most {options.max_bandwidth}")
    parts.append("on standardised variables" * options.standardize)
    return ", ".join(filter(None, parts))


def extension_lines(model: Model) -> list[Fact]:
    """Smoothing, heavy tails and gaps, where they were used."""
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
        how += ", in effect normal" * (model.t_df == DF_RANGE[1])
        how += "; no finite covariance, so variances are scales" * (model.t_df <= 2)
        lowest = listing(model.t_weights.nsmallest(3).index)
        lines.append(("Family", f"t, {model.t_df:.4g} df ({how}); lowest weights: {lowest}"))
    if model.n_weightless:
        lines.append(("Weights", f"{model.n_weightless:,} row(s) of weight 0 left out"))
    if model.options.missing != "raise":
        text = f"{model.n_dropped:,} row(s) dropped"
        if model.options.missing == "em":
            share = model.n_gaps / (model.nobs * len(model.mean))
            text = f"{model.n_gaps:,} value(s) ({share:.1%}) handled by EM; {text}"
        lines.append(("Missing", text))
    return lines


def choice_lines(model: Model) -> list[Fact]:
    """In plain words, what was chosen among penalties and what that gained."""
    if model.gain is None:
        return []
    smoothing, part, p = model.setting.smoothing, model.setting.low_rank, len(model.k)
    words = [model.penalty.title]
    if smoothing is not None:
        if smoothing.amount > 0:
            how = "shrunk toward" if model.penalty.corrects_variances else "blended with"
            words.append(f"{how} neighbouring rows")
        words += ["with variances pooled over neighbours"] * (smoothing.variance > 0)
    if part is not None:
        words += ["plus a share of the sample covariance"] * (part.share > 0)
        words += [f"with the {part.components} leading component(s) as in the sample"] * (
            part.components > 0
        )
    baseline, gain, se = model.gain
    error = f" (SE {se / p:.2g})" * bool(np.isfinite(se))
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
    name = table.index.name
    return grid_of("", shown, "variable" if name is None else label_text(name), most)


def _legend(model: Model) -> str:
    legend = LEGEND
    if model.estimate.effective is not None:
        legend += " Effective lags: what those k amount to, once shrunken."
    return legend + " The table describes the banded part." * (model.estimate.corrected is not None)


def summarise(model: Model) -> Summary:
    factor, banded = model.estimate.factor, "band's " * (model.estimate.corrected is not None)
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
    left = [
        ("Observations (n)", f"{model.nobs:,}" + " weighted" * model.weighted),
        ("Variables (p)", f"{factor.p:,}"),
        (
            "Zeros in band's T" if banded else "Zeros below diagonal of T",
            _zeros(int(np.count_nonzero(factor.coef)), factor.p),
        ),
        (f"Zeros in {banded}precision", _zeros(factor.precision_nonzeros(), factor.p)),
        ("Converged", converged),
    ]
    right = [
        ("Log-likelihood", f"{model.estimate.llf:,.2f}"),
        ("AIC", f"{model.aic:,.2f}"),
        ("BIC", f"{model.bic:,.2f}"),
        ("Parameters", f"{model.df_model:,}"),
        ("Rows at bandwidth limit", f"{flags_of(model)['at_limit'].sum():,}"),
    ]
    grids = [_bandwidth_counts(factor.k), bandwidth_grid(model, 12 if factor.p <= 12 else 9)]
    return Summary(TITLE, lines, (left, right), grids, [_legend(model), *notes_on(model)])


def fits_grid(fits: dict[object, Model], corner: str) -> Grid:
    """One line for each of several fits."""
    rows = {
        key: {
            "n": f"{fit.nobs:,}",
            "setting": setting_text(fit).split(" = ", 1)[-1].replace(" = ", " ") or "-",
            "mean k": f"{fit.k.mean():.2f}",
            "max k": str(fit.k.max()),
            "log-lik.": f"{fit.estimate.llf:,.1f}",
            "BIC": f"{fit.bic:,.1f}",
            "converged": "yes" if fit.converged else "NO",
        }
        for key, fit in fits.items()
    }
    return grid_of("", pd.DataFrame(list(rows.values()), list(rows)), corner, 13)


def extension_notes(fits: dict[object, Model], noun: str) -> list[str]:
    return [
        f"{name} in {noun} {quoted(key)}: {text}."
        for key, fit in list(fits.items())[:6]
        for name, text in choice_lines(fit) + extension_lines(fit)
    ]


def summarise_groups(groups: GroupedModels) -> Summary:
    fits = dict(groups.models)
    first = next(iter(fits.values()))
    tuning = "none" if first.cv is None else f"{first.cv.method}, in each group"
    lines = [
        ("Call", first.call),
        ("Penalty", penalty_text(first, False)),
        ("Tuning", tuning),
    ]
    k = pd.DataFrame({key: fit.k for key, fit in list(fits.items())[:8]})
    title = "Bandwidth k in each group" + " (the first 8)" * (len(fits) > 8)
    name = first.labels.name
    grids = [
        fits_grid(fits, label_text(groups.by)),
        grid_of(
            title, k.set_axis(first.labels), "variable" if name is None else label_text(name), 12
        ),
    ]
    notes = [LEGEND.split(" T:")[0], *extension_notes(fits, "group"), *notes_on_groups(fits)]
    return Summary(f"{TITLE}, by group", lines + _means_line(first), grids=grids, notes=notes)
