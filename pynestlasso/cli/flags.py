"""The commands and their flags."""

import argparse
import csv
from collections.abc import Collection
from typing import Any, NoReturn

from ..core.options import DECLARED
from ..penalties.table import PENALTIES
from ..support.wording import printable
from ..version import VERSION

_FORMATS = "text, a workbook, Parquet, or a file of R, MATLAB, SAS, SPSS or Stata"
_SPECTRA = "a folder of spectra, or a pattern such as 'run/*.txt'"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pynestlasso: error: {printable(message)} (see {self.prog} --help)\n")


class _OneOrSeveral(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        setattr(namespace, self.dest, values[0] if len(values) == 1 else values)


def _numbers(text: str) -> Any:
    try:
        values = tuple(map(float, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number, or numbers with commas"
        ) from None
    return values if len(values) > 1 else values[0]


def names_in(text: str) -> list[str]:
    """A name that holds a comma goes in double quotes."""
    return [name.strip() for name in next(csv.reader([text], skipinitialspace=True))]


def _line_numbers(text: str) -> list[int]:
    if not all(part.isdigit() for part in names_in(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not line numbers with commas between them")
    return list(map(int, names_in(text)))


def _folds(text: str) -> int | str:
    if not (text.removeprefix("-").isdecimal() or text == "blocks"):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of folds, or the word blocks")
    return text if text == "blocks" else int(text)


def _word_or_numbers(text: str) -> Any:
    return text if text.isalpha() else _numbers(text)


def _planned_times(text: str) -> Any:
    times = _word_or_numbers(text)
    return [times] if isinstance(times, float) else times


def _held_at(text: str) -> tuple[str, list[str]]:
    name, _, values = text.partition("=")
    if not (name.strip() and values.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE, such as age=60")
    return name.strip(), names_in(values)


_TYPED: dict[str, dict[str, Any]] = {
    "text": {},
    "whole": {"type": int, "metavar": "N"},
    "wholes": {"type": int, "metavar": "K", "nargs": "+", "action": _OneOrSeveral},
    "number": {"type": float, "metavar": "X"},
    "points": {"type": _numbers, "nargs": "+", "action": _OneOrSeveral},
    "auto": {"type": _word_or_numbers},
}


def _add_options(group: Any, left_out: Collection[str] = ()) -> None:
    for name, declared in DECLARED.items():
        flag, settings = "--" + name.replace("_", "-"), _TYPED[declared.typed]
        if isinstance(declared.default, bool):
            flag = "--no-" + flag[2:] if declared.default else flag
            settings = {"action": "store_false" if declared.default else "store_true"}
        if name not in left_out:
            text = declared.help.format(penalties=", ".join(PENALTIES))
            group.add_argument(flag, dest=name, help=text, **settings)


def _add_reading(command: Any) -> None:
    add = command.add_argument_group(
        "reading the file (found from its content by default)"
    ).add_argument
    add("--index", metavar="COLUMN", help="the column of row labels; with --transpose, of the axis")
    add("--no-index", dest="index", action="store_false", help="keep every column as data")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row holds names")
    add("--sep", help="the separator")
    add("--decimal", help="the decimal mark")
    add("--encoding", help="such as cp1250")
    add("--sheet", help="the name of a workbook's sheet, or of a table in a file of R or MATLAB")
    add("--axis", metavar="NAME", help="the vector beside that table which names its columns")
    add("--skip", type=int, metavar="N", help="skip the first N lines")
    add(
        "--skip-lines",
        dest="skip",
        type=_line_numbers,
        metavar="A,B",
        help="skip these lines, counted from 1",
    )
    add("--footer", type=int, metavar="N", help="skip the last N lines; 0 keeps all")
    add("--transpose", action="store_true", help="the file has a column for each observation")
    add(
        "--no-value-labels",
        dest="value_labels",
        action="store_false",
        help="keep the codes of SAS, SPSS or Stata",
    )


def _add_spectra(command: Any) -> Any:
    add = command.add_argument_group("a file for each spectrum").add_argument
    add(
        "--labels",
        metavar="SHEET",
        help="a sheet with a row for each file, or the word folder for the subfolders' names; for "
        "a file of R or MATLAB, the vectors beside its table, with commas between them",
    )
    add("--key", metavar="COLUMN", help="the sheet's column that names the files")
    add(
        "--intensity",
        metavar="COLUMN",
        help="in files of several columns, the one to read, by name or number; or all",
    )
    return add


def _add_rows(command: Any, title: str, formats: str = f"{_FORMATS}; or {_SPECTRA}") -> Any:
    """What all the commands that fit say about the table."""
    command.add_argument("file", metavar="FILE", help=formats)
    add = command.add_argument_group(title).add_argument
    add(
        "--columns",
        help="names, or ranges FIRST:LAST of names or values, with commas between them, "
        "as in 400:900,1100:1800",
    )
    add(
        "--weights",
        metavar="COLUMN",
        help="relative weights of the rows; in long data, one for each subject",
    )
    return add


def _add_tuning(command: Any) -> Any:
    add = command.add_argument_group("tuning").add_argument
    add(
        "--cv", type=_folds, metavar="FOLDS", help="5 by default; or blocks, for rows in time order"
    )
    add("--groups", metavar="COLUMN", help="keep rows of one group in one fold")
    add("--n-jobs", type=int, metavar="N", help="threads; all cores by default")
    return add


def _add_outputs(command: Any) -> Any:
    add = command.add_argument_group("output").add_argument
    add("--details", action="store_true", help="print all settings, and a methods paragraph")
    add("--report", metavar="FILE", help="a self-contained HTML report")
    add("--save", metavar="FILE", help="the fit, for pynestlasso.load or pynestlasso predict")
    return add


def _add_keys(add: Any, required: bool) -> None:
    for key in ("subject", "time"):
        add(f"--{key}", metavar="COLUMN", required=required, help=f"the {key} of long data")
    add(
        "--time-order",
        metavar="TIMES",
        type=names_in,
        help="the times with commas between them, earliest first",
    )


def _add_gls(command: Any) -> None:
    add = _add_rows(command, "what to fit", _FORMATS)
    add("--formula", required=True, help='as in R, such as "weight ~ group * C(day)"')
    _add_keys(add, required=True)
    add(
        "--visits",
        type=_planned_times,
        metavar="TIMES",
        help="if subjects have their own times: auto, or the planned ones with commas between them",
    )
    add("--covariance-by", metavar="COLUMN", help="a covariance for each level, such as each arm")
    add(
        "--reml",
        action=argparse.BooleanOptionalAction,
        help="restricted maximum likelihood; by default only with --errors",
    )
    add(
        "--errors",
        help="sandwich (default), satterthwaite or kenward-roger",
    )
    _add_options(
        command.add_argument_group("the covariance (by default J2, --low-rank auto, --missing em)"),
        left_out=["center", "outliers", "constant"],
    )
    _add_tuning(command)
    _add_reading(command)
    add = _add_outputs(command)
    for table in ("coefficients", "means", "differences"):
        add(f"--{table}", metavar="FILE", help=f"the table of {table}, as CSV")
    add("--type", type=int, choices=(2, 3), help="of the tests of the terms; 2 by default")
    add = command.add_argument_group("for --means, --differences and --report").add_argument
    add("--by", metavar="FACTORS", type=names_in, help="the groups, and after commas any subgroups")
    add(
        "--at",
        metavar="NAME=VALUES",
        type=_held_at,
        action="extend",
        nargs="+",
        help="hold covariates at values, as in --at sex=F age=50,70",
    )
    add(
        "--mean-weights",
        choices=("proportional", "equal"),
        help="how other factors are averaged; proportional by default, and equal as in emmeans",
    )
    add(
        "--average",
        metavar="TIMES",
        type=names_in,
        nargs="?",
        const=True,
        help="average over these times, with commas between them, or else over all",
    )
    add("--alpha", type=float, metavar="X", help="0.05 by default, for 95%% intervals")


def _add_fit(command: Any) -> None:
    add = _add_rows(command, "what to fit")
    add("--formula", help='variables ~ model for their means, such as ". - id ~ group"')
    _add_keys(add, required=False)
    add("--by", metavar="COLUMN", help="fit each group separately")
    add("--covariance", action="store_true", help="the file is a covariance or correlation matrix")
    add("--nobs", type=int, metavar="N", help="the number of observations behind that matrix")
    _add_options(command.add_argument_group("the estimator"))
    add = _add_tuning(command)
    add("--validation", metavar="FILE", help="tune on these observations instead")
    add(
        "--bootstrap", type=int, metavar="N", help="add ranges for the bandwidths, from N resamples"
    )
    _add_reading(command)
    _add_spectra(command)
    _add_outputs(command)("--bandwidths", metavar="FILE", help="the table of bandwidths, as CSV")


def _add_classify(command: Any) -> None:
    add = _add_rows(command, "what to classify")
    add(
        "--label",
        metavar="COLUMN",
        help="the column of classes; with --labels, found if only one can be",
    )
    add("--formula", help='in its place: classes ~ variables, such as "cancer ~ . - id"')
    add(
        "--test",
        metavar="FILE",
        help="labelled rows or spectra on which to measure the performance",
    )
    add("--by", metavar="COLUMN", help="score one answer for each patient or sample of --test")
    group = command.add_argument_group("the classifier")
    add = group.add_argument
    add(
        "--method",
        choices=("lda", "qda", "rda", "naive-bayes"),
        default="lda",
        help="lda by default; rda makes the fewest errors",
    )
    add(
        "--nearest",
        action=argparse.BooleanOptionalAction,
        help="whether rda uses the nearest training row, and so saves those rows; yes by default",
    )
    add("--shrinkage", type=_word_or_numbers, help="auto, or an amount")
    add(
        "--calibrate",
        action=argparse.BooleanOptionalAction,
        help="calibrate the probabilities by cross-validation",
    )
    add(
        "--preprocess",
        metavar="STEPS",
        type=lambda text: text if text == "auto" else names_in(text),
        help="auto, or steps with commas between them: bin:10 (the means of blocks of 10), "
        "baseline, area, sqrt, snv, msc, derivative, second-derivative (or derivative:15 for a "
        "window of 15), normal-scores, arcsinh",
    )
    add("--priors", type=_numbers, metavar="A,B", help="in the order of the sorted classes")
    add("--scoring", help="likelihood (default) or error")
    _add_options(group, left_out=["center"])
    _add_tuning(command)
    _add_reading(command)
    _add_spectra(command)("--test-labels", metavar="SHEET", help="for --test, if not as --labels")
    _add_outputs(command)


def _add_predict(command: Any) -> None:
    command.add_argument("model", metavar="MODEL", help="a file from classify --save")
    command.add_argument(
        "file", metavar="FILE", nargs="+", help=f"{_FORMATS}; files of spectra; or {_SPECTRA}"
    )
    command.add_argument("--output", metavar="FILE", help="the CSV to write; printed by default")
    command.add_argument("--by", metavar="COLUMN", help="one answer for each patient or sample")
    command.add_argument(
        "--reject",
        type=float,
        metavar="LEVEL",
        help="give no class where the p-value is at most this, such as 0.05",
    )
    _add_reading(command)
    _add_spectra(command)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="pynestlasso", description="Covariance matrices of ordered variables.")
    parser.add_argument("--version", action="version", version=f"pynestlasso {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, add_flags, text in (
        ("fit", _add_fit, "fit a table with a row for each observation, and print the summary"),
        ("gls", _add_gls, "fit a linear model to long data, and print the tests of its terms"),
        ("classify", _add_classify, "fit a classifier to a labelled table, and print the summary"),
        ("predict", _add_predict, "give each row or spectrum its class, probabilities and p-value"),
    ):
        settings: dict[str, Any] = {"argument_default": argparse.SUPPRESS, "allow_abbrev": False}
        add_flags(
            commands.add_parser(name, help=text, description=f"{text.capitalize()}.", **settings)
        )
    return parser
