"""Compare a range of fits with those of another checkout, such as the last release.

python benchmarks/same_numbers.py PATH_TO_OTHER_CHECKOUT            all cases
python benchmarks/same_numbers.py PATH_TO_OTHER_CHECKOUT "lda|qda"  those whose name matches

A kernel can differ in its last bits in the process that compiles it, so repeat a first run.
"""

import hashlib
import os
import pickle
import re
import subprocess
import sys
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pynestlasso import compare, covnest, discrim, gls, load, simulate

PENALTIES = (  # noqa: SIM905
    "J2 J1 J0 auto lag-ridge varband lasso ridge band band-smooth cov-band cov-taper shrunk "
    "ledoit-wolf diagonal sample"
).split()
WEIGHTED = {"weights": np.arange(70) % 3 + 1, "groups": np.arange(70) // 2}
FIT_OPTIONS = [
    {},
    {"standardize": True, "rule": "1se"},
    {"smooth": "auto"},
    {"family": "t"},
    {"missing": "em"},
    WEIGHTED,
    {"lam": [0, 1, 5]},
    {"solver": "shooting", "max_bandwidth": 3},
    {"solver": "lqa", "refit": True},
    {"low_rank": "auto"},
]
CLASSIFIER_OPTIONS = [
    {"calibrate": True},
    {"shrinkage": "auto"},
    {"preprocess": "normal-scores"},
    {"family": "t", "missing": "em"},
    {"penalty": "auto", **WEIGHTED},
]
GLS_OPTIONS = [{}, {"penalty": "sample"}, {"penalty": "J1", "family": "t"}, {"groups": "pair"}]

LAST_BIT = "numbers that differ by at most 2.2e-16"

COMPLETE = simulate.model(3, 20).sample(70)
INCOMPLETE = np.where(np.random.default_rng(0).random(COMPLETE.shape) < 0.05, np.nan, COMPLETE)
CLASSES = np.arange(70) % 2


def written(result: Any, with_report: bool = False) -> list[str]:
    """The summary, also after saving and loading, and checksums of the files' contents."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "result")
        result.save(path)
        with zipfile.ZipFile(path) as archive:
            parts = [archive.read(name) for name in sorted(archive.namelist())]
        texts = [str(result.summary()), str(load(path).summary())]
        if with_report:
            result.report(path)
            parts.append(path.read_bytes())
    return [*texts, *(hashlib.sha256(part).hexdigest() for part in parts)]


def fit_case(**options: Any) -> list[Any]:
    res = covnest(INCOMPLETE if "missing" in options else COMPLETE, **options)
    tables = [res.scale, res.predict(INCOMPLETE, 0.9), res.sample(3), res.bootstrap(3).draws]
    return [*tables, *written(res, options == {"penalty": "auto"})]


def classifier_case(method: Callable[..., Any], **options: Any) -> list[Any]:
    x = (INCOMPLETE if "missing" in options else COMPLETE) + CLASSES[:, None] * 0.2
    fit = method(x, CLASSES, **options)
    return [fit.predict_proba(x), fit.performance(x, CLASSES), *written(fit, "groups" in options)]


def gls_case(**options: Any) -> list[Any]:
    wide = pd.DataFrame(INCOMPLETE[:, :6]).assign(arm=np.where(CLASSES, "a", "b"))
    long = wide.reset_index(names="id").melt(["id", "arm"], var_name="t").astype({"t": int})
    long["pair"] = long["id"] // 2
    fit = gls("value ~ arm * C(t)", long, subject="id", time="t", **options)
    return [fit.coefficients, fit.anova(), fit.differences(), *written(fit, not options)]


def means_case() -> list[Any]:
    wide = pd.DataFrame(COMPLETE).add_prefix("t").assign(arm=np.where(CLASSES, "a", "b"))
    res = covnest(". ~ arm", wide)
    by_arm = covnest(wide, by="arm")
    return [res.anova(), res.conf_int(simultaneous=True), *written(res), *written(by_arm, True)]


def ranking_case(rank: Callable[[], Any]) -> list[Any]:
    return [(ranking := rank()).table, str(ranking.summary())]


def cases() -> dict[str, Callable[[], list[Any]]]:
    found: dict[str, Callable[[], list[Any]]] = {}

    def add(name: str, case: Callable[..., list[Any]], **options: Any) -> None:
        shown = (f"{k}={x}" if isinstance(x, str) else k for k, x in options.items())
        found[" ".join([name, *shown])] = partial(case, **options)

    for penalty in PENALTIES:
        for options in FIT_OPTIONS:
            add("covnest", fit_case, penalty=penalty, **options)
    for method in (discrim.lda, discrim.qda):
        for options in CLASSIFIER_OPTIONS + [
            {"penalty": penalty, "scoring": scoring}
            for penalty in PENALTIES
            for scoring in ("likelihood", "error")
        ]:
            add(method.__name__, partial(classifier_case, method), **options)
    add("naive_bayes", partial(classifier_case, discrim.naive_bayes))
    for options in GLS_OPTIONS:
        add("gls", gls_case, **options)
    add("means", means_case)
    add("compare", lambda: ranking_case(lambda: compare(COMPLETE)))
    add(
        "discrim.compare",
        lambda: ranking_case(lambda: discrim.compare(COMPLETE, CLASSES, splits=2)),
    )
    add("study", lambda: [simulate.study(p=10, replications=2).select_dtypes("number")])
    return found


def outcome(case: Callable[[], list[Any]]) -> list[Any]:
    try:
        return [x if isinstance(x, str) else x.to_numpy(float) for x in case()]
    except ValueError as error:
        return [str(error)]


def in_checkout(folder: Path, pattern: str) -> dict[str, list[Any]]:
    command = [sys.executable, __file__, "--here", pattern]
    ours = {"PYTHONPATH": str(folder), "PYNESTLASSO_ALWAYS_COMPILE": "1"}
    return pickle.loads(subprocess.check_output(command, env=os.environ | ours))


def differences(ours: list[Any], theirs: list[Any]) -> Iterator[str]:
    if list(map(np.shape, ours)) != list(map(np.shape, theirs)):
        yield "the outputs are of other kinds or shapes"
        return
    for at, (a, b) in enumerate(zip(ours, theirs, strict=True)):
        if isinstance(a, str) and a != b:
            lines = zip(a.splitlines(), b.splitlines(), strict=False)
            yield f"output {at} reads {next((x for x in lines if x[0] != x[1]), 'differently')}"
        elif not isinstance(a, str) and not np.array_equal(a, b, equal_nan=True):
            is_rounding = np.allclose(a, b, rtol=0, atol=np.finfo(float).eps, equal_nan=True)
            yield LAST_BIT if is_rounding else f"output {at} is off by {np.nanmax(abs(a - b)):.2g}"


def main(other: str, pattern: str = "") -> None:
    if other == "--here":
        warnings.simplefilter("ignore")
        found = {name: outcome(x) for name, x in cases().items() if re.search(pattern, name)}
        sys.stdout.buffer.write(pickle.dumps(found))
        return
    ours, theirs = (in_checkout(x, pattern) for x in (Path(__file__).parents[1], Path(other)))
    found_in = {name: list(differences(ours[name], theirs[name])) for name in ours}
    unlike = {name: what for name, what in found_in.items() if set(what) - {LAST_BIT}}
    for name, what in unlike.items():
        print(f"{name}: {'; '.join(what)}")
    identical = sum(not what for what in found_in.values())
    refused = sum(len(parts) == 1 and isinstance(parts[0], str) for parts in ours.values())
    print(
        f"Of {len(ours)} cases, {identical} are identical in every bit and word, "
        f"{len(ours) - identical - len(unlike)} have {LAST_BIT}, and {len(unlike)} differ more. "
        f"In {refused} of all, the options do not go together and are refused."
    )
    sys.exit(1 if unlike else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
