"""A covariance fit in sentences, which serve both a summary and a paper's methods."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.likelihood import DF_RANGE, STABLE_DF
from ..core.low_rank import LowRank
from ..core.smoothing import Smoothing
from ..display.document import paragraph
from ..estimation.diagnostics import forced_shrinkage_text
from ..estimation.model import Model
from ..penalties.table import PENALTIES
from ..support.wording import counted, for_user, label_text, were


def span_text(labels: pd.Index) -> str:
    """For instance "wavelength from 900 to 1700"."""
    ends = dict.fromkeys(map(label_text, labels[[0, -1]]))
    name = "" if labels.name is None else f"{label_text(labels.name)} "
    return name + ("from " if len(ends) > 1 else "") + " to ".join(ends)


def range_text(values: Sequence[float], form: str = ".3g") -> str:
    """For instance "2 to 5", or "2" if they all read so."""
    return " to ".join(dict.fromkeys(format(x, form) for x in (min(values), max(values))))


def lam_text(model: Model) -> str:
    values = ", ".join(f"{value:.4g}" for value in np.atleast_1d(model.lam))  # type: ignore[arg-type]
    return f"({values})" if isinstance(model.lam, tuple) else values


def setting_text(model: Model) -> str:
    """The values of the penalty's parameters; empty if it has none."""
    parts = [] if model.bandwidth is None else [f"bandwidth = {model.bandwidth}"]
    if model.lam is not None:
        parts.append(f"lam = {lam_text(model)}")
    return " and ".join(parts)


def penalty_text(model: Model) -> str:
    """For a plot's title."""
    return ", ".join(filter(None, [model.penalty.title, setting_text(model)]))


def estimator_text(fits: Sequence[Model]) -> str:
    """What follows "was estimated". Several fits may have chosen different penalties."""
    first = fits[0]
    is_shared = len({fit.penalty_name for fit in fits}) == 1
    penalty = first.penalty if is_shared else PENALTIES[first.options.penalty]
    additions = []
    if any(fit.setting.smoothing and fit.setting.smoothing.amount for fit in fits):
        additions.append("smoothed across neighbouring variables")
    parts = [fit.setting.low_rank for fit in fits if fit.setting.low_rank]
    if any(part.share for part in parts):
        additions.append("combined with part of the sample covariance")
    elif any(part.components for part in parts):
        additions.append("matched to the sample in its leading principal components")
    if any(part.noise for part in parts):
        additions.append("given some independent noise")
    text = penalty.method or f"by {penalty.title}"
    return f"{text}, {' and '.join(additions)}" if additions else text


def _choice_sentences(model: Model) -> list[str]:
    cv, setting = model.cv, setting_text(model)
    if model.lam is not None:  # A common bandwidth beside it is not tuned with it.
        setting = f"lam = {lam_text(model)}"
    if len(model.k) == 1:  # With no regression, no setting has an effect.
        return []
    if cv is None or len(cv.grid) == 1:
        return [f"The tuning parameter was fixed at {setting}."] if setting else []
    best, splitting = f"the lowest {cv.measure}", cv.__facts__().splitting
    if cv.rule != "min":
        best = f"the fewest coefficients within one standard error of {best}"
    chosen = f"{model.penalty.title} with {setting}" if model.gain else setting or "the fit"
    sentences = [
        f"Tuning by {splitting.in_sentence()} chose {chosen}, which had {best} among "
        f"{len(cv.grid)} settings."
    ]
    if model.from_matrix:
        sentences.append(
            "The folds were cut from simulated rows with exactly the given covariance, which "
            "assumes that the data were normal."
        )
    if count := splitting.variables:
        sentences.append(f"To save time, the settings were scored on {count:,} of the variables.")
    if share := splitting.wide_share:
        sentences.append(
            f"To save time, settings with wide bands were scored on {share:.0%} of the variables."
        )
    return sentences


def _option_sentences(model: Model) -> list[str]:
    """The options that several fits have in common."""
    options, sentences = model.options, [model.penalty.describe(model.options)]
    if options.standardize:
        sentences.append("The variables were standardised before the penalty was applied.")
    if options.max_bandwidth is not None:
        sentences.append(f"No bandwidth was allowed to exceed {options.max_bandwidth}.")
    if options.refit:
        sentences.append("The selected coefficients were then refitted by least squares.")
    return sentences


