"""`read_spectra`: from a file for each spectrum to one table."""

from __future__ import annotations  # So that help() shows the names of the types.

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...support.arguments import true_or_false, whole_number
from ...support.arrays import Floats
from ...support.hints import PathLike
from ...support.progress import Progress
from ...support.warning import ReadingNote, warn_once
from ...support.wording import counted, listing
from ..files.lines import Reading, Remarks
from ..files.opening import READING_ERRORS
from ..files.reading import checked_reading
from ..files.spectral.common_axis import MOST_NAMED, Resampler, common_axis, spectra_count
from ..files.spectral.spectrum import Spectrum, distinct_names
from .finding import Files, find_files, without_others
from .labels import Source, from_folders, from_sheet, read_sheet, sheet_path
from .one_file import spectra_in


class Request(NamedTuple):
    """The arguments of `read_spectra`, but for those that it shares with `read_table`."""

    labels: Any = None
    key: Any = None
    axis: Any = None
    intensity: Any = None
    progress: bool | None = None


class Spectra(NamedTuple):
    table: pd.DataFrame
    remarks: Remarks
    paths: list[Path]  # of the files whose content is in the table


def _checked_axis(axis: Any) -> Floats:
    try:
        points = np.array(axis, float)
    except (TypeError, ValueError):
        points = np.zeros(0)
    steps = np.diff(points) if points.ndim == 1 and np.isfinite(points).all() else np.zeros(0)
    if len(steps) == 0 or not ((steps > 0).all() or (steps < 0).all()):
        raise ValueError(
            "axis must be two or more numbers that rise or fall throughout, such as "
            "np.arange(400, 1801, 2)."
        )
    return points


class _Collector:
    """Reads the files in turn. What is to be told of many is told once, with their names."""

    def __init__(self, files: Files, how: Reading, asked: Request) -> None:
        self._files, self._how, self._asked = files, how, asked
        self.unread: list[Source] = []
        self._reasons: dict[str, list[str]] = defaultdict(list)
        self._guesses: dict[str, list[str]] = defaultdict(list)
        self._routine: dict[str, list[str]] = defaultdict(list)

    def _read(self, path: Path, name: str) -> list[Spectrum]:
        told, is_alone = Remarks(), len(self._files.paths) == 1
        try:
            spectra = spectra_in(path, self._how, self._asked.intensity, is_alone, told)
        except (*READING_ERRORS, ImportError) as error:
            if is_alone and isinstance(error, ImportError):
                raise
            reason = str(getattr(error, "strerror", None) or error)
            self._reasons[reason.removesuffix(".") + "."].append(name)
            self.unread.append(Source(name, path))
            return []
        if any(np.isnan(spectrum.values).any() for spectrum in spectra):
            told.guesses.append("Some values are missing.")
        for texts, by_text in ((told.guesses, self._guesses), (told.routine, self._routine)):
            for text in dict.fromkeys(texts):
                by_text[text].append(name)
        return spectra

    def spectra(self) -> Iterator[tuple[Source, Spectrum]]:
        paths, progress = self._files.paths, Progress(self._asked.progress)
        progress.open()
        with closing(progress), progress.step(1.0, "Reading spectra", solves=True):
            for done, (path, name) in enumerate(zip(paths, self._files.names(), strict=True), 1):
                found = self._read(path, name)
                parts = distinct_names([x.name for x in found]) if len(found) != 1 else [""]
                for part, spectrum in zip(parts, found, strict=True):
                    label = name if not part else part if len(paths) == 1 else f"{name}: {part}"
                    yield Source(label, path, part), spectrum.rising()._replace(name=label)
                progress.reach(done / len(paths))

    def tell(self, remarks: Remarks) -> None:
        reasons = list(self._reasons.items())
        failures = [
            f"Cannot read {listing(x, MOST_NAMED)}: {why}" for why, x in reasons[:MOST_NAMED]
        ]
        if rest := [name for _, names in reasons[MOST_NAMED:] for name in names]:
            failures.append(f"Cannot read {listing(rest, MOST_NAMED)} either.")
        if len(self.unread) == len(self._files.paths):
            raise ValueError(" ".join(failures))
        if failures:
            left_out = f"{counted(len(self.unread), 'file')} of {len(self._files.paths):,}"
            remarks.guesses.append(" ".join([f"Left out {left_out}.", *failures]))
        remarks.guesses += [f"In {listing(x, MOST_NAMED)}: {y}" for y, x in self._guesses.items()]
        remarks.routine += [f"In {listing(x, 2)}: {y}" for y, x in self._routine.items()]


def _rows(collector: _Collector, axis: Any, remarks: Remarks) -> tuple[list[Source], list, Floats]:
    """Each spectrum gives way to its row at once, so that memory never holds both of all."""
    sources: list[Source] = []
    held: list[Any] = []
    axes: dict[int, Floats] = {}  # Files with the same axis share one copy of it.
    resampler = None if axis is None else Resampler(axis)
    for source, spectrum in collector.spectra():
        sources.append(source)
        if resampler is not None:
            held.append(resampler.row(spectrum))
            continue
        twin = axes.setdefault(hash(spectrum.axis.tobytes()), spectrum.axis)
        held.append(
            spectrum._replace(axis=twin) if np.array_equal(twin, spectrum.axis) else spectrum
        )
    axes.clear()
    collector.tell(remarks)
    if resampler is None:
        resampler = Resampler(common_axis(held, remarks))
        for at in range(len(held)):
            held[at] = resampler.row(held[at])
    resampler.tell(remarks, keeps_empty_rows=axis is not None)
    return sources, held, resampler.axis


