"""One test of each term of the mean model, over all variables together.

The residuals of the model without the term are whitened by a covariance fitted to them, which knows
nothing of the term, and `sign_flips.py` tests them. So no draw needs a new fit, whatever p is.

If some rows vary more than others, the error of the fitted means is correlated with the term's
estimate. That biases each variable's part of the statistic a little, and many variables add the
biases up. So the model is fitted again with each row divided by its own scale s::

    s^2 = (v + m d) / (v + m),    v = 2 / (var(d) - mean(2 / m))

for its m observed values, whose whitened mean square is d times the average. v is the moment
estimate of a scaled chi-squared prior's degrees of freedom. It is large, and s is near 1, if the
rows differ only by chance. The term's contrast is multiplied by s, which undoes the division. It is
still that of least squares, and so the test is of means, also for skewed data.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.contrasts import TINY
from ..core.likelihood import t_weights
from ..core.observations import Observations
from ..core.options import Options, Setting
from ..estimation.fitting import fit
from ..estimation.model import Model
from ..estimation.steps import choose_setting, tuning_folds
from ..inputs.dataset import Dataset
from ..inputs.formulas.mean_model import orthogonal_basis
from ..support.arrays import Floats, Ints
from ..support.parallel import Workers
from ..support.warning import warn_once
from ..support.wording import quoted
from .sign_flips import ROUNDING, mean_squares, sign_flip_test

# A scale from a few values is mostly noise. It is shrunk at least as under a t distribution with
# these degrees of freedom, the usual choice of Lange, Little and Taylor (1989).
LEAST_PRIOR_DF = 4
# With fewer effective units the level cannot be relied on, and the flips have few outcomes. Two
# groups of 5 have 10, groups of 6 and 10 have 12.6, and groups of 4 and 12 have 6.9.
FEWEST_UNITS = 10


def _orthonormal(columns: Floats) -> Floats:
    return columns @ orthogonal_basis(columns) / np.sqrt(len(columns))


def _adjusted(columns: Floats, others: Floats) -> Floats:
    """An orthonormal basis of what the columns add to the others."""
    return _orthonormal(np.hstack([others, columns]))[:, _orthonormal(others).shape[1] :]


def _centred(values: Floats, others: Floats, weights: Floats | None) -> Observations:
    return Observations.centred(values, _orthonormal(others) * np.sqrt(len(others)), weights)


def _innovations(
    data: Observations, options: Options, setting: Setting, workers: Workers
) -> tuple[Floats, Floats]:
    """The weighted innovations of a fit to the data, and the roots of the weights, as a column."""
    estimate = fit(data, options, setting, workers, quick=True)
    given = estimate.whole.condition(data.residuals(estimate.coefficients))
    weights = data.row_weights()
    if estimate.t_df is not None:
        weights = weights * t_weights(given, estimate.t_df)
    root_weights = np.sqrt(weights)[:, None]
    return estimate.whole.whiten(given.filled) * root_weights, root_weights


def row_scales(squares: Floats, observed: Ints) -> Floats:
    """The module's s, from each row's sum of whitened squares, up to a factor, and its m."""
    observed = np.maximum(observed, 1)
    relative = squares / observed * (observed.sum() / max(squares.sum(), TINY))
    excess = np.clip(relative.var() - np.mean(2 / observed), ROUNDING, 2 / LEAST_PRIOR_DF)
    return np.sqrt((2 / excess + observed * relative) / (2 / excess + observed))


def _scaled_innovations(
    model: Model, dataset: Dataset, others: Floats, workers: Workers
) -> tuple[Floats, Floats, Floats]:
    """`_innovations` of the model with only ``others``, for rows over their scales; and those."""
    values, weights = dataset.observations.values, dataset.observations.weights
    data, options = _centred(values, others, weights), model.options
    # The fit's own setting was chosen with the term in the model.
    tuning = tuning_folds(replace(dataset, observations=data), None, options, None)
    setting = choose_setting(options, tuning, workers).setting
    with workers.progress.step(0.5):
        innovations, root_weights = _innovations(data, options, setting, workers)
    observed = data.p - np.isnan(values).sum(axis=1)
    squares = mean_squares(innovations, _orthonormal(others * root_weights))
    scales = row_scales(squares, observed)[:, None]
    scaled = _centred(values / scales, others / scales, weights)
    return *_innovations(scaled, options, setting, workers), scales


def _effective_units(term: Floats, groups: Ints | None) -> float:
    """``sum(h)^2 / sum(h^2)`` of the units' leverages h for the term: n, if all count alike."""
    leverage = np.square(term).sum(axis=1)
    if groups is not None:
        leverage = np.bincount(groups, leverage)
    return float(leverage.sum() ** 2 / (leverage @ leverage))


def _units(columns: Floats, others: Floats, groups: Ints | None) -> tuple[Floats, Ints | None]:
    """The columns to adjust for, and the groups to flip whole.

    A few groups have too few patterns of signs. If the term varies within them, they serve as
    blocks: each gets a mean of its own, and the rows are flipped one by one.
    """
    if groups is None or groups.max() + 1 >= FEWEST_UNITS:
        return others, groups
    blocked = np.hstack([others, np.eye(groups.max() + 1)[groups]])
    within = _adjusted(columns, blocked).shape[1]
    if 0 < within < len(groups) - _orthonormal(blocked).shape[1]:
        return blocked, None
    return others, groups


def term_tests(
    model: Model, dataset: Dataset, count: int, seed: int | None, workers: Workers
) -> pd.DataFrame:
    """Test each term after all others that do not contain it, with ``count`` draws."""
    design = dataset.mean_model.design(dataset.rows.covariates)
    terms = dataset.mean_model.whole_terms()
    tested, tests, notes = [term for term in terms if term.factors], {}, []
    for term in tested:
        kept = [i for x in terms if x is not term and not term.is_inside(x) for i in x.columns]
        columns, others = design[:, term.columns], design[:, kept]
        df = _adjusted(columns, others).shape[1]
        if df == 0:
            tests[term.name] = [0, np.nan, np.nan]
            continue
        with workers.progress.step(1 / (len(tested) - len(tests))):
            innovations, root_weights, scales = _scaled_innovations(model, dataset, others, workers)
        others, groups = _units(columns, others, dataset.groups)
        contrast = _adjusted(columns * root_weights, others * root_weights)
        nuisance = _orthonormal(others * root_weights / scales)
        found = sign_flip_test(contrast * scales, nuisance, innovations, groups, count, seed)
        tests[term.name] = [df, *found]
        units = _effective_units(contrast, groups)
        if units < FEWEST_UNITS * (1 - ROUNDING):
            notes.append(
                f"The test of {quoted(term.name)} rests in effect on {int(units + ROUNDING)} "
                f"{'rows' if groups is None else 'groups'}, and needs {FEWEST_UNITS} to hold its "
                "level. Take its p-value as rough, or add data where the term has least."
            )
    warn_once(notes)
    table = pd.DataFrame(list(tests.values()), pd.Index(tests, name="term"), ["df", "F", "pvalue"])
    return table.astype({"df": "int64"})
