"""What each command does."""

import sys
from contextlib import suppress
from typing import Any

import pandas as pd

from ..api import covnest
from ..display.summary import Summary
from ..inference.fitting import gls
from ..inputs.axis import numbered_labels
from ..inputs.files.spectral.common_axis import MOST_NAMED
from ..inputs.formulas.sides import single_name, split_formula
from ..inputs.spectra.finding import find_files
from ..loading import load
from ..support.warning import warn_once
from ..support.wording import label_text, listing, printable, quoted
from ..support.writing import csv_text, write_csv
from .files import Files, without_spare_labels
from .flags import names_in
from .messages import in_flags

_OUTPUTS = {"save": "save", "bandwidths": "to_csv", "report": "report", "output": ""}
_GLS_TABLES = ("coefficients", "means", "differences")
_OF_MEANS = {"by": "by", "mean_weights": "weights", "average": "average", "alpha": "alpha"}
_WRITTEN = (*_OUTPUTS, *_GLS_TABLES)
_ROLES = ("groups", "weights", "by")


def _range_or_name(text: str) -> Any:
    if ":" not in text:
        return text
    # Of the ways to cut "8:00:10:00", the one in the middle.
    colons = [at for at, character in enumerate(text) if character == ":"]
    at = colons[len(colons) // 2]
    return slice(text[:at].strip() or None, text[at + 1 :].strip() or None)


def _columns(text: str, table: pd.DataFrame, time: str | None) -> Any:
    """A name may have colons of its own, as a time of day has."""
    names = [*table.columns, *(table[time].unique() if time in table.columns else ())]
    known = {spelt(name) for name in names for spelt in (str, label_text)}
    parts = [x if x in known else _range_or_name(x) for x in names_in(text)]
    return parts[0] if len(parts) == 1 and isinstance(parts[0], slice) else parts


def _print_summary(summary: Summary, details: bool) -> None:
    """With its advice in flags."""
    document = summary.__document__()
    results = [part._replace(notes=list(map(in_flags, part.notes))) for part in document.results]
    warned = list(map(in_flags, document.warnings))
    print(Summary(document._replace(warnings=warned, results=results), details))


def _roles(arguments: dict[str, Any]) -> list[str]:
    return [arguments[name] for name in _ROLES if name in arguments]


def _with_columns(arguments: dict[str, Any], table: pd.DataFrame) -> pd.DataFrame:
    if "columns" in arguments:
        arguments["columns"] = _columns(arguments["columns"], table, arguments.get("time"))
    return table


def run_fit(arguments: dict[str, Any]) -> None:
    files, details = Files(arguments, _WRITTEN), arguments.pop("details", False)
    formula, resamples = arguments.pop("formula", None), arguments.pop("bootstrap", None)

    def read(path: str, onto: pd.Index | None = None) -> pd.DataFrame:
        if not files.holds_spectra(path):
            return files.table(path, _roles(arguments))
        return without_spare_labels(*files.spectra(path, onto), _roles(arguments), formula)

    table = _with_columns(arguments, read(arguments.pop("file")))
    if "validation" in arguments:
        points = table.columns[numbered_labels(table.columns)[0]]
        arguments["validation"] = read(arguments["validation"], points)
    if arguments.pop("covariance", False) or "nobs" in arguments:
        if formula is not None:
            raise ValueError("--formula needs the observations. For a matrix, use --columns.")
        result = covnest(covariance=table, **arguments)
    elif formula is None:
        result = covnest(table, **arguments)
    else:
        result = covnest(formula, table, **arguments)
    if resamples is not None:
        for fit in result.values() if "by" in arguments else [result]:
            fit.bootstrap(resamples, seed=arguments.get("seed", 0), n_jobs=arguments.get("n_jobs"))
    for name, path in files.outputs.items():
        getattr(result, _OUTPUTS[name])(path)
    _print_summary(result.summary(), details)
    files.tell(sys.stdout)


def _as_in(column: pd.Series | None, text: str) -> Any:
    """A number if the column has numbers. Labels are matched by their text."""
    if column is not None and column.dtype.kind in "iuf":
        with suppress(ValueError):  # `means` says what it takes.
            return int(text) if text.isdigit() else float(text)
    return text


def _of_means(arguments: dict[str, Any], table: pd.DataFrame) -> dict[str, Any]:
    """Take the arguments of `GLSResult.means` out of those of `gls`."""
    asked = {name: arguments.pop(flag) for flag, name in _OF_MEANS.items() if flag in arguments}
    for name, texts in arguments.pop("at", ()):
        values = [_as_in(table.get(name), text) for text in texts]
        if name in asked.setdefault("at", {}):
            raise ValueError(f"--at names {quoted(name)} twice. Put commas between its values.")
        asked["at"][name] = values if len(values) > 1 else values[0]
    return asked


def run_gls(arguments: dict[str, Any]) -> None:
    files, details = Files(arguments, _WRITTEN), arguments.pop("details", False)
    table = _with_columns(arguments, files.table(arguments.pop("file")))
    kind = arguments.pop("type", 2)
    asked = _of_means(arguments, table)
    if asked and not {"means", "differences", "report"} & set(files.outputs):
        raise ValueError(
            "--by, --at, --mean-weights, --average and --alpha apply to --means, --differences "
            "and --report. Ask for one of those."
        )
    fit = gls(arguments.pop("formula"), table, **arguments)
    makers = {
        "coefficients": lambda: fit.coefficients,
        "means": lambda: fit.means(**asked),
        "differences": lambda: fit.differences(**asked),
    }
    summary = fit.summary(details=details, type=kind)
    tables = {name: make() for name, make in makers.items() if name in files.outputs}
    for name, path in files.outputs.items():
        if name in tables:
            write_csv(path, tables[name])
        elif name == "report":
            fit.report(path, **asked, type=kind)
        else:
            fit.save(path)
    _print_summary(summary, details)
    files.tell(sys.stdout)


def _only_label(spectra: pd.DataFrame, names: list[str], sheet: str | None) -> str:
    """The one column that could hold classes: some of its values repeat, but not all."""
    if sheet is None:
        raise ValueError(
            "Files of spectra have no classes. Give --labels folder if there is a subfolder for "
            "each class, or else --labels with a sheet that has a row for each file."
        )
    if sheet == "folder":
        return "label"
    usable = [x for x in names if 1 < spectra[x].nunique() < spectra[x].count()] or names
    if len(usable) != 1:
        raise ValueError(f"Name the column of classes with --label: one of {listing(usable, 20)}.")
    return usable[0]


def _labelled_spectra(
    spectra: pd.DataFrame,
    names: list[str],
    label: str | None,
    roles: list[Any],
    formula: str | None,
) -> pd.DataFrame:
    """Without the files that have no class, which a warning or the sheet's gaps have named."""
    label = single_name(split_formula(formula)[0]) if formula is not None else label
    for name in filter(None, [label, *roles]):
        if name not in [*names, spectra.index.name]:
            known = f"They are {listing(names)}." if names else "Give them with --labels."
            raise ValueError(f"The spectra's labels have no column {quoted(name)}. {known}")
    spectra = without_spare_labels(spectra, names, [label, *roles], formula)
    if label in names and (is_unknown := spectra[label].isna()).any():
        unknown = listing(spectra.index[is_unknown], MOST_NAMED)
        warn_once([f"These spectra have no class, and were left out: {unknown}."])
        return spectra[~is_unknown]
    return spectra


def run_classify(arguments: dict[str, Any]) -> None:
    from ..discrim import lda, naive_bayes, qda, rda

    files, details = Files(arguments, _WRITTEN), arguments.pop("details", False)
    label, formula = arguments.pop("label", None), arguments.pop("formula", None)
    path, tested = arguments.pop("file"), arguments.pop("test", None)
    are_spectra, test_labels = files.holds_spectra(path), arguments.pop("test_labels", None)
    if (label is None) == (formula is None) and not (are_spectra and label is None):
        raise ValueError("Name the column of classes with either --label or --formula.")
    methods: dict[str, Any] = {"lda": lda, "qda": qda, "rda": rda, "naive-bayes": naive_bayes}
    method = methods[arguments.pop("method")]
    if "nearest" in arguments and method is not rda:
        raise ValueError("--nearest and --no-nearest go with --method rda.")
    by = arguments.pop("by", None)
    if by is not None and tested is None:
        raise ValueError("--by applies to the file of --test. For the training rows, use --groups.")
    tests_spectra = tested is not None and files.holds_spectra(tested)
    if test_labels is not None and not tests_spectra:
        raise ValueError("--test-labels goes with a folder of spectra after --test.")
    if are_spectra:
        table, names = files.spectra(path)
        if label is None and formula is None:
            spare = [name for name in names if name not in _roles(arguments)]
            label = _only_label(table, spare, files.labels)
        table = _labelled_spectra(table, names, label, _roles(arguments), formula)
    else:
        table = files.table(path, [label, *_roles(arguments)])
    if tests_spectra:
        find_files(tested)  # A slip in the name must not show only after the fit.
    test = None if tested is None or tests_spectra else files.table(tested, [label, by])
    table = _with_columns(arguments, table)
    fit = method(*((table, label) if formula is None else (formula, table)), **arguments)
    if tests_spectra:
        test, names = files.spectra(tested, fit.__model__().measured.labels, test_labels)
        if (test_labels or files.labels) == "folder":  # The training rows may have had a sheet.
            test, names = (
                test.rename(columns={"label": fit.classes.name}),
                [fit.classes.name, *names[1:]],
            )
        test = _labelled_spectra(test, names, fit.classes.name, [by, arguments.get("groups")], None)
    if test is not None and fit.classes.name not in [*test.columns, *test.index.names]:
        raise ValueError(f"The file of --test has no column {quoted(fit.classes.name)}.")
    summary = fit.summary(test, details=details, by=by)
    if "save" in files.outputs:
        fit.save(files.outputs["save"])
    if "report" in files.outputs:
        fit.report(files.outputs["report"], test, by=by)
    _print_summary(summary, details)
    files.tell(sys.stdout)


def run_predict(arguments: dict[str, Any]) -> None:
    from ..discrim import Classifier
    from ..discrim.new_data.answers import Answers, notes_on_outlying_rows

    files = Files(arguments, _WRITTEN)
    fit = load(arguments["model"])
    if not isinstance(fit, Classifier):
        raise ValueError(
            f"{arguments['model']} is not a classifier. Make one with classify --save."
        )
    paths, variables = arguments["file"], fit.__model__().measured.labels
    if files.holds_spectra(paths, len(variables)):
        table = without_spare_labels(*files.spectra(paths, variables), _roles(arguments), None)
    else:
        table = files.tables(paths, _roles(arguments))
    answers = Answers(fit.__model__(), table, arguments.get("by"))
    out = answers.probabilities().set_axis([f"P({label_text(x)})" for x in fit.classes], axis=1)
    out.insert(0, "predicted", answers.classes(arguments.get("reject")).array)
    if fit.__model__().held_out_distances is not None:  # Files of earlier releases have none.
        out["pvalue"] = answers.screened["pvalue"].to_numpy()
        warn_once(notes_on_outlying_rows(out["pvalue"].dropna().to_numpy()))
    if out.iloc[:, 1].isna().all() and len(out):
        raise ValueError("No row could be classified. The warnings say why.")
    out.index.names = [name or "row" for name in out.index.names]
    if "output" in files.outputs:
        write_csv(files.outputs["output"], out)
    else:
        print(printable(csv_text(out, "\n"), keep="\n\t"), end="")
    files.tell(sys.stderr)


COMMANDS = {"fit": run_fit, "gls": run_gls, "classify": run_classify, "predict": run_predict}
