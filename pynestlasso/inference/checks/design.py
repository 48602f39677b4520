"""What a model for long data warns of: its times without a variance, and a design too small."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...estimation.model import Model
from ...support.arrays import Ints
from ...support.wording import counted, label_text, listing

# With fewer, each fold's covariance rests on a handful of units, and the sandwich on no more.
FEWEST_UNITS_FOR_TESTS = 10
# With fewer, the noise in the sample covariance's weights doubles a slope's variance, or worse.
FEWEST_SUBJECTS_PER_TIME = 2


def _times(times: pd.Index, positions: Ints) -> str:
    return f"{label_text(times.name)} = {listing(times[positions])}"


def notes_on_times(covariance: Model, has_grid: bool) -> list[str]:
    """In place of the covariance's own note, which speaks of columns."""
    found, times = [], covariance.labels
    positions, counts = covariance.coverage.rare.T
    if (counts == 0).any():
        found.append(
            f"The response has no variance at {_times(times, positions[counts == 0])}: it has one "
            "value there, or equal values, or the formula explains it exactly. Such a time is left "
            "out of the covariance and of anova(), and sets only the coefficients that no other "
            "time determines. Where the curve misses equal values, means() has NaN. Where it meets "
            "them, the standard error is 0, which is wrong if they are equal by chance, as those "
            "of a yes-or-no response can be."
        )
    if (counts > 0).any():
        grid = (
            ", or a coarser list in visits="
            if has_grid
            else ', or putting them on a grid with visits="auto"'
        )
        if not pd.api.types.is_numeric_dtype(times):
            grid = ""
        is_carried = covariance.k[positions] > 0
        for chosen, treatment in (
            (is_carried, "they are given the regression of the last time that has enough"),
            ((counts > 0) & ~is_carried, "they are taken as independent of them"),
        ):
            if chosen.any():
                found.append(
                    f"At {_times(times, positions[chosen])} there are too few values "
                    f"({listing(counts[chosen].tolist())}) to relate to other times, so "
                    f"{treatment}. Consider leaving such times out with columns={grid}."
                )
    return found


def notes_on_size(covariances: Sequence[Model], units: int, weights_matter: bool) -> list[str]:
    """``weights_matter`` is false if the coefficients are the same under any covariance."""
    covariance = min(covariances, key=lambda x: x.nobs)
    found, p = [], len(covariance.labels) - int(np.sum(covariance.coverage.rare[:, 1] == 0))
    if units < FEWEST_UNITS_FOR_TESTS:
        found.append(
            f"With only {counted(units, 'group' if covariance.grouped else 'subject')}, the "
            "standard errors are rough, and the tests may not hold their level."
        )
    is_noisy = covariance.penalty.needs_n_above_p and covariance.nobs < FEWEST_SUBJECTS_PER_TIME * p
    if is_noisy and weights_matter:
        subjects = "subjects" if len(covariances) == 1 else "subjects in a group"
        found.append(
            f"With {covariance.nobs} {subjects} for {p} times, the sample covariance is noisy: the "
            "estimates are imprecise, and the tests may not hold their level. Leave penalty= out."
        )
    return found