def _smoothing_sentences(smoothing: Smoothing, shrinks: bool) -> list[str]:
    sentences = []
    if smoothing.amount > 0:
        how = "was shrunk toward" if shrinks else "was averaged with"
        weight = (
            "" if smoothing.amount == 1 else f", which had {smoothing.amount:.0%} of the weight"
        )
        sentences.append(f"Each variable's regression {how} those of its neighbours{weight}.")
    if smoothing.variance > 0:
        how = (
            "replaced by" if smoothing.variance == 1 else f"shrunk {smoothing.variance:.0%} toward"
        )
        sentences.append(f"Each innovation variance was {how} the mean of those nearby.")
    if sentences:
        sentences.append(
            "Neighbours were weighted by a Gaussian kernel with a standard deviation of "
            f"{counted(smoothing.width, 'variable')}."
        )
    if (factor := f"{smoothing.inflation:.3g}") != "1":
        sentences.append(
            f"The innovation variances were multiplied by {factor} to allow for overfitting."
        )
    return sentences


def _low_rank_sentences(part: LowRank) -> list[str]:
    sentences = []
    if part.noise:
        sentences.append(
            f"A share of {part.noise:g} of each variance was made independent noise, which "
            "spreads each regression over more lags."
        )
    if part.share > 0:
        sentences.append(
            f"The banded estimate, with a weight of {part.band:.3g}, was added to the sample "
            f"covariance, with a weight of {part.share:.3g}."
        )
    elif part.band != 1:
        sentences.append(f"The banded estimate was multiplied by {part.band:.3g}.")
    if part.components == 1:
        sentences.append("The first principal component was given its variance in the sample.")
    elif part.components:
        sentences.append(
            f"The first {part.components} principal components were given their variances in the "
            "sample."
        )
    return sentences


def _penalty_sentences(model: Model) -> list[str]:
    forced = forced_shrinkage_text(model, "estimate") if model.estimate.forced_shrinkage else ""
    return [*_choice_sentences(model), *_option_sentences(model), forced]


def brief_tuning_text(model: Model) -> str:
    """For a paper: how the penalty was chosen, and the arguments that repeat the rest."""
    further = {"smooth": model.setting.smoothing, "low_rank": model.setting.low_rank}
    arguments = " and ".join(
        f"{name} = ({', '.join(f'{x:.3g}' for x in values._asdict().values())})"
        for name, values in further.items()
        if values is not None
    )
    return paragraph(*_penalty_sentences(model), arguments and f"The fit also used {arguments}.")


def tuning_text(model: Model) -> str:
    """All that was chosen, without the settings that had no effect."""
    sentences = _penalty_sentences(model)
    if (smoothing := model.setting.smoothing) is not None:
        sentences += _smoothing_sentences(smoothing, model.penalty.smooths_by_shrinking)
    if model.setting.low_rank is not None:
        sentences += _low_rank_sentences(model.setting.low_rank)
    return paragraph(*sentences)


def shared_tuning_text(fits: Sequence[Model], noun: str) -> str:
    """For the fits of several groups or classes, whose own choices stand in a table."""
    first = fits[0]
    if first.cv is None or len(first.cv.grid) == 1:
        return paragraph(*_choice_sentences(first), *_option_sentences(first))
    how = f"Each {noun} was tuned on its own, by {first.cv.__facts__().splitting.in_sentence()}"
    return paragraph(
        f"{how}, with the {first.cv.measure} as the criterion.", *_option_sentences(first)
    )


def family_text(fits: Sequence[Model]) -> str:
    found = [fit.t_df for fit in fits if fit.t_df is not None]
    if not found:
        return ""
    how = "given" if fits[0].options.t_df else "estimated"
    sentences = [
        f"A multivariate t distribution with {range_text(found, '.4g')} degrees of freedom "
        f"({how}) was used, which gives outlying observations less weight."
    ]
    if how == "estimated" and STABLE_DF in found:
        sentences.append(
            f"An estimate just below {STABLE_DF} was raised to it, to keep the covariance stable."
        )
    if any(fit.estimate.steadied for fit in fits):
        sentences.append(
            "The weights allow for the error of the fitted means, because maximum likelihood "
            "would have put the means on single observations."
        )
    if min(found) == DF_RANGE[1]:
        sentences.append("With so many degrees of freedom it is in effect normal.")
    elif min(found) <= 2:
        sentences.append(
            "With 2 degrees of freedom or fewer there is no finite covariance, so the variances "
            "are those of the scale matrix."
        )
    return paragraph(*sentences)


def _has_inner_zeros(model: Model) -> bool:
    """As under the lasso, where k is only how far back a regression reaches."""
    return bool((model.estimate.factor.coef == 0).any())


def bandwidth_meaning(model: Model) -> str:
    if _has_inner_zeros(model):
        return "The bandwidth k is how many variables back a variable's regression reaches."
    return "The bandwidth k is the number of preceding variables that a variable is regressed on."


