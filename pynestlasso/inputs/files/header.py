"""Whether a table's first row holds names or data."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..column_lookup import IDENTIFIER
from .numerals import MISSING, as_number


def _is_ordered(rows: np.ndarray) -> np.ndarray:
    steps = np.diff(rows, axis=-1)
    return np.asarray((steps > 0).all(axis=-1) | (steps < 0).all(axis=-1))


def has_header(
    first: Sequence[str],
    cells: Sequence[Sequence[str]],
    bodies: Sequence[Any],
    mark: str,
    place: str,
) -> bool:
    """Numbers in the first row are names if they are in order and unlike the rows below.

    ``cells`` are the columns below that row, and ``bodies`` their numbers, or None for text.
    """
    numeric = [i for i, body in enumerate(bodies) if body is not None]
    tops = {i: as_number(first[i], mark) for i in numeric}
    if not numeric or any(tops[i] is None and first[i].lower() not in MISSING for i in numeric):
        return True
    if bodies[0] is None and (IDENTIFIER.fullmatch(first[0]) if first[0] else all(cells[0])):
        return True
    known = [i for i in numeric if tops[i] is not None]
    if not known:
        return False
    top = np.array([tops[i] for i in known], float)
    body = np.column_stack([bodies[i] for i in known]).astype(float)
    with np.errstate(invalid="ignore"):
        low, high = np.fmin.reduce(body), np.fmax.reduce(body)
        unlike = np.mean((top < low - (high - low)) | (top > high + (high - low))) > 0.5
        ordered = len(top) > 1 and bool(_is_ordered(top))
        others_ordered = _is_ordered(body).mean()
        whole_above_fractions = (top % 1 == 0).all() and np.mean(body % 1 > 0) > 0.5
    even = ordered and len(top) > 3 and np.allclose(np.diff(top), top[1] - top[0], rtol=1e-3)
    # Only columns of labels or coordinates stand before the names, and they are complete.
    after_a_corner = (
        known[0] > 0 and not any(first[: known[0]]) and all(map(all, cells[: known[0]]))
    )
    alone_in_order = len(top) > 6 and others_ordered == 0
    if ordered and (unlike or even or after_a_corner or whole_above_fractions or alone_in_order):
        return True
    missing_on_top = len(known) < len(numeric) and not ordered
    if missing_on_top or (not unlike and (not ordered or others_ordered > 0.2)):
        return False
    raise ValueError(
        f"{place} holds numbers that could be column names or data. Say which, with header=True "
        "or header=False."
    )
