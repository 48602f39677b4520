"""The command line: ``pynestlasso fit FILE``."""

import argparse
import io
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .api import covnest
from .inputs.files import read_table
from .inputs.names import listing
from .output import require_writable
from .penalties import PENALTIES
from .version import VERSION
from .warning import CovNestWarning

_READING = ("index", "header", "sep", "decimal", "encoding", "sheet")
_OUTPUTS = {"save": "save", "bandwidths": "to_csv", "report": "report"}
_SWITCHES = {
    "header=True": "--header",
    "header=False": "--no-header",
    "index=False": "--no-index",
    "center=False": "--no-center",
    "standardize=True": "--standardize",
    "df.drop(columns=...)": "a formula",
}
_FLAGS = (
    "penalty|lam|bandwidth|max_bandwidth|solver|cv|groups|rule|columns|subject|time|by|missing|"
    "smooth|family|t_df|n_jobs|criterion|seed|sep|decimal|encoding|sheet"
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pynestlasso: error: {message} (see {self.prog} --help)\n")


def _numbers(text: str) -> Any:
    try:
        values = tuple(map(float, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number, or numbers with commas"
        ) from None
    return values if len(values) > 1 else values[0]


def _smooth(text: str) -> Any:
    return text if text.isalpha() else _numbers(text)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="pynestlasso", description="Covariance matrices of ordered variables.")
    parser.add_argument("--version", action="version", version=f"pynestlasso {VERSION}")
    fit = parser.add_subparsers(dest="command", required=True).add_parser(
        "fit",
        help="fit a table and print the summary",
        description="Fit a table with a row for each observation, and print the summary.",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    fit.add_argument("file", metavar="FILE", help="CSV, TSV, xlsx or Parquet")

    add = fit.add_argument_group("what to fit").add_argument
    add("--formula", help='variables ~ model for their means, such as ". - id ~ group"')
    add("--columns", help="names with commas between them, or FIRST:LAST")
    add("--subject", metavar="COLUMN", help="for long data, the subject")
    add("--time", metavar="COLUMN", help="for long data, the time")
    add("--by", metavar="COLUMN", help="fit each group separately")
    add("--weights", metavar="COLUMN", help="relative weights of the rows")
    add("--missing", help="raise (default), drop or em")

    add = fit.add_argument_group("the estimator").add_argument
    add("--penalty", help=f"{', '.join(PENALTIES)}; J2 by default")
    add(
        "--lam",
        type=_numbers,
        nargs="+",
        help="one value (for J2: LAM1,LAM2), or several to search",
    )
    add("--bandwidth", type=int, nargs="+", help="for band: one value, or several to search")
    add("--criterion", help="for band-smooth: bic (default) or aic")
    add("--max-bandwidth", type=int, metavar="K", help="the most predecessors a variable may use")
    add("--solver", help="auto (default), lqa or shooting")
    add("--smooth", type=_smooth, help="auto, or AMOUNT,WIDTH")
    add("--family", help="gaussian (default) or t")
    add("--t-df", type=float, metavar="DF", help="degrees of freedom; estimated by default")
    add("--standardize", action="store_true", help="penalise standardised coefficients")
    add("--no-center", dest="center", action="store_false", help="take the means to be zero")

    add = fit.add_argument_group("tuning").add_argument
    add("--cv", type=int, metavar="FOLDS", help="5 by default")
    add("--validation", metavar="FILE", help="tune on these observations instead")
    add("--groups", metavar="COLUMN", help="keep rows of one group in one fold")
    add("--rule", help="min (default) or 1se")
    add("--seed", type=int, help="0 by default")
    add(
        "--bootstrap", type=int, metavar="N", help="add ranges for the bandwidths, from N resamples"
    )
    add("--n-jobs", type=int, metavar="N", help="threads; all cores by default")

    add = fit.add_argument_group(
        "reading the file (found from its content by default)"
    ).add_argument
    add("--index", metavar="COLUMN", help="the column of row labels")
    add("--no-index", dest="index", action="store_false", help="no column labels the rows")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row holds names")
    add("--sep", help="the separator")
    add("--decimal", help="the decimal mark")
    add("--encoding", help="such as cp1250")
    add("--sheet", help="the name of a workbook's sheet")

    add = fit.add_argument_group("files to write").add_argument
    add("--report", metavar="FILE", help="a self-contained HTML report")
    add("--save", metavar="FILE", help="the fit, for pynestlasso.load")
    add("--bandwidths", metavar="FILE", help="the table of bandwidths, as CSV")
    return parser


def _in_flags(message: object) -> str:
    """A message on one line, with Python's arguments turned into flags."""
    text = " ".join(str(message).split())
    for argument, switch in _SWITCHES.items():
        text = text.replace(argument, switch)
    return re.sub(
        rf"(?<![\w.])({_FLAGS})=(?:\"([\w-]+)\"|(?=([\d\"'\[])))?",
        lambda m: "--" + m[1].replace("_", "-") + (f" {m[2]}" if m[2] else " " * bool(m[3])),
        text,
    )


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
    for name in ("lam", "bandwidth"):
        if len(arguments.get(name, ())) == 1:
            arguments[name] = arguments[name][0]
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
    arguments = vars(_parser().parse_args(argv))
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
            message = f"{error.filename}: {error.strerror}" if named else _in_flags(error)  # type: ignore[union-attr]
            print(f"pynestlasso: error: {message}", file=sys.stderr)
            return 1
    for warning in caught:
        print(f"pynestlasso: warning: {_in_flags(warning.message)}", file=sys.stderr)
    return 0
