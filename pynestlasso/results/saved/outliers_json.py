"""A fit's outliers, checks and dropped columns as entries of the manifest and some arrays."""

from typing import Any

import numpy as np

from ...estimation.checks.record import Checks
from ...estimation.outliers.record import Outliers
from ...estimation.outliers.spikes import Cells
from ...inputs.frames.layout import Dropped
from ...storage.fields import Arrays, ReadArray, finite_array, number, numbers_in, require, typed
from ...storage.index_json import decode_distinct, decode_index, encode_index, index_length
from ...support.arrays import Ints

_FLAGS = ("cells_decide", "rows_decide")


def encode_outliers(outliers: Outliers | None) -> tuple[dict[str, Any] | None, Arrays]:
    """Most fits have none, and then take no arrays."""
    if outliers is None:
        return None, {}
    if outliers.is_empty:
        return {}, {}
    entry = {name: getattr(outliers, name) for name in _FLAGS}
    arrays = outliers.cells._asdict()
    arrays |= {"erratic": outliers.erratic, "strange": outliers.outlying_rows}
    arrays["strangeness"] = outliers.row_ratios
    arrays["repaired"] = np.flatnonzero(outliers.is_repaired)
    named = {f"outlier_{name}": array for name, array in arrays.items()}
    return entry | {"rows": encode_index(outliers.row_labels)}, named


def _positions(read: ReadArray, name: str, count: int | None, size: int) -> Ints:
    positions = read(name, (count,), "i")
    require(((positions >= 0) & (positions < size)).all(), name)
    return positions.astype(np.int64, copy=False)


def decode_outliers(entry: Any, read: ReadArray, n: int, p: int) -> Outliers | None:
    if entry is None:
        return None
    if entry == {}:
        return Outliers.none()
    rows = _positions(read, "outlier_rows", None, n)
    columns = _positions(read, "outlier_columns", len(rows), p)
    numbers = [finite_array(read, f"outlier_{x}", rows.shape) for x in ("values", "expected", "z")]
    outlying_rows = _positions(read, "outlier_strange", None, n)
    flags = {name: typed(entry, name, bool) for name in _FLAGS}
    repaired = _positions(read, "outlier_repaired", None, len(rows))
    is_repaired = np.isin(np.arange(len(rows)), repaired)
    require(index_length(entry["rows"]) == len(rows) + len(outlying_rows), "the outliers")
    require(len(outlying_rows) or not flags["rows_decide"], "the outliers")
    return Outliers(
        Cells(rows, columns, *numbers),
        _positions(read, "outlier_erratic", None, p),
        outlying_rows,
        finite_array(read, "outlier_strangeness", outlying_rows.shape, 0.0),
        decode_index(entry["rows"]),
        is_repaired=is_repaired,
        **flags,
    )


def encode_checks(checks: Checks | None) -> tuple[dict[str, Any] | None, Arrays]:
    if checks is None:
        return None, {}
    entry: dict[str, Any] = {
        "variances": [checks.fitted.tolist(), checks.sample.tolist()],
        "far": np.flatnonzero(checks.is_far).tolist(),
        "held_out": checks.is_held_out,
        "has_far_variables": len(checks.far_variables) > 0,
    }
    if checks.neighbours:
        entry["neighbours"] = checks.neighbours
    return entry, {"far_variables": checks.far_variables} if entry["has_far_variables"] else {}


def decode_checks(entry: Any, read: ReadArray, p: int) -> Checks | None:
    if entry is None:
        return None
    variances = numbers_in(typed(entry, "variances", list), "checks")
    far: Ints = np.zeros(0, np.int64)
    require(variances.shape == (2, 2) and (variances >= 0).all(), "checks")
    require(typed(entry, "far", list) in ([], [0], [1], [0, 1]), "checks")
    if typed(entry, "has_far_variables", bool):
        far = _positions(read, "far_variables", None, p)
    is_far = np.isin([0, 1], entry["far"])
    neighbours = number(entry, "neighbours", 0.0, 2.0) if "neighbours" in entry else 0.0
    held_out = typed(entry, "held_out", bool)
    return Checks(variances[0], variances[1], is_far, held_out, far, neighbours)


def encode_dropped(dropped: Dropped | None) -> tuple[Any, Arrays]:
    if dropped is None:
        return None, {}
    return encode_index(dropped.labels), {"dropped": dropped.positions}


def decode_dropped(entry: Any, read: ReadArray, p: int) -> Dropped | None:
    if entry is None:
        return None
    count = index_length(entry)
    positions = _positions(read, "dropped", count, p + count)
    require((np.diff(positions) > 0).all(), "dropped")
    return Dropped(positions, decode_distinct(entry, "the list of dropped columns"))
