"""Screening new rows by a covariance fit. `estimation.screening` has the method."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..core.observations import Observations
from ..estimation.fitting import fit
from ..estimation.model import Model
from ..estimation.screening import per_observed_value, screen_table, surprises
from ..estimation.tuning.folds import make_splits
from ..inputs.dataset import PRIVATE_COPY_BYTES, Dataset
from ..support.arrays import Floats, Ints
from ..support.lazy import is_lazy
from ..support.parallel import Workers
from .new_data import read_new


def _fold_distances(model: Model, data: Observations, train: Ints, test: Ints) -> Floats:
    with Workers(1) as workers:  # The folds already run side by side.
        estimate = fit(data.take(train), model.options, model.setting, workers, quick=True)
    given = estimate.whole.condition(data.take(test).residuals(estimate.coefficients))
    return per_observed_value(given.distance, given.observed)


def with_reference(model: Model, dataset: Dataset) -> Model:
    """With each training row's distance under a fit to the other folds, at the same setting."""
    data = dataset.observations
    in_blocks = model.cv is not None and model.cv.__facts__().splitting.kind == "blocks"
    try:
        splits = make_splits(
            data.n, "blocks" if in_blocks else None, dataset.groups, model.options.seed
        )[0]
        tasks = [partial(_fold_distances, model, data, *split) for split in splits]
        with Workers() as workers:
            distances = np.concatenate(list(workers.run_all(tasks, "cross-validating")))
    except ValueError as error:
        raise ValueError(
            f"screen needs fits to parts of the training rows, and one failed: {error}"
        ) from None
    if not np.isfinite(distances).all():
        raise ValueError("screen needs fits to parts of the training rows, and they have too few.")
    return replace(model, held_out_distances=np.sort(distances))


def ready_to_save(model: Model, dataset: Dataset | None) -> Model:
    """A file has no data, so it needs the distances. For large data they are not made unasked."""
    if model.held_out_distances is not None or dataset is None:
        return model
    values = dataset.observations.values
    if is_lazy(values) or values.nbytes > PRIVATE_COPY_BYTES:
        return model
    try:
        return with_reference(model, dataset)
    except ValueError:  # The fit must still be saved. Its `screen` will ask for the data.
        return model


def screen_rows(model: Model, new: Any) -> pd.DataFrame:
    assert model.held_out_distances is not None
    rows = read_new(model, new)
    found = surprises(model.scale_factor, rows.residuals)
    return screen_table(found, model.held_out_distances, rows.index, model.labels)
