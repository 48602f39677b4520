"""Which factors group the subjects, which is the default, and why the others cannot serve."""

import numpy as np
import pandas as pd

from ...inputs.notes import Note, note, note_naming
from ...support.arrays import Bools
from ...support.wording import quoted
from ..data.visits import Visits, is_constant_within
from ..model import Effect, Unusable
from .covariates import FOLLOWS_VISITS, NEARLY_FIXED, VisitCovariate, unexplained

# Each grid is kept, saved and drawn in the report. A factor gets none if it has more levels than a
# plot can show, or if it has over two and its (levels, p, q) values would take more than 32 MiB.
MOST_LEVELS, MOST_VALUES = 50, 1 << 22
# A factor that changes in one subject, or in up to this share of them, is likely to be miscoded.
# In a crossover it changes in nearly all.
FEW_SUBJECTS = 0.1
# A number may be a dose if it has at most so many values, with so many subjects each on average.
MOST_DOSES, FEWEST_PER_DOSE = 8, 3


def _changing_subjects(visits: Visits, covariate: VisitCovariate) -> Bools:
    last = np.zeros(visits.shape[0], np.int64)
    last[visits.subjects] = covariate.codes
    return np.bincount(visits.subjects, last[visits.subjects] != covariate.codes, len(last)) > 0


def _looks_miscoded(visits: Visits, covariate: VisitCovariate) -> bool:
    changes = _changing_subjects(visits, covariate)
    if not 0 < changes.sum() <= max(1, FEW_SUBJECTS * len(changes)):
        return False
    # The wrong code may be the third value of what is otherwise an indicator.
    levels = len(np.unique(covariate.codes[~changes[visits.subjects]]))
    return levels == 2 or (covariate.is_factor and levels > 2)


def _could_be_groups(visits: Visits, covariate: VisitCovariate) -> bool:
    """Whether a user might expect means by its levels. The time, in any form, is no such factor."""
    if covariate.is_steady:
        count = covariate.codes.max() + 1
        is_few = count <= min(MOST_DOSES, visits.shape[0] / FEWEST_PER_DOSE)
        could_be_dose = is_few and pd.api.types.is_numeric_dtype(covariate.column)
        return count > 1 and (covariate.is_factor or could_be_dose)
    if is_constant_within(covariate.codes, visits.times):
        return False
    if _looks_miscoded(visits, covariate):
        return True
    if not covariate.is_factor:
        return False
    left = unexplained(covariate, visits.subjects, visits.times)
    if covariate.numbers is not None and covariate.codes.max() > 1:
        return left > 1 - FOLLOWS_VISITS  # A measured time is a factor in I(day > 30).
    return left > NEARLY_FIXED


def _reason(visits: Visits, covariate: VisitCovariate) -> Note | None:
    """Why there are no means by this factor's levels, if there are none."""
    name = quoted(covariate.name)
    if covariate.is_steady or not _looks_miscoded(visits, covariate):
        count = int(covariate.codes.max()) + 1
        most = min(MOST_LEVELS, max(2, MOST_VALUES // (visits.shape[1] * len(visits.basis))))
        if count <= most:
            return None
        return note("too many levels", name=name, values=count, most=most)
    subjects = visits.dataset.index[_changing_subjects(visits, covariate)]
    return note_naming("miscoded", subjects, name=name)


def _why_not_the_default(visits: Visits, covariate: VisitCovariate) -> Note:
    changes, name = _changing_subjects(visits, covariate), quoted(covariate.name)
    return note("crossover", name=name, changing=int(changes.sum()), subjects=len(changes))


def _may_be_a_dose(covariate: VisitCovariate) -> Note:
    return note("dose", name=quoted(covariate.name), values=int(covariate.codes.max()) + 1)


def groupings(
    visits: Visits, covariates: list[VisitCovariate]
) -> tuple[list[str | None], list[Unusable]]:
    """The factors that get means, and those that the default passes over.

    The first is the default. It has one level for each subject, or is None if no factor has.
    """
    # A treatment is more likely to be in an interaction than a stratum is.
    ranked = sorted(
        (x for x in covariates if _could_be_groups(visits, x)), key=lambda x: not x.interacts
    )
    usable: list[VisitCovariate] = []
    changing: list[str] = []
    doses, unusable = [], []
    has_factor = any(x.is_factor for x in ranked)
    for covariate in ranked:
        reason = _reason(visits, covariate)
        if covariate.is_steady and not covariate.is_factor:
            # It may as well be a baseline score, so it is never the default in a factor's place.
            if reason is None:
                doses.append(covariate.name)
                if has_factor and not (usable or changing):
                    unusable.append(Unusable(covariate.name, _may_be_a_dose(covariate), "warn"))
            continue
        if reason is None and covariate.is_steady:
            usable.append(covariate)
            continue
        if reason is None:
            changing.append(covariate.name)
            reason = _why_not_the_default(visits, covariate)
        effect: Effect = "none"
        # Perhaps only its place in the formula is behind, as in sequence + treatment.
        if not usable or (not covariate.is_steady and covariate.interacts == usable[0].interacts):
            effect = "refuse" if _looks_miscoded(visits, covariate) else "warn"
        unusable.append(Unusable(covariate.name, reason, effect))
    steady: list[str | None] = [x.name for x in usable]
    return [*(steady or [None]), *changing, *doses], unusable
