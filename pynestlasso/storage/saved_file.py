"""Whole saved files. docs/saved-format.md defines them."""

import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np

from ..estimation.classifier_model import ClassifierModel
from ..estimation.gls_model import GlsModel
from ..estimation.model import GroupedModels, Model
from ..inputs.formulas.syntax import abridged
from ..support.budget import Budget
from ..support.hints import PathLike
from ..support.writing import atomic_file
from ..version import VERSION
from . import prices
from .archive import Archive, add_padding, write_archive
from .classifier_json import decode_classifier, encode_classifier
from .fields import Arrays, count, require, typed
from .gls_json import decode_gls, encode_gls
from .label_json import decode_label, decode_labels, encode_label
from .model_json import decode_model, encode_model

FORMAT, FORMAT_VERSION = "pynestlasso", 3
# A padded file gets this many bytes more than it needs, to pay for the padding's own entry.
_SPARE_PADDING = 1_000

Saved = Model | GroupedModels | ClassifierModel | GlsModel
Result = TypeVar("Result")


class _Newer(Exception):
    """The file needs a later release."""


def _encode(saved: Saved) -> tuple[dict[str, Any], Arrays]:
    manifest: dict[str, Any] = {"format": FORMAT, "version": FORMAT_VERSION, "written_by": VERSION}
    manifest |= {"kind": "covariance", "fits": []}
    arrays: Arrays = {}
    if isinstance(saved, GroupedModels):
        models, keys = list(saved.models.values()), list(map(encode_label, saved.models))
        manifest["by"] = {"name": encode_label(saved.by), "keys": keys}
    elif isinstance(saved, ClassifierModel):
        models, (rule, own) = list(saved.fits), encode_classifier(saved)
        manifest |= {"kind": "classifier", "classifier": rule}
        arrays = {f"classifier/{name}": array for name, array in own.items()}
    elif isinstance(saved, GlsModel):
        models, (means, own) = [saved.covariance], encode_gls(saved)
        manifest |= {"kind": "gls", "gls": means}
        arrays = {f"gls/{name}": array for name, array in own.items()}
    else:
        models = [saved]
    for i, model in enumerate(models):
        entry, own = encode_model(model)
        manifest["fits"].append(entry)
        arrays |= {f"{i}/{name}": array for name, array in own.items()}
    return manifest, arrays


def _read_array(
    archive: Archive, folder: int | str, name: str, *expected: Any, **price: Any
) -> np.ndarray:
    return archive.array(f"{folder}/{name}", *expected, **price)


def _decode(file: IO[bytes], budget: Budget) -> Saved:
    archive = Archive(file, budget)
    manifest = archive.manifest()
    prices.pay_for_values({name: x for name, x in manifest.items() if name != "fits"}, budget)
    if manifest["format"] != FORMAT:
        raise ValueError("it is of another format")
    version = count(manifest, "version", 1)
    if version > FORMAT_VERSION:
        raise _Newer(f"is in format {version}")
    kind = typed(manifest, "kind", str) if version > 1 else "covariance"
    if kind not in ("covariance", "classifier", "gls"):
        raise _Newer(f"holds a result of the kind {abridged(kind)}")
    if kind == "classifier":
        budget.spend(prices.CLASSIFIER_IMPORT_TIME, prices.CLASSIFIER_IMPORT_MEMORY)
    entries = typed(manifest, "fits", list)
    keys = list(range(len(entries) if kind == "classifier" else 1))
    if "by" in manifest:
        keys = decode_labels(typed(manifest["by"], "keys", list), budget)
    require(0 < len(entries) == len(keys) == len(set(keys)), "the number of fits")
    models = [
        decode_model(entry, partial(_read_array, archive, i), version, budget)
        for i, entry in enumerate(entries)
    ]
    require(len({len(model.labels) for model in models}) == 1, "the fits' number of variables")
    saved: Saved = models[0]
    if kind == "classifier":
        saved = decode_classifier(
            manifest[kind], partial(_read_array, archive, kind), models, budget
        )
    elif kind == "gls":
        saved = decode_gls(manifest[kind], partial(_read_array, archive, kind), models[0], budget)
    elif "by" in manifest:
        saved = GroupedModels(
            decode_label(manifest["by"]["name"]), dict(zip(keys, models, strict=True))
        )
    require(not archive.unread, f"the array {min(archive.unread, default='')}")
    return saved


def _reason(error: Exception) -> str:
    text = (
        f"it lacks {error}" if isinstance(error, KeyError) else str(error) or type(error).__name__
    )
    return textwrap.shorten(text[:1000], 400).rstrip(".")


def write_saved(path: PathLike, saved: Saved) -> None:
    """Each file is read back before it is put in place, so `load` opens whatever was saved."""
    manifest, arrays = _encode(saved)
    with atomic_file(path) as file:
        write_archive(file, manifest, arrays)
        spent = Budget()
        try:
            _decode(file, spent)
        except Exception as error:
            raise ValueError(
                f"This fit cannot be saved, as it would not open again: {_reason(error)}."
            ) from None
        missing = spent.size_needed() - file.seek(0, 2)
        if missing > 0:
            add_padding(file, missing + _SPARE_PADDING)


def read_saved(path: PathLike, build: Callable[[Saved], Result]) -> Result:
    """``build`` makes the result. The budget has paid for it, and its failure is a refusal too."""
    with open(Path(path).expanduser(), "rb") as file:
        try:
            # Forged numbers may overflow, and are refused or shown as they are.
            with np.errstate(all="ignore"):
                return build(_decode(file, Budget.for_file(file.seek(0, 2))))
        except _Newer as what:
            raise ValueError(
                f"{path} {what}, from a newer release; pynestlasso {VERSION} reads up to format "
                f"{FORMAT_VERSION}. Upgrade pynestlasso."
            ) from None
        # zipfile, pandas, Arrow and formulaic raise errors of many types on what is not theirs.
        except Exception as error:
            reason = _reason(error)
    # Raised out here, the error does not keep the half-read file alive.
    raise ValueError(
        f"{path} is damaged, or is not a saved pynestlasso fit ({reason}). Restore it from a copy, "
        "or fit and save again."
    )
