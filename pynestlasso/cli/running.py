"""Running a command, and turning its errors and warnings into lines of text."""

import io
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..api import covnest
from ..inputs.files.reading import read_table
from ..support.warning import CovNestWarning
from ..support.wording import listing
from ..support.writing import require_writable
from .flags import build_parser
from .messages import in_flags

_READING = ("index", "header", "sep", "decimal", "encoding", "sheet")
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


def _fit(arguments: dict[str, Any]) -> None:
    file, formula = arguments.pop("file"), arguments.pop("formula", None)
    reading = {name: arguments.pop(name) for name in _READING if name in arguments}
    outputs = {name: arguments.pop(name) for name in _OUTPUTS if name in arguments}
    resamples = arguments.pop("bootstrap", None)
    _check_outputs(outputs, [file, arguments.get("validation", file)])
    table = read_table(file, **reading)
    if "validation" in arguments:
        arguments["validation"] = read_table(arguments["validation"], **reading)
    if "columns" in arguments:
        text = arguments["columns"]
        ends = [end.strip() or None for end in text.split(":")]
        is_range = len(ends) == 2 and "," not in text and text not in table.columns
        arguments["columns"] = slice(*ends) if is_range else [n.strip() for n in text.split(",")]
    result = covnest(*([table] if formula is None else [formula, table]), **arguments)
    if resamples is not None:
        for fit in result.values() if "by" in arguments else [result]:
            fit.bootstrap(resamples, seed=arguments.get("seed", 0), n_jobs=arguments.get("n_jobs"))
    for name, path in outputs.items():
        getattr(result, _OUTPUTS[name])(path)
    print(result.summary())
    labels = [name for name in table.index.names if name is not None]
    if labels and "index" not in reading and "subject" not in arguments:
        print(f"Rows are labelled by {listing(labels)}; --no-index would fit it as a variable.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    arguments = vars(build_parser().parse_args(argv))
    del arguments["command"]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CovNestWarning)
        try:
            _fit(arguments)
        except KeyboardInterrupt:
            return 130
        except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
            named = isinstance(error, OSError) and error.filename
            message = f"{error.filename}: {error.strerror}" if named else in_flags(error)  # type: ignore[union-attr]
            print(f"pynestlasso: error: {message}", file=sys.stderr)
            return 1
    for warning in caught:
        print(f"pynestlasso: warning: {in_flags(warning.message)}", file=sys.stderr)
    return 0
