"""What a fit keeps for its adjusted means. `means/` makes these grids, and the tables from them."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import pandas as pd

from ..support.arrays import Floats, Ints

Effect = Literal["refuse", "warn", "none"]


class Unusable(NamedTuple):
    """A factor that has no means, or none by default. A file holds these fields, in this order."""

    factor: str
    reason: str  # whole sentences, with the remedy
    effect: Effect  # on a call that names no factor


class MeanGrid(NamedTuple):
    """The design rows of the adjusted means, by level of one covariate and by time."""

    levels: pd.Index  # named after the covariate; without one, a single unnamed level
    rows: Floats  # (levels, p, q); NaN where a covariate has no value
    observed: Floats  # (levels, p) plain means of the response
    reference: int = 0  # the position of the level that the others are compared with
    held: Sequence[str] = ()  # a sentence for each covariate that the means are adjusted for
    unusable: Sequence[Unusable] = ()  # the first grid has those of the whole fit
    subjects: Ints | None = None  # (levels, p + 1) at each time, and at any; None in an older file


def notes_on_grids(grids: Sequence[MeanGrid]) -> list[str]:
    """What the fit itself should warn of, as the coefficients suffer from a wrong code too."""
    return [x.reason for x in grids[0].unusable if x.effect == "refuse"]
