"""What a user should know about a fit before trusting it."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import pandas as pd

from ..core.collinearity import noise_in_residuals
from ..inputs.notes import sentences
from ..solvers.batch import CAPPED, UNCONVERGED, VARIANCE_FLOOR
from ..support.arrays import Bools
from ..support.wording import columns_phrase, counted, listing, quoted
from .check_words import check_notes
from .fitting import allows_for_steps
from .model import Model

# A variance that was set to the floor may lie above it by rounding.
FLOOR_MARGIN = 1 + 1e-6
_BY_CHANCE = 'Columns of few values can be equal by chance, which penalty="auto" allows for.'


class Topics(NamedTuple):
    """The notes that a caller may do without."""

    variances: bool = True  # that they are far from the sample's
    exact_columns: bool = True


ALL_TOPICS = Topics()


def _flags(model: Model) -> dict[str, Bools]:
    estimate = model.estimate
    floor = VARIANCE_FLOOR * estimate.variance
    if estimate.noise:  # A row's floor is then the noise of its variable and of its lags.
        floor = noise_in_residuals(estimate.factor, estimate.noise * estimate.variance)
    is_at_floor = estimate.in_sample <= floor * FLOOR_MARGIN
    if (part := model.setting.low_rank) is not None and part.noise > VARIANCE_FLOOR:
        is_at_floor[:] = False  # The noise that tuning chose has lifted them.
    return {
        "at_limit": estimate.status == CAPPED,
        "unconverged": estimate.status == UNCONVERGED,
        "floored": is_at_floor & ~model.constant,
    }


def flags_of(model: Model) -> pd.DataFrame:
    return pd.DataFrame(_flags(model), index=model.layout.labels)


def _variables(labels: pd.Index) -> str:
    return f"{counted(len(labels), 'variable')} ({listing(labels, 3)})"


def _limit_note(model: Model, labels: pd.Index) -> str:
    limit, rows = model.options.max_bandwidth, _variables(labels)
    if limit is not None and limit == model.coverage.safe_bandwidth:
        return (
            f"{rows} stopped at a bandwidth of {limit}. With so many missing values, too few rows "
            "are complete over more lags, and a wider fit can collapse."
        )
    if limit is not None and model.estimate.factor.k.max() == limit:
        return f"{rows} stopped at max_bandwidth={limit}. Raise it to allow more lags."
    remedy = "A stronger penalty or a smaller max_bandwidth avoids this."
    if not model.penalty.is_nested:
        return f"{rows} stopped at the default limit on lags or on coefficients. {remedy}"
    return (
        f"{rows} stopped at the widest bandwidth that {model.nobs} observations support (the "
        "default max_bandwidth). A stronger penalty or more observations avoid this."
    )


def _collapse_note(model: Model, labels: pd.Index) -> str:
    remedy = "Use the default penalty."
    if (model.k[model.collapsed] == 1).any():  # No limit on the lags can help.
        remedy = 'Leave out the variables with the most gaps, or compare penalty="auto".'
    elif "max_bandwidth" in model.penalty.takes:
        # A band that the user gave would clash with a lower limit.
        is_given = model.options.fixed is not None and model.penalty.fixed_by == "bandwidth"
        option = "bandwidth" if is_given else "max_bandwidth"
        remedy = f"Use {option}={model.coverage.safe_bandwidth}."
    return (
        f"The fit has collapsed for {_variables(labels)}: too few rows also have the earlier "
        "variables, so EM fitted those rows almost exactly. Its precision, likelihood and "
        f"forecast intervals are unreliable. {remedy}"
    )


def _floor_note(model: Model, labels: pd.Index) -> str:
    columns = columns_phrase(labels, "is", "are")
    if model.estimate.noise:
        return (
            f"{columns} determined by earlier columns, exactly or nearly, as after interpolation, "
            "smoothing or copying. To keep the fit stable, it allows for independent noise of "
            f"{model.estimate.noise:g} times each variance. That noise sets the precision and the "
            "likelihood of such columns. If those matter, fit the data as they were measured."
        )
    return (
        f"{columns} determined exactly by earlier columns (a copy or an interpolation?), so the "
        f"innovation variance was set to a floor of {VARIANCE_FLOOR:g} times the variance. "
        "Consider leaving such columns out."
    )


def forced_shrinkage_text(model: Model, noun: str) -> str:
    share = model.estimate.forced_shrinkage
    return f"The {noun} was shrunk {share:.1%} toward its diagonal to be positive definite."


def formula_notes(model: Model) -> list[str]:
    return model.mean_model.rules.notes(model.mean_model.formula)


def _fit_notes(model: Model, topics: Topics) -> list[str]:
    collapsed = model.labels[model.collapsed]
    found = [_collapse_note(model, collapsed)] if len(collapsed) else []
    found += model.coverage.notes(model.labels, model.mean_model.terms)
    if model.outliers is not None:
        found += model.outliers.notes(model.labels, is_robust=model.t_df is not None)
    at_limit, unconverged, floored = (model.labels[x] for x in _flags(model).values())
    floored = floored[~floored.isin(collapsed)]
    if len(at_limit) and not model.limit_is_intended:
        found.append(_limit_note(model, at_limit))
    if len(unconverged):
        remedy = 'solver="auto"' if model.options.solver != "auto" else "standardize=True"
        found.append(f"The fit did not converge for {_variables(unconverged)}. Try {remedy}.")
    if len(floored) and topics.exact_columns:
        note = _floor_note(model, floored)
        found.append(note if allows_for_steps(model.options) else f"{note} {_BY_CHANCE}")
    if model.estimate.forced_shrinkage and model.options.fixed is not None:
        found.append(forced_shrinkage_text(model, model.penalty.title))
    if topics.variances:
        found += check_notes(model)
    found += formula_notes(model)
    if model.estimate.em_status == "unconverged":
        found.append(f"EM did not converge in {model.estimate.iterations} iterations.")
    if model.estimate.em_status == "collapsed":
        found.append(
            "EM did not converge: the t weights were collapsing onto tied values, so that the "
            'scale fell toward zero. Fix a larger t_df, or use family="gaussian".'
        )
    return found


def notes_on(model: Model, topics: Topics = ALL_TOPICS) -> list[str]:
    """The warnings of a fit."""
    return [*sentences(model.layout.notes), *_fit_notes(model, topics)]


def notes_on_groups(
    models: Mapping[Any, Model],
    noun: str = "Group",
    topics: Topics = ALL_TOPICS,
    told: Collection[str] = (),
) -> list[str]:
    """The notes on the data once, and then each fit's own under its name; but not the ``told``."""
    shared = dict.fromkeys(note for x in models.values() for note in sentences(x.layout.notes))
    own = [
        f"{noun} {quoted(key)}: {note}"
        for key, x in models.items()
        for note in _fit_notes(x, topics)
        if note not in told
    ]
    return [note for note in shared if note not in told] + own
