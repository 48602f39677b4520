"""Running a command, and turning its errors and warnings into lines of text."""

import io
import sys
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..api import covnest
from ..display.rendering import WIDTH
from ..inputs.files.reading import Reading, read_with_remarks
from ..support.warning import CovNestWarning, warn_once
from ..support.writing import require_writable
from .flags import build_parser, names_in
from .messages import in_flags

_OUTPUTS = {"save": "save", "bandwidths": "to_csv", "report": "report"}


def _check_outputs(outputs: dict[str, str], inputs: Sequence[str]) -> None:
    taken = {Path(path).expanduser().resolve() for path in inputs}
    for flag, path in outputs.items():
        target = require_writable(path)
        if target in taken:
            raise ValueError(
                f"--{flag} {path} would overwrite a file of this run. Give another name."
            )
        taken.add(target)


def _columns(text: str, table: pd.DataFrame) -> Any:
    if ":" not in text or "," in text or text in table.columns:
        return names_in(text)
    # Of the ways to cut "8:00:10:00", the one in the middle.
    colons = [at for at, character in enumerate(text) if character == ":"]
    at = colons[len(colons) // 2]
    return slice(text[:at].strip() or None, text[at + 1 :].strip() or None)


def _read(path: str, how: Reading, told: list[str]) -> pd.DataFrame:
    table, remarks = read_with_remarks(path, how)
    warn_once(remarks.guesses)
    told += [note for note in remarks.routine if note not in told]
    return table


def _fit(arguments: dict[str, Any]) -> None:
    file, formula = arguments.pop("file"), arguments.pop("formula", None)
    how = Reading(**{name: arguments.pop(name) for name in Reading._fields if name in arguments})
    outputs = {name: arguments.pop(name) for name in _OUTPUTS if name in arguments}
    resamples, told = arguments.pop("bootstrap", None), list[str]()
    _check_outputs(outputs, [file, arguments.get("validation", file)])
    table = _read(file, how, told)
    if "validation" in arguments:
        arguments["validation"] = _read(arguments["validation"], how, told)
    if "columns" in arguments:
        arguments["columns"] = _columns(arguments["columns"], table)
    result = covnest(*([table] if formula is None else [formula, table]), **arguments)
    if resamples is not None:
        for fit in result.values() if "by" in arguments else [result]:
            fit.bootstrap(resamples, seed=arguments.get("seed", 0), n_jobs=arguments.get("n_jobs"))
    for name, path in outputs.items():
        getattr(result, _OUTPUTS[name])(path)
    # The notes stand below the last rule, and name Python's arguments.
    body, rule, notes = result.summary().as_text().rpartition("=" * WIDTH + "\n")
    print(body + rule + "\n".join(map(in_flags, notes.splitlines())))
    for note in told:
        print(textwrap.fill(in_flags(note), WIDTH))


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    arguments = vars(build_parser().parse_args(argv))
    del arguments["command"]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    message = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CovNestWarning)
        try:
            _fit(arguments)
        except KeyboardInterrupt:
            return 130
        except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
            named = isinstance(error, OSError) and error.filename
            message = f"{error.filename}: {error.strerror}" if named else in_flags(error)  # type: ignore[union-attr]
    # A guess in reading may be the cause of an error, so it is shown then too.
    for warning in caught:
        print(f"pynestlasso: warning: {in_flags(warning.message)}", file=sys.stderr)
    if message is not None:
        print(f"pynestlasso: error: {message}", file=sys.stderr)
    return int(message is not None)
