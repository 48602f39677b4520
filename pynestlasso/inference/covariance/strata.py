"""A covariance for each stratum: each level of the factor that ``covariance_by`` names.

The strata share the setting that was tuned on all subjects, and the t family's degrees of freedom.
Where a stratum has too few values at a time, or only equal ones, that time's regression on the
others, and what it leaves, are those of the pooled estimate.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg

from ...core.factor import Factor
from ...core.observations import Observations
from ...core.options import Options, Setting
from ...estimation.estimate import Estimate
from ...estimation.fitting import fit
from ...inputs.coverage import FEWEST_DOF
from ...inputs.frames.numeric import is_rounding
from ...penalties.table import PENALTIES
from ...support.arrays import Bools, Floats
from ...support.parallel import Workers
from ...support.wording import counted, label_text, listing, quoted
from ..data.ordering import spacing_of
from ..data.visits import Visits

# Fewer values leave a variance one degree of freedom at most.
FEWEST_VALUES = 3
# A stratum must keep that many without a fold. More strata are an identifier or a measurement.
FEWEST_SUBJECTS, MOST_STRATA = FEWEST_VALUES + 1, 25
# Of the mean eigenvalue, relative to the pooled covariance. A smaller one is zero but for rounding.
SINGULAR_SHARE = 1e-6


def stratum_name(levels: pd.Index, code: int) -> str:
    return f"{label_text(levels.name)} = {quoted(levels[code])}"


def is_borrowed(values: Floats) -> Bools:
    """The times at which a stratum's values are all equal, or as few as those of a rare column."""
    counts = np.isfinite(values).sum(axis=0)
    is_rare = (counts < FEWEST_VALUES) | ((counts <= FEWEST_DOF) & (counts < len(values) / 2))
    highest, lowest = (x.reduce(values, initial=np.nan) for x in (np.fmax, np.fmin))
    size = np.fmax.reduce(np.abs(values), axis=None, initial=0.0)
    return is_rare | is_rounding(highest - lowest, size)


def check_strata(visits: Visits, errors: str) -> None:
    if visits.strata is None:
        return
    (codes, levels), data = visits.strata, visits.dataset.observations
    sizes, name = np.bincount(codes), quoted(levels.name)
    if not 1 < len(levels) <= MOST_STRATA:
        raise ValueError(
            f"covariance_by names {name}, which has {counted(len(levels), 'level')} among the "
            f"subjects in the analysis. Name a factor with 2 to {MOST_STRATA}, such as the arm."
        )
    if sizes.min() < FEWEST_SUBJECTS:
        raise ValueError(
            f"A covariance of its own needs at least {FEWEST_SUBJECTS} subjects, but "
            f"{stratum_name(levels, int(sizes.argmin()))} has {sizes.min()}. Merge the small "
            f"levels of {name} in a new column, or leave covariance_by= out."
        )
    times = visits.dataset.layout.labels[visits.dataset.fitted_columns]
    for code in range(len(levels)):
        borrowed = is_borrowed(data.values[codes == code])
        if borrowed.all() or (borrowed.any() and errors != "sandwich"):
            remedy = "covariance_by= out" if borrowed.all() else "errors= out for the sandwich"
            raise ValueError(
                f"At {label_text(times.name)} = {listing(times[borrowed])}, "
                f"{stratum_name(levels, code)} has too few values, or only equal ones, for a "
                f"covariance of its own. Leave such times out with columns=, or leave {remedy}."
            )


def _without_columns(rows: Floats, dropped: Bools) -> tuple[Floats, Bools]:
    """And without the rows that then have no value. Also which rows are kept."""
    kept = np.isfinite(rows[:, ~dropped]).sum(axis=1) > 0
    return rows[kept][:, ~dropped], kept


def _completed(own: Estimate, pooled: Estimate, borrowed: Bools) -> Estimate:
    """With B the pooled regression of the borrowed times b on the own ones o::

    C[b, o] = B C[o, o],    C[b, b] = B C[o, o] B' + the pooled covariance of b given o
    """
    whole, kept = pooled.whole.covariance(), ~borrowed
    of_own = whole[np.ix_(kept, kept)]
    regression = np.linalg.solve(of_own, whole[kept]).T
    whole = whole + regression @ (own.whole.covariance() - of_own) @ regression.T

    def merged(of_pooled: np.ndarray, of_stratum: np.ndarray) -> np.ndarray:
        both = of_pooled.copy()
        both[kept] = of_stratum
        return both

    factor = Factor.from_covariance(whole)
    return replace(
        own.with_whole(factor),
        coefficients=pooled.coefficients,
        variance=merged(np.diag(whole), own.variance),
        in_sample=merged(factor.variance, own.in_sample),
        status=merged(pooled.status, own.status),
        # The borrowed coefficients are not parameters of this stratum.
        effective=merged(np.zeros(len(kept)), own.terms),
    )


def _off_singular(own: Estimate, pooled: Estimate, n: int, is_penalised: bool) -> Estimate:
    """In a few subjects with discrete values, some combination of the times is often constant.

    Its weight would swamp all others. So, with ``C V = P V diag(e)`` for the pooled covariance P,
    each e is raised to at least ``mean(e) / n``: what one more subject with the pooled pattern
    would add. The rule is this package's own. A plain maximum of the likelihood is left as it is.
    """
    covariance, of_all = own.whole.covariance(), pooled.whole.covariance()
    sizes, directions = linalg.eigh(covariance, of_all)
    if not is_penalised and sizes[0] < SINGULAR_SHARE * sizes.mean():
        raise ValueError(
            "the covariance is singular, as happens when fewer subjects have all times than there "
            "are times, or when two times agree in all subjects. Leave out penalty= and errors= "
            "for the default fit, or leave covariance_by= out."
        )
    lacking = np.maximum(sizes.mean() / n - sizes, 0.0)
    if not is_penalised or not lacking.any():
        return own
    root = of_all @ directions * np.sqrt(lacking)
    raised = Factor.from_covariance(covariance + root @ root.T)
    return replace(own.with_whole(raised), effective=own.terms)


def fit_stratum(
    visits: Visits,
    data: Observations,
    pooled: Estimate,
    options: Options,
    setting: Setting,
    workers: Workers,
    quick: bool,
    start: Estimate | None,
) -> Estimate:
    """Of the rows that ``data`` has taken, at all the times that ``pooled`` has."""
    values = data.values[data.rows]
    borrowed = is_borrowed(values)
    if borrowed.all():
        return pooled
    values, kept = _without_columns(values, borrowed)
    own = Observations(
        values,
        np.zeros((len(values), 0)),
        np.zeros((0, values.shape[1])),
        None if data.weights is None else data.row_weights()[kept],
    )
    if data.error_of_means is not None:
        own = replace(own, error_of_means=_without_columns(data.error_of_means, borrowed)[0])
    places = visits.places[visits.dataset.fitted_columns]
    own = replace(own, spacing=spacing_of(places, ~borrowed))
    options = replace(options, t_df=pooled.t_df)
    if (part := setting.low_rank) is not None:  # All subjects may have had room for more.
        components = min(part.components, own.n // 2, own.p - 1)
        setting = setting._replace(low_rank=part._replace(components=components))
    if borrowed.any():
        found = _completed(fit(own, options, setting, workers, quick), pooled, borrowed)
    else:
        found = fit(own, options, setting, workers, quick, start)
    return _off_singular(found, pooled, own.n, PENALTIES[options.penalty].structure is None)
