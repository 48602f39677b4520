"""Whole saved files. docs/saved-format.md defines them."""

import textwrap
import zipfile
import zlib
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..estimation.classifier_model import ClassifierModel
from ..estimation.gls_model import GlsModel
from ..estimation.model import GroupedModels, Model
from ..inputs.formulas.interpreter import Budget
from ..inputs.formulas.syntax import abridged
from ..support.hints import PathLike
from ..support.writing import atomic_file
from ..version import VERSION
from .archive import Archive, write_archive
from .classifier_json import decode_classifier, encode_classifier
from .fields import Arrays, count, require, typed
from .gls_json import decode_gls, encode_gls
from .label_json import decode_label, encode_label
from .model_json import decode_model, encode_model

FORMAT, FORMAT_VERSION = "pynestlasso", 3
# Values that rebuilding the mean models may compute, and how many more for each byte of the file.
WORK, WORK_FOR_A_BYTE = 10_000_000, 20
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ArithmeticError),
    *(LookupError, ValueError, TypeError, AttributeError, MemoryError),
)

Saved = Model | GroupedModels | ClassifierModel | GlsModel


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


def _read_array(archive: Archive, folder: int | str, name: str, *expected: Any) -> np.ndarray:
    return archive.array(f"{folder}/{name}", *expected)


def _decode(file: IO[bytes]) -> Saved:
    archive = Archive(file)
    manifest = archive.manifest()
    if manifest["format"] != FORMAT:
        raise ValueError("it is of another format")
    version = count(manifest, "version", 1)
    if version > FORMAT_VERSION:
        raise _Newer(f"is in format {version}")
    kind = typed(manifest, "kind", str) if version > 1 else "covariance"
    if kind not in ("covariance", "classifier", "gls"):
        raise _Newer(f"holds a result of the kind {abridged(kind)}")
    entries, budget = typed(manifest, "fits", list), Budget(WORK + WORK_FOR_A_BYTE * archive.size)
    keys = list(range(len(entries) if kind == "classifier" else 1))
    if "by" in manifest:
        keys = list(map(decode_label, typed(manifest["by"], "keys", list)))
    require(0 < len(entries) == len(keys) == len(set(keys)), "the number of fits")
    models = [
        decode_model(entry, partial(_read_array, archive, i), version, budget)
        for i, entry in enumerate(entries)
    ]
    require(len({len(model.labels) for model in models}) == 1, "the fits' number of variables")
    saved: Saved = models[0]
    if kind == "classifier":
        saved = decode_classifier(manifest[kind], partial(_read_array, archive, kind), models)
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
        for compress in (True, False):  # Stored as it is, a file cannot unpack to too much.
            file.seek(0)
            file.truncate()
            write_archive(file, manifest, arrays, compress)
            try:
                _decode(file)
                return
            except _DAMAGE as error:
                failure = error
        raise ValueError(
            f"This fit cannot be saved, as it would not open again: {_reason(failure)}."
        )


def read_saved(path: PathLike) -> Saved:
    with open(Path(path).expanduser(), "rb") as file:
        try:
            return _decode(file)
        except _DAMAGE as error:
            raise ValueError(
                f"{path} is damaged, or is not a saved pynestlasso fit ({_reason(error)}). Restore "
                "it from a copy, or fit and save again."
            ) from None
        except _Newer as what:
            raise ValueError(
                f"{path} {what}, from a newer release; pynestlasso {VERSION} reads up to format "
                f"{FORMAT_VERSION}. Upgrade pynestlasso."
            ) from None
