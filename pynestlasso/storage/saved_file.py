"""Whole saved files. docs/saved-format.md defines them."""

import textwrap
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np

from ..inputs.formulas.syntax import abridged
from ..support.budget import Budget, OverBudget
from ..support.hints import PathLike
from ..support.warning import warn_once
from ..support.writing import atomic_file
from ..version import VERSION
from . import prices
from .archive import Archive, add_padding, write_archive
from .fields import Arrays, ReadArray, count, require, typed

FORMAT, FORMAT_VERSION = "pynestlasso", 5
_KIND_OF_FORMAT_1 = "covariance"  # It had no other, and did not name it.
# A padded file gets this many bytes more than it needs, to pay for the padding's own entry.
_SPARE_PADDING = 1_000

Result = TypeVar("Result")


class _Newer(Exception):
    """The file needs a later release."""


@dataclass
class Contents:
    """What a result puts in its file."""

    kind: str
    entries: dict[str, Any] = field(default_factory=dict)  # of the manifest
    arrays: Arrays = field(default_factory=dict)

    def add_arrays(self, folder: int | str, arrays: Arrays) -> None:
        self.arrays |= {f"{folder}/{name}": array for name, array in arrays.items()}


class SavedFile:
    """An open file, from which a result reads its parts and pays for them."""

    def __init__(self, file: IO[bytes], budget: Budget, kinds: Collection[str]) -> None:
        self._archive, self.budget = Archive(file, budget), budget
        self.notes: list[str] = []  # to warn of, once all is read
        self.manifest = manifest = self._archive.manifest()
        # Each fit pays for its own entry.
        prices.pay_for_values({name: x for name, x in manifest.items() if name != "fits"}, budget)
        if manifest["format"] != FORMAT:
            raise ValueError("it is of another format")
        self.version = count(manifest, "version", 1)
        if self.version > FORMAT_VERSION:
            raise _Newer(f"is in format {self.version}")
        self.kind = typed(manifest, "kind", str) if self.version > 1 else _KIND_OF_FORMAT_1
        if self.kind not in kinds:
            raise _Newer(f"holds a result of the kind {abridged(self.kind)}")

    def arrays_in(self, folder: int | str) -> ReadArray:
        def read(name: str, *expected: Any, **price: Any) -> np.ndarray:
            return self._archive.array(f"{folder}/{name}", *expected, **price)

        return read

    def require_all_read(self) -> None:
        unread = self._archive.unread
        require(not unread, f"the array {min(unread, default='')}")


def _decode(
    file: IO[bytes], budget: Budget, readers: Mapping[str, Callable[[SavedFile], Result]]
) -> tuple[Result, list[str]]:
    saved = SavedFile(file, budget, readers)
    result = readers[saved.kind](saved)
    saved.require_all_read()
    return result, saved.notes


def _reason(error: Exception) -> str:
    text = (
        f"it lacks {error}" if isinstance(error, KeyError) else str(error) or type(error).__name__
    )
    return textwrap.shorten(text[:1000], 400).rstrip(".")


def write_saved(path: PathLike, contents: Contents, read: Callable[[SavedFile], Any]) -> None:
    """Each file is ``read`` back before it is put in place, so `load` opens whatever was saved."""
    about = {"format": FORMAT, "version": FORMAT_VERSION, "written_by": VERSION}
    with atomic_file(path) as file:
        write_archive(file, about | {"kind": contents.kind} | contents.entries, contents.arrays)
        spent = Budget()
        try:
            _decode(file, spent, {contents.kind: read})
        except Exception as error:
            raise ValueError(
                f"This fit cannot be saved, as it would not open again: {_reason(error)}."
            ) from None
        missing = spent.size_needed() - file.seek(0, 2)
        if missing > 0:
            add_padding(file, missing + _SPARE_PADDING)


def read_saved(
    path: PathLike, readers: Mapping[str, Callable[[SavedFile], Result]], trusted: bool
) -> Result:
    """The reader of the file's kind makes the result. Any failure of it is a refusal."""
    remedy = "Restore it from a copy, or fit and save again."
    with open(Path(path).expanduser(), "rb") as file:
        budget = Budget() if trusted else Budget.for_file(file.seek(0, 2))
        try:
            # Forged numbers may overflow, and are refused or shown as they are.
            with np.errstate(all="ignore"):
                result, notes = _decode(file, budget, readers)
        except _Newer as what:
            raise ValueError(
                f"{path} {what}, from a newer release; pynestlasso {VERSION} reads up to format "
                f"{FORMAT_VERSION}. Upgrade pynestlasso."
            ) from None
        except OverBudget as error:
            what_it_is, reason = "is slow to rebuild", _reason(error)
            remedy = "If you know where it came from, open it with load(path, trusted=True)."
        # zipfile, pandas, Arrow and formulaic raise errors of many types on what is not theirs.
        except Exception as error:
            what_it_is, reason = "is not a saved pynestlasso fit", _reason(error)
        else:
            warn_once(notes)
            return result
    # Raised out here, the error does not keep the half-read file alive.
    raise ValueError(f"{path} is damaged, or {what_it_is} ({reason}). {remedy}")
