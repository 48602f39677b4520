"""Which of a fit's grids of means a call gets."""

from collections.abc import Container
from typing import Any

from ...support.warning import warn_once
from ...support.wording import listing
from ..mean_grid import MeanGrid
from ..model import GlsModel


def _named_grid(model: GlsModel, by: Any) -> MeanGrid:
    names = [grid.levels.name for grid in model.grids]
    if by in names:
        return model.grids[names.index(by)]
    for unusable in model.grids[0].unusable:
        if unusable.factor == by:
            raise ValueError(unusable.reason)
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
    reasons = " ".join(x.reason for x in passed_over)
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
