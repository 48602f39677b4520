"""Which means a user asks for: by which factors, at which values, and averaged over what."""

from collections.abc import Container, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...inputs.column_lookup import positions_of
from ...inputs.notes import Note, note
from ...support.arguments import is_many, is_real_number, one_of
from ...support.arrays import Floats
from ...support.warning import warn_once
from ...support.wording import label_text, listing, quoted
from ..data.visits import Visits, is_constant_within
from ..model import GlsModel, MeanGrid
from .covariates import VisitCovariate, covariates_of
from .grids import Holding, grid_with
from .levels import ordered_levels, reference_times


def _named_grid(model: GlsModel, by: Any) -> MeanGrid:
    names = [grid.levels.name for grid in model.grids]
    if by in names:
        return model.grids[names.index(by)]
    for unusable in model.grids[0].unusable:
        if unusable.factor == by:
            raise ValueError(unusable.reason.words())
    others = [name for name in names if name is not None]
    raise ValueError(
        f"by={by!r} is not a factor of the formula that makes groups"
        + (f". Use one of {listing(others)}." if others else ", which has none.")
        + f" To compare the times, use by={model.covariance.labels.name!r}. For other comparisons, "
        "use contrast() or predict()."
    )


def grid_by(
    model: GlsModel, by: Any, compares: bool = False, held: Container[str] = ()
) -> MeanGrid:
    """The grid that a user asks for. A default that passes over a factor says so, or is refused.

    What the user has ``held`` at some value was not passed over, unless it looks miscoded.
    """
    if by is not None:
        return _named_grid(model, by)
    grid = model.grids[0]
    name, passed_over = grid.levels.name, [x for x in grid.unusable if x.effect != "none"]
    passed_over = [x for x in passed_over if x.effect == "refuse" or x.factor not in held]
    reasons = " ".join(x.reason.words() for x in passed_over)
    # Without another factor, a refusal would leave no way to ask for the means of all subjects.
    if name is not None and any(x.effect == "refuse" for x in passed_over):
        raise ValueError(f"{reasons} For the groups of another factor, pass by={name!r}.")
    if compares and name is None and len(model.grids) > 1:
        return model.grids[1]  # The only groups are doses, or those of a factor that changes.
    if compares and name is None:
        raise ValueError(
            reasons
            or "The formula has no factor, so there are no groups to compare. Add one, as in "
            "group * time; write C(group) if it is a number. To compare the times, name their "
            "column in by=."
        )
    if passed_over and name is None:
        warn_once([reasons, "These means are of all subjects together."])
    elif passed_over:
        warn_once([reasons, f"The groups here are those of {name!r}. Pass by={name!r} to confirm."])
    return grid


class Margins(NamedTuple):
    """Design rows with labelled axes. `differences` compares along the first."""

    axes: list[pd.Index]
    rows: Floats  # an axis for each of those, and then the coefficients
    reference: int = 0  # a position on the first axis
    held: Sequence[Note] = ()  # as in `MeanGrid`

    @classmethod
    def of(cls, model: GlsModel, grid: MeanGrid) -> "Margins":
        if grid.levels.name is None:
            return cls([model.covariance.labels], grid.rows[0], held=grid.held)
        return cls([grid.levels, model.covariance.labels], grid.rows, grid.reference, grid.held)


class Request(NamedTuple):
    """As the arguments of `GLSResult.means`."""

    by: Any
    at: Any
    weights: Any
    average: Any

    @property
    def factors(self) -> list[Any]:
        return [] if self.by is None else _listed(self.by)


def _listed(value: Any) -> list[Any]:
    return list(value) if is_many(value) else [value]


def _positions(argument: str, wanted: Any, labels: pd.Index) -> Any:
    positions = positions_of(_listed(wanted), labels)
    if len(positions) == 0 or (positions < 0).any() or len(set(positions)) < len(positions):
        raise ValueError(
            f"{argument} must name distinct values of {quoted(labels.name)}, not "
            f"{listing(_listed(wanted)) or 'none'}. Choose among {listing(labels, 12)}."
        )
    return positions


def _levels_of(visits: Visits, covariate: VisitCovariate) -> pd.Index:
    return ordered_levels(visits.mean_model, covariate.name, covariate.column)[1]


def _values_of(visits: Visits, covariate: VisitCovariate, wanted: Any) -> pd.Index:
    """Those that at= gives for one covariate, checked."""
    if covariate.numbers is None or covariate.name in visits.mean_model.factor_columns():
        levels = _levels_of(visits, covariate)
        is_any_number = covariate.numbers is not None and is_real_number(wanted)
        if not is_any_number:  # Where a number has no mean, the formula will say so.
            return levels[_positions("at=", wanted, levels)]
    values = pd.Index(_listed(wanted), name=covariate.name)
    is_number = visits.mean_model.covariates[covariate.name].is_number
    is_finite = all(isinstance(x, bool) or (is_real_number(x) and np.isfinite(x)) for x in values)
    if values.empty or not values.is_unique or (is_number and not is_finite):
        raise ValueError(
            f"at= must give {quoted(covariate.name)} a number, or a list of distinct numbers, not "
            f"{wanted!r}."
        )
    return values


def _subgroups(visits: Visits, covariates: Mapping[str, VisitCovariate], name: Any) -> pd.Index:
    if name not in covariates or not covariates[name].is_factor:
        factors = [x.name for x in covariates.values() if x.is_factor]
        raise ValueError(
            f"by= names {quoted(name)}, which is not a factor of the formula. Its factors are "
            f"{listing(factors) or 'none'}. For a number, give its values in at=."
        )
    return _levels_of(visits, covariates[name])


