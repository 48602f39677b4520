"""What the option ``outliers`` does to a data set."""

from dataclasses import replace

import numpy as np

from ...core.observations import Observations
from ...core.options import Options, Setting
from ...inputs.dataset import Dataset
from ...penalties.table import PENALTIES
from ...support.arrays import Floats, Ints
from ...support.lazy import can_gather
from ...support.parallel import Workers
from ...support.wording import counted, listing
from ..fitting import fit
from ..tuning.folds import DEFAULT_FOLDS, make_splits
from .neighbours import LAGS, NeighbourModel
from .record import Outliers
from .spikes import Cells
from .verdict import DECISIVE_SHARE, Verdict, judge

# In deviance per variable. A smaller gain is worth neither the risk to real features nor EM's time.
LEAST_GAIN = 0.02
# Taking out the data's own sharp features gains up to this much for the typical row, at the cost of
# the rows that have them. So cells that are not clearly spikes must gain more.
LEAST_GAIN_IN_DOUBT = 0.1
# The trial fits take this many degrees of freedom for each lag, so that they cannot overfit much.
DOF_PER_LAG = 4


def with_cells(values: Floats, cells: Cells, replacements: Floats | float) -> Floats:
    """A copy, as the caller's data is never changed."""
    changed = np.array(values, np.float64, order="C")
    changed[cells.rows, cells.columns] = replacements
    return changed


def _held_out_gain(
    data: Observations, groups: Ints | None, cells: Cells, model: NeighbourModel, seed: int | None
) -> float:
    """How much lower a typical held-out row's deviance is once these cells are taken out.

    A narrow band is fitted to the columns around them, with and without the spikes. Both fits are
    scored on rows without them, since no normal fit can predict a spike.
    """
    near = np.unique(np.clip(cells.columns[:, None] + np.arange(-LAGS, LAGS + 1), 0, data.p - 1))
    near = near[model.weights[near, 0] != 0]  # The others are constant, or hardly observed.
    raw = np.asarray(data.values[:, near], np.float64)
    for i in np.flatnonzero(np.isnan(raw).any(axis=1)):
        raw[i] = model.filled(np.asarray(data.values[[i]], np.float64))[0, near]
    is_near = np.isin(cells.columns, near)
    cells = cells._replace(columns=np.searchsorted(near, cells.columns)).take(is_near)
    versions = [
        Observations.centred(x, data.design) for x in (raw, with_cells(raw, cells, cells.expected))
    ]
    if groups is not None and groups.max() + 1 < DEFAULT_FOLDS:
        groups = None
    gains = []
    for train, test in make_splits(data.n, min(DEFAULT_FOLDS, data.n), groups, seed)[0]:
        lags = int(np.clip((len(train) - data.design.shape[1]) // DOF_PER_LAG, 0, LAGS))
        options, deviances = Options(penalty="band", fixed=(lags,)), []
        for version in versions:
            with Workers(1) as one_thread:
                estimate = fit(version.take(train), options, Setting((lags,)), one_thread)
            given = estimate.factor.condition(
                versions[1].take(test).residuals(estimate.coefficients)
            )
            deviances.append(given.distance + given.log_determinant)
        gains.append(deviances[0] - deviances[1])
    return float(np.median(np.concatenate(gains)))


def should_repair(
    data: Observations, groups: Ints | None, verdict: Verdict, options: Options
) -> bool:
    if options.outliers == "repair":
        return len(verdict.cells.z) > 0
    # A repair needs EM, so a Dask array that is too large to gather only gets the warning.
    if options.outliers != "auto" or not can_gather(data.values) or len(verdict.cells.z) == 0:
        return False
    cells, least = verdict.clear_cells, 0.0 if verdict.cells_decide else LEAST_GAIN
    if len(cells.z) == 0:
        cells, least = verdict.cells, LEAST_GAIN_IN_DOUBT
    return _held_out_gain(data, groups, cells, verdict.model, options.seed) > least * data.p


def _without(data: Observations, cells: Cells, by_em: bool) -> Observations:
    values = with_cells(data.values, cells, np.nan if by_em else cells.expected)
    return Observations.centred(values, data.design, data.weights)


def repairs_by_em(options: Options) -> bool:
    """A penalty that cannot take missing values gets the expected values in their place."""
    return "missing" in PENALTIES[options.penalty].takes


def check_outliers(
    dataset: Dataset,
    validation: Observations | None,
    options: Options,
    workers: Workers,
    by_em: bool,
) -> tuple[Dataset, Observations | None, Outliers | None]:
    """The data and the validation rows, repaired if the options say so, and what was found."""
    if options.outliers == "ignore":
        return dataset, validation, None
    data = dataset.observations
    verdict = judge(data.values, data.design, workers)
    repaired = should_repair(data, dataset.groups, verdict, options)
    if repaired:
        n_missing = dataset.n_missing + (len(verdict.cells.z) if by_em else 0)
        data = _without(data, verdict.cells, by_em)
        dataset = replace(dataset, observations=data, n_missing=n_missing)
        validation = validation and replace(validation, centre=data.centre)
    if validation is not None:
        dataset, validation = _check_validation(dataset, validation, verdict, options, repaired)
    variables = np.delete(np.arange(len(dataset.layout.labels)), dataset.coverage.rare[:, 0])
    return dataset, validation, Outliers.of(verdict, dataset.index, variables, repaired)


def _check_validation(
    dataset: Dataset, rows: Observations, verdict: Verdict, options: Options, repaired: bool
) -> tuple[Dataset, Observations]:
    """Its spikes would mislead the tuning. They are only scored, so expected values will do."""
    screen = verdict.screen(takes_all=repaired or options.outliers == "repair")
    cells = screen.find(rows.values)[0]
    if options.outliers in ("repair", "auto") and len(cells.z):
        rows = replace(rows, values=with_cells(rows.values, cells, cells.expected))
        outcome = "were replaced by their expected values"
    elif cells.z @ cells.z > DECISIVE_SHARE * rows.values.size:
        outcome = 'can decide the tuning. To take them out, use outliers="repair"'
    else:
        return dataset, rows
    names = listing(dataset.layout.labels[np.unique(cells.columns)])
    note = f"Spikes in validation ({counted(len(cells.z), 'cell')}, at {names}) {outcome}."
    layout = replace(dataset.layout, notes=[*dataset.layout.notes, note])
    return replace(dataset, layout=layout), rows
