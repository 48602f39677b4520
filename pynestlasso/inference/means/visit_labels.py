"""With ``visits=``, a covariate that names the planned visit, such as the week of the protocol.

The grid knows only the measured times, so a row of week 8 that came early can lie at the point of
week 4. That does the covariance little harm, but the mean at that point must be week 4's own.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...support.wording import label_text, listing, quoted
from ..visits import Visits, is_constant_within
from .covariates import FOLLOWS_VISITS, Covariate, covariates_of, unexplained

# A subject has each planned visit once, but for a few that are repeated. A state such as being on
# rescue medication also follows the visits, but it lasts.
MOST_REPEATED = 0.1


def _names_the_visit(visits: Visits, covariate: Covariate) -> bool:
    count, p = covariate.codes.max() + 1, visits.shape[1]
    if covariate.is_steady or covariate.name == label_text(visits.dataset.layout.labels.name):
        return False
    if (count > p and not covariate.is_factor) or is_constant_within(covariate.codes, visits.times):
        return False
    distinct = len(np.unique(visits.subjects * count + covariate.codes))
    if distinct < (1 - MOST_REPEATED) * len(visits.values):
        return False
    return unexplained(covariate, visits.subjects, visits.times) <= 1 - FOLLOWS_VISITS


def as_labelled(visits: Visits) -> tuple[Visits, list[str]]:
    """Each grid point with the rows of its commonest label alone, and a sentence that says so."""
    covariates = [] if visits.moves is None else covariates_of(visits)
    label = next((x for x in covariates if _names_the_visit(visits, x)), None)
    if label is None:
        return visits, []
    codes, levels = pd.factorize(label.column, sort=True)  # So that no order of rows breaks a tie.
    counts = np.zeros((visits.shape[1], len(levels)), np.int64)
    np.add.at(counts, (visits.times, codes), 1)
    commonest = counts.argmax(axis=1)
    counts[commonest[:, None] != np.arange(len(levels))] = 0
    times = np.where(commonest[visits.times] == codes, visits.times, counts.argmax(axis=0)[codes])
    kept = np.isin(codes, commonest)
    moved = replace(
        visits,
        covariates=visits.covariates[kept],
        values=visits.values[kept],
        subjects=visits.subjects[kept],
        times=times[kept],
        design_rows=visits.design_rows[kept],
    )
    shown = listing(levels[commonest], 40)
    return moved, [f"{quoted(label.name)} is held at its commonest value at each visit: {shown}."]