def _from_the_rows(
    model: GlsModel, visits: Visits, grid: MeanGrid, others: list[Any], at: dict, is_equal: bool
) -> Margins:
    """With an axis for each further factor of by=, and for each list in at=."""
    covariates = {x.name: x for x in covariates_of(visits)}
    if unknown := [name for name in at if name not in covariates]:
        raise ValueError(
            f"at= names {listing(unknown)}, which the formula does not use. Its covariates are "
            f"{listing(covariates, 12) or 'none'}."
        )
    time = quoted(model.covariance.labels.name)
    for name in (x for x in (*others, *at) if x in covariates and quoted(x) != time):
        if visits.shape[1] > 1 and is_constant_within(covariates[name].codes, visits.times):
            raise ValueError(f"{quoted(name)} follows from the time, so name {time} in its place.")
    if grid.levels.name in at:
        raise ValueError(
            f"The means are already by {quoted(grid.levels.name)}, so at= cannot fix it. Select "
            "its rows from the table, or name another factor with by=."
        )
    values = {name: _subgroups(visits, covariates, name) for name in others if name not in at}
    values |= {name: _values_of(visits, covariates[name], x) for name, x in at.items()}
    shown = [name for name in values if name in others or is_many(at[name])]
    by: Any = grid.levels.name
    grids = [
        grid_with(visits, by, Holding(dict(zip(values, each, strict=True)), is_equal))
        for each in product(*values.values())
    ]
    rows = [each.rows for each in grids]
    hidden = [name for name in at if name not in shown]
    held = [note("held at values", name=quoted(x), values=listing(values[x])) for x in hidden]
    axes, plain = [values[name] for name in shown], Margins.of(model, grid)
    crossed = np.stack(rows, axis=1).reshape(len(grid.levels), *map(len, axes), *rows[0].shape[1:])
    axes = [*plain.axes[:-1], *axes, plain.axes[-1]]
    crossed = crossed[0] if by is None else crossed
    return Margins(axes, crossed, plain.reference, [*held, *grids[0].held])


def _over_time(found: Margins, average: Any, at_times: Any) -> Margins:
    """Select or average the visits, which are the last axis."""
    *others, times = found.axes
    if at_times is not None:
        kept = _positions("at=", at_times, times)
        found = found._replace(axes=[*others, times[kept]], rows=found.rows[..., kept, :])
    if average is False or average is None:
        return found
    kept = slice(None) if average is True else _positions("average=", average, found.axes[-1])
    return found._replace(axes=others, rows=found.rows[..., kept, :].mean(axis=-2))


def time_is_the_treatment(model: GlsModel) -> bool:
    """Whether the times are all that there is to compare, as when each subject has each drug."""
    first, times = model.grids[0], model.covariance.labels
    if len(model.grids) > 1 or first.levels.name is not None or first.unusable:
        return False
    is_indicator = len(times) == 2 and label_text(times.name) in model.mean_model.covariates
    return is_indicator or reference_times(model.mean_model, times) is not None


def margins(model: GlsModel, visits: Visits | None, asked: Request, compares: bool) -> Margins:
    """``visits`` is None for a fit that was loaded, which has only its grids."""
    is_equal = one_of("weights", asked.weights, ("proportional", "equal")) == "equal"
    if asked.at is not None and not isinstance(asked.at, Mapping):
        raise TypeError(f'at must be a dict such as {{"age": 60}}, not {asked.at!r}.')
    at, average, times = dict(asked.at or {}), asked.average, model.covariance.labels
    time, names = label_text(times.name), asked.factors
    if len(set(names)) < len(names):
        raise ValueError(f"by={asked.by!r} names a factor twice. Name each once.")
    is_averaged = average is not False and average is not None
    if compares and not (names or is_averaged) and time_is_the_treatment(model):
        names = [time]
    by_time = names[:1] == [time]  # The visits themselves are then compared.
    if time in names and is_averaged:
        raise ValueError(
            f"by= asks for each {quoted(time)}, and average= for their mean. Drop one."
        )
    names = [name for name in names if name != time]

    at_times = None
    if time in at and (positions_of(_listed(at[time]), times) >= 0).all():
        at_times = at.pop(time)
    elif time in at:  # Between the visits, the time is a covariate like any other.
        if is_averaged or by_time:
            raise ValueError(
                f"With average= or by={time!r}, at= must name visits. Choose among "
                f"{listing(times, 12)}."
            )
        at[time], average = _listed(at[time]), True

    over_groups = by_time and not names and model.grids[0].levels.name is not None
    if over_groups:
        grid = model.grids[0]._replace(levels=pd.Index(["all"]))
    else:
        grid = grid_by(model, names[0] if names else None, compares and not by_time, at)
    if not (at or names[1:] or is_equal or over_groups):
        found = Margins.of(model, grid)
    elif visits is None:
        raise ValueError(
            'at=, weights="equal" and this by= need the covariates, which a saved fit does not '
            "hold. Fit the model again, or use predict() or contrast()."
        )
    else:
        found = _from_the_rows(model, visits, grid, names[1:], at, is_equal)
    found = _over_time(found, average, at_times)
    if by_time:
        shown, references = found.axes[-1], reference_times(model.mean_model, times)
        reference = 0 if references is None else int(np.argmax(shown == times[references[1]]))
        rows = np.moveaxis(found.rows, -2, 0)
        return Margins([shown, *found.axes[:-1]], rows, reference, found.held)
    return found