def structure_text(model: Model, noun: str = "variable") -> str:
    """How far back the regressions reach, or the one correlation that the estimate has."""
    if (rho := model.common_correlation) is not None:
        return f"The correlation parameter is rho = {rho:.4g}."
    k, effective, smoothing = model.k[1:], model.estimate.effective, model.setting.smoothing
    if "max_bandwidth" not in model.penalty.takes or not len(k):
        return ""
    is_whole = model.estimate.corrected is None
    if not k.any() and is_whole:
        return f"The estimate is diagonal: no {noun} is regressed on another."
    if not k.any():
        return "The banded part is diagonal, so all correlation comes from the low-rank part."
    each = "Each" if is_whole else "In the banded part, each"
    text = f"{each} {noun} after the first is regressed on"
    if _has_inner_zeros(model):
        counts = (model.estimate.factor.padded() != 0).sum(axis=1)[1:].tolist()
        return f"{text} {range_text(counts, 'd')} of the earlier ones, up to {k.max()} places back."
    count = range_text(k.tolist(), "d")
    text += " the one before it" if count == "1" else f" {count} of those just before it"
    if effective is None:
        return f"{text}." if np.ptp(k) == 0 else f"{text} (median {np.median(k):g})."
    if smoothing and smoothing.amount:  # Effective lags leave out what the neighbours supply.
        return f"{text}, with shrinkage."
    return f"{text}, with shrinkage that leaves {effective.mean():.1f} effective lags on average."


def gain_text(model: Model, subject: str = "The held-out deviance per variable") -> str:
    if model.gain is None or not model.gain.mean:
        return ""
    (name, gain, se), p = model.gain, len(model.k)
    error = f" (SE {se / p:.2g})" if np.isfinite(se) else ""
    return (
        f"{subject} is {abs(gain) / p:.2g}{error} {'lower' if gain > 0 else 'higher'} than with "
        f"{name.replace('-', ' ')} alone."
    )


def neighbours_text(fits: Sequence[Model]) -> str:
    """For fits that were tuned on shuffled rows, although those follow each other."""
    found = [
        fit.checks.neighbours
        for fit in fits
        if fit.checks and fit.checks.neighbours and fit.cv
        if fit.cv.__facts__().splitting.kind == "folds"
    ]
    if not found:
        return ""
    blocks, groups = for_user('cv="blocks"', "--cv blocks"), for_user("groups=", "--groups")
    return (
        f"Neighbouring rows are correlated ({range_text(found, '.2f')} on average), so shuffled "
        f"folds flatter the fit. If the rows follow each other in time, use {blocks}. If they are "
        f"replicates, name them with {groups}."
    )


def dropped_text(count: int) -> str:
    return f"{were(count, 'row')} left out because of missing values." if count else ""


def data_text(fits: Sequence[Model]) -> str:
    """Weights, heavy tails and missing values, over all these fits."""
    sentences = ["The observations were weighted." if fits[0].weighted else ""]
    if weightless := sum(fit.n_weightless for fit in fits):
        sentences.append(f"{were(weightless, 'row')} left out for having a weight of 0.")
    sentences.append(family_text(fits))
    if missing := sum(fit.n_missing - fit.n_repaired for fit in fits):
        share = missing / sum(fit.nobs * len(fit.labels) for fit in fits)
        sentences.append(
            f"The EM algorithm allowed for {counted(missing, 'missing value')} ({share:.1%}), "
            "on the assumption that values are missing at random."
        )
    if (constant := fits[0].layout.dropped) is not None:
        sentences.append(f"{were(len(constant.labels), 'constant column')} left out.")
    return paragraph(*sentences, dropped_text(sum(fit.n_dropped for fit in fits)))


def _named_values(values: Any) -> str | None:
    return values and ", ".join(f"{name} {x:g}" for name, x in values._asdict().items())


def chosen_settings(model: Model, suffix: str = "") -> dict[str, Any]:
    """What the fit used, with the parts that had no effect."""
    options, setting = model.options, model.setting
    chosen = {
        "penalty": model.penalty_name if model.penalty_name != options.penalty else None,
        "lam": None if model.lam is None else lam_text(model),
        "bandwidth": model.bandwidth,
        "smooth": _named_values(setting.smoothing) or (options.smooth and "none"),
        "low_rank": options.low_rank and (_named_values(setting.low_rank) or "none"),
    }
    settings = {f"{name} as used{suffix}": value for name, value in chosen.items()}
    return settings | {f"EM steps{suffix}": model.estimate.iterations or None}


def given_settings(model: Model) -> dict[str, Any]:
    """The options of the call, with their defaults."""
    options, settings = model.options, model.options.as_arguments()
    is_tuned = options.fixed is None and options.grid is None and not model.is_preset
    if is_tuned and model.penalty.parameters:
        settings[model.penalty.fixed_by] = "tuned"
    return settings
