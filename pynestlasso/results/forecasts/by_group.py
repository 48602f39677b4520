"""New rows, each under the fit of its own group."""

from typing import Any

import numpy as np
import pandas as pd

from ...estimation.model import GroupedModels
from ...inputs.dataset import codes_of
from ...inputs.frames.foreign import as_pandas
from ...support.wording import listing, quoted
from ..new_data import with_means
from .distribution import Predictions, Predictive


def predictions_by_group(groups: GroupedModels, new: Any, by: Any) -> Predictions:
    """``by`` is None for the column that the fit was grouped by."""
    first, new = next(iter(groups.models.values())), as_pandas(new)
    if by is None:
        names = [*new.columns, *new.index.names] if isinstance(new, pd.DataFrame) else []
        if groups.by not in (new.index if isinstance(new, pd.Series) else names):
            raise ValueError(
                f"new has no column {quoted(groups.by)}, which says whose fit applies to each row. "
                "Add it, or give the rows' groups with by=."
            )
    table = first.layout.read(new, per_row={"by": groups.by if by is None else by}, partial=True)
    codes, keys = codes_of(table.per_row["by"], "by")
    if unknown := [key for key in keys if key not in groups.models]:
        raise ValueError(
            f"new has groups that were not fitted: {listing(unknown)}. The groups are "
            f"{listing(groups.models)}."
        )
    parts = []
    for code, model in enumerate([groups.models[key] for key in keys] or [first]):
        rows = np.flatnonzero(codes == code)
        parts.append((rows, Predictive(model, with_means(model, table.take(rows), partial=True))))
    return Predictions(table.index, first.labels, parts)