def spectra_with_remarks(source: Any, how: Reading, asked: Request) -> Spectra:
    how, remarks, labels = checked_reading(how), Remarks(), asked.labels
    axis = None if asked.axis is None else _checked_axis(asked.axis)
    if not (asked.intensity is None or isinstance(asked.intensity, str)):
        asked = asked._replace(intensity=whole_number("intensity", asked.intensity, 2))
    if asked.progress is not None:
        true_or_false("progress", asked.progress)
    files, is_by_folder = find_files(source), isinstance(labels, str) and labels == "folder"
    place = sheet_path(labels, files)
    sheet = None if labels is None or is_by_folder else read_sheet(labels, place, remarks)
    if asked.key is not None and sheet is None:
        raise ValueError("key= names a column of a sheet of labels. Give that with labels=.")
    files = without_others(files, place, remarks)

    collector = _Collector(files, how, asked)
    sources, rows, points = _rows(collector, axis, remarks)
    kept = [at for at, row in enumerate(rows) if axis is not None or not np.isnan(row).all()]
    index = pd.Index([sources[at].name for at in kept], name="file")
    table = pd.DataFrame(np.array([rows[at] for at in kept]), index, pd.Index(points), copy=False)
    rows.clear()
    paths = list(dict.fromkeys(sources[at].path for at in kept))
    from_files = f"{spectra_count(len(kept))} from {counted(len(paths), 'file')}"
    if len(kept) > 1:
        remarks.routine.insert(0, f"The table has {from_files}.")
    if labels is not None:
        if sheet is None:
            found = from_folders([sources[at] for at in kept], files, remarks)
        else:
            found = from_sheet(sheet, asked.key, sources, collector.unread, files.root, remarks)
            found = found.iloc[kept]
        table = pd.concat([found.set_axis(index), table], axis=1)
    return Spectra(table, remarks, paths if place is None else [*paths, place])


def read_spectra(
    source: PathLike | Iterable[PathLike],
    *,
    labels: PathLike | pd.DataFrame | pd.Series | None = None,
    key: Hashable | None = None,
    axis: ArrayLike | None = None,
    intensity: str | int | None = None,
    sep: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    skip: int | Iterable[int] | None = None,
    footer: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Read an instrument's files into a table with a row for each spectrum, on one axis.

    A file may be two columns of text or of a workbook, repeated pairs of such columns, JCAMP-DX or
    mzML. A `CovNestWarning` names each file that cannot be read, with the reason, and each file
    or label that has no match. It is an error if no file can be read. A `ReadingNote` says how the
    axis was made.

    Parameters
    ----------
    source : str, Path or list of them
        A folder with its subfolders, a pattern such as ``run/*.txt``, a file, or a list of those.
    labels : "folder", str, Path, DataFrame or Series, optional
        "folder" puts each subfolder's name in a column "label". Otherwise a sheet with a row for
        each file, which it names with or without the extension. The sheet may lie in the folder.
    key : column name, optional
        The sheet's column that names the files. By default, the one that matches most.
    axis : array of numbers, optional
        The points to put the spectra on, with NaN where a file does not reach. By default, the
        axis that most files have, rising, and cut to the range that they share.
    intensity : str or int, optional
        In files of more than two columns, the one with the values, by name or counted from 1.
        In JCAMP-DX or mzML with several spectra, one of those. "all" reads each as a spectrum.
    sep, decimal, encoding, skip, footer : optional
        For text files, as in `read_table`.
    progress : bool, optional
        Whether to show a bar. By default, in a terminal or notebook, after two seconds.

    Returns
    -------
    DataFrame
        Indexed by the files' names, with the subfolders if names repeat. The labels come first.
        The other columns are the points of the axis, as floats.

    See Also
    --------
    read_table : Reads one file that has a row or a column for each spectrum.

    Examples
    --------
    >>> from pathlib import Path
    >>> from pynestlasso import read_spectra
    >>> for label, height in {"healthy": 2, "ill": 7}.items():
    ...     Path("run", label).mkdir(parents=True)
    ...     lines = [f"{400 + x},{height + x % 3}" for x in range(20)]
    ...     _ = Path("run", label, "first.csv").write_text("\\n".join(lines))
    >>> read_spectra("run/", labels="folder")["label"].tolist()
    ['healthy', 'ill']
    """
    how = Reading(sep=sep, decimal=decimal, encoding=encoding, skip=skip, footer=footer)
    found = spectra_with_remarks(source, how, Request(labels, key, axis, intensity, progress))
    warn_once(found.remarks.guesses)
    warn_once(found.remarks.routine, category=ReadingNote)
    return found.table
