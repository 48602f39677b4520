"""One function lifts each format to the next, so that the readers know only the newest.

Each changes the manifest in place, and adds to the archive any array that the next format has. None
may use today's options or defaults: what an old file means is fixed.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .archive import Archive
from .fields import require, texts, typed
from .format_1 import count_cells, lift_fit

# Before format 5, files had sentences where they now have facts.
_METHOD = re.compile(
    r"(?:(?P<folds>\d{1,9})-fold (?P<is_stratified>stratified )?(?P<is_grouped>grouped )?"
    r"cross-validation|validation set of (?P<validation>\d{1,9})"
    r"|cross-validation, (?:given splits|(?P<splitter>.*)) \((?P<splits>\d{1,9})\))"
    r"(?:, on (?P<variables>[\d,]{1,15}) of the variables)?"
    r"(?:, wide fits on (?P<percent>\d{1,3})% of the variables)?"
)
_SHRUNK = re.compile(r"shrunk (\d{1,3}\.\d)% toward its diagonal to be positive definite")
_SCORING = {"held-out deviance": "likelihood", "smoothed error rate": "error"}
_ALLOWED_FOR_OVERFITTING = "lag-ridge"  # and no other penalty


def _add(entry: dict[str, Any], **absent: Any) -> None:
    """Those that it lacks. The last files of a format may have some of the next one's already."""
    entry |= absent | entry


def _fits(manifest: Any) -> list[Any]:
    return list(typed(manifest, "fits", list))


def _own_entry(manifest: Any, kind: str) -> Iterator[Any]:
    """It, if the file is of this kind."""
    if manifest["kind"] == kind:
        yield typed(manifest, kind, dict)


def from_format_1(manifest: Any, archive: Archive) -> None:
    manifest["kind"] = "covariance"
    cells = sum(count_cells(fit, archive, i) for i, fit in enumerate(_fits(manifest)))
    archive.require_within("cells in the designs of format 1", cells)
    for i, fit in enumerate(_fits(manifest)):
        lift_fit(fit, archive, i)


def from_format_2(manifest: Any, archive: Archive) -> None:
    for fit in _fits(manifest):
        _add(fit, has_coverage=False, notes=[], member_of=None, n_weightless=0, remark="")
        _add(fit, penalty=fit["options"]["penalty"], gain=None, low_rank=None, has_correction=False)
        fit["has_errors"] = False


def from_format_3(manifest: Any, archive: Archive) -> None:
    for fit in _fits(manifest):
        fit |= {"outliers": None, "dropped": None}
        fit["options"]["outliers"] = "ignore"
    for entry in _own_entry(manifest, "gls"):
        _add(entry, residual_ratio=1.0, reml=False, errors="sandwich", has_type_3=False)
        for grid in typed(entry, "grids", list):
            _add(grid, reference=0, held=[], unusable=[])
    for entry in _own_entry(manifest, "classifier"):
        entry |= {"outliers": None, "repairs_new_rows": None}
        if entry["preprocess"] == "arcsinh":  # Its scales were the only knots.
            knots = archive.array("classifier/knots", (None, None))
            archive.array("classifier/knot_scores", knots.shape)
            require(knots.shape[1], "knots")
            archive.add("classifier/arcsinh_scales", knots[:, 0])
        if entry["preprocess"] is not None:
            entry["preprocess"] = [entry["preprocess"]]


def _list_repairs(outliers: Any, archive: Archive, folder: int | str) -> None:
    """Format 4 repaired all the outlying values or none."""
    if outliers:
        count = len(archive.array(f"{folder}/outlier_rows", (None,), "i"))
        archive.add(
            f"{folder}/outlier_repaired", np.arange(count * typed(outliers, "repaired", bool))
        )


def splitting_from_words(method: str) -> dict[str, Any]:
    found = _METHOD.fullmatch(method)
    if found is None:
        raise ValueError("the method of tuning is unknown")
    kind = next(x for x in ("folds", "splits", "validation") if found[x])
    return {
        "kind": kind,
        "number": int(found[kind]),
        "is_stratified": bool(found["is_stratified"]),
        "is_grouped": bool(found["is_grouped"]),
        "splitter": found["splitter"] or "",
        "variables": int((found["variables"] or "0").replace(",", "")),
        "wide_share": int(found["percent"] or 0) / 100,
    }


def _as_note(text: str) -> list[Any]:
    return ["text", {"text": text}, []]


def _facts_from_words(fit: Any) -> None:
    fit["notes"] = list(map(_as_note, texts(fit, "notes")))
    shrunk = _SHRUNK.fullmatch(typed(fit, "remark", str))
    # A share that was written as 0.0% still had its sentence.
    fit["forced_shrinkage"] = max(float(shrunk[1]) / 100, 1e-9) if shrunk else 0.0
    if (cv := fit["cv"]) is not None:
        cv["splitting"] = splitting_from_words(typed(cv, "method", str))
        cv["scoring"] = _SCORING[cv["measure"]]


def from_format_4(manifest: Any, archive: Archive) -> None:
    for i, fit in enumerate(_fits(manifest)):
        _facts_from_words(fit)
        fit["has_effective"] = f"{i}/effective.npy" in archive.unread
        fit["allows_for_overfitting"] = fit["penalty"] == _ALLOWED_FOR_OVERFITTING
        fit |= {"checks": None, "other_columns": [], "steadied": False, "noise": 0.0}
        _list_repairs(fit["outliers"], archive, i)
    for entry in _own_entry(manifest, "gls"):
        entry["borrows"] = False
        for grid in typed(entry, "grids", list):
            grid |= {"has_subjects": False, "held": list(map(_as_note, texts(grid, "held")))}
            for unusable in typed(grid, "unusable", list):
                unusable[1] = _as_note(unusable[1])
    for entry in _own_entry(manifest, "classifier"):
        _list_repairs(entry["outliers"], archive, "classifier")
        entry |= {"has_held_out_groups": False, "has_differences": False, "is_nested": False}
        entry |= {"measured_labels": None, "chose_preprocessing": False}
        entry["has_breaks"] = False  # Derivatives crossed any gap.
        looked_replicated = entry.get("blend", {}).get("replicated") is True
        entry["replicates"] = "neighbours" if looked_replicated else None


LIFTS = [from_format_1, from_format_2, from_format_3, from_format_4]
