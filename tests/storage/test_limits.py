"""A file beyond a limit is refused by name, and honest files that pack well open."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from forging import (
    FIXTURES,
    Parts,
    levels_of,
    listed,
    numbered,
    one_long_row,
    plain,
    with_covariate,
    with_formula,
    with_labels,
)
from numpy.testing import assert_allclose
from pandas.testing import assert_index_equal

from pynestlasso import covnest, load
from pynestlasso.core import factor
from pynestlasso.storage.index_json import decode_index, encode_index
from pynestlasso.storage.limits import LIMITS

UNDER_A_CAP = """
import resource, sys, pynestlasso
fit = pynestlasso.load(sys.argv[1])
fit.notes, pynestlasso.discrim
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + int(sys.argv[2]) * 10**6,) * 2)
for path in sys.argv[3:]:
    try:
        fit = pynestlasso.load(path)
        print(fit.bandwidths.k.max(), fit.notes)
    except ValueError as error:
        print(error)
"""
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on memory")


def lines_under_a_cap(megabytes, paths):
    first = FIXTURES / "format-3" / "errors.nest"
    command = [sys.executable, "-c", UNDER_A_CAP, first, str(megabytes), *paths]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()


def nested(depth):
    return json.loads("[" * depth + "]" * depth)


def with_own_formulas(count):
    parts = with_formula("x").repeated(count)
    for i, fit in enumerate(parts.manifest["fits"]):
        fit["mean_model"] = fit["mean_model"] | {"formula": "x" + " " * i}
    return parts


def costly_files():
    """By a part of the refusal, small files that would take minutes or gigabytes to rebuild."""
    categories = {"name": None, "categories": numbered(10**7), "ordered": False, "codes": [0, 1]}
    spline, knots = "bs(x, degree=30)", np.linspace(0.1, 0.9, 170).tolist()
    long_level = levels_of(["`g`"], ["", "a" * 10**6]) | levels_of(["C(x)"], [*range(1400)])
    constrained = "cr(x, constraints='center')"
    constraints = {"knots": [0.5], "bounds": [0, 1], "constraints": [[1] * 100_000]}
    square = "ifelse(x > 0, poly(x, 1, raw=TRUE), 0) + scale(poly(x, 1), center=[[1], [2]])"
    return {
        "labels in one list": plain(labels=numbered(10**9)),
        "labels in all": plain(labels={"levels": [categories] * 16}).repeated(2),
        "characters in one text": with_labels(["'" * 2_000_000, "a"], "float64"),
        "items in one label": with_labels([["tuple", 0], ["tuple", *range(10_000)]]),
        "levels of nesting": plain(unknown=nested(40)),
        "different formulas": with_own_formulas(11),
        "cells in the designs": with_covariate("bs(x, df=200)", numbered(10**7), 10**7),
        "the type of a label": with_labels([["decimal", "1E+1000000"], 1], "int64"),
        "The mean model uses": with_formula("1" * 99_000 + "a"),
        "a ' is never closed": with_formula("'\\" * 49_000),
        "4,000 columns of splines": with_formula(
            f"I({'+'.join([spline] * 2_000)})", learnt={spline: {"knots": knots, "bounds": [0, 1]}}
        ),
        "8 factors": with_formula("(a+b+c+d+e+f+g+h):" + ":".join(f"x{i}" for i in range(1_900))),
        "characters in its terms' names": with_formula("g * C(x)", levels=long_level),
        "the number of constraints": with_formula(constrained, learnt={constrained: constraints}),
        "one centre and one scale": with_covariate(square, numbered(10**5), 10**5),
    }


@linux_only
def test_each_costly_file_is_refused_in_little_memory(tmp_path):
    files = costly_files()
    paths = [parts.write(tmp_path / str(i)) for i, parts in enumerate(files.values())]
    lines = dict(zip(files, lines_under_a_cap(300, paths), strict=True))
    assert {reason: line for reason, line in lines.items() if reason not in line} == {}


@pytest.mark.parametrize("limit", LIMITS)
def test_each_limit_is_checked_named_and_lifted_for_a_trusted_file(limit, tmp_path, monkeypatch):
    parts = Parts.read("format-1/right-34.nest")
    parts.fit["labels"] = listed([["tuple", x] for x in "abcd"])
    path = parts.write(tmp_path / "fit")
    monkeypatch.setitem(LIMITS, limit, 0)
    with pytest.raises(ValueError, match=f"exceeds the limit of 0 {limit}.*trusted=True"):
        load(path)
    assert load(path, trusted=True).nobs == 60


def test_the_manual_has_the_limits():
    page = (Path(__file__).parents[2] / "docs" / "saved-format.md").read_text("utf-8")
    assert [x for x, most in LIMITS.items() if f"| {x} | {most:,} |" not in page] == []


@linux_only
def test_one_long_row_opens_with_its_notes_in_little_memory(tmp_path):
    path = one_long_row(20_000).write(tmp_path / "fit")
    assert lines_under_a_cap(200, [path]) == ["19999 []"]


def test_both_ways_give_the_covariances_diagonal(monkeypatch):
    random, k = np.random.default_rng(0), np.r_[0, np.ones(148, int), 149]
    band = factor.Factor(random.normal(0, 0.3, k.sum()), k, random.uniform(1, 2, 150))
    assert_allclose(band.total_variances(), np.diag(band.covariance()))
    monkeypatch.setattr(factor, "_SQUARE_ENTRIES", 0)
    monkeypatch.setattr(factor, "total_variances", None)
    assert_allclose(band.total_variances(), np.diag(band.covariance()))


def test_loading_compiles_nothing():
    code = """
import sys, pynestlasso
from numba.core.dispatcher import Dispatcher
Dispatcher.compile = None
print(len([pynestlasso.load(path) for path in sys.argv[1:]]))
"""
    paths = list(FIXTURES.glob("format-[23]/*.nest"))
    assert int(subprocess.check_output([sys.executable, "-c", code, *paths])) == len(paths)


def test_a_failure_in_making_the_result_is_a_refusal(tmp_path):
    parts = Parts.read("format-2/lag-ridge.nest")
    parts.arrays["0/effective"][:] = 1e308  # Their sum, the number of parameters, is infinite.
    with pytest.raises(ValueError, match="is damaged"):
        load(parts.write(tmp_path / "fit"))


def test_overlapping_parts_are_refused(tmp_path):
    path = plain().write(tmp_path / "fit")
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("other", "")
        archive.getinfo("other").compress_size = path.stat().st_size
    with pytest.raises(ValueError, match="its parts overlap"):
        load(path)


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2000", periods=20_000, freq="h", tz="Europe/Paris"),
        pd.date_range("2000", periods=20_000, freq="B"),
        pd.date_range("2000", periods=1_000, freq="1001ns", tz="-03:30"),
        pd.period_range("2000", periods=20_000, freq="h"),
        pd.to_timedelta(np.arange(20_000), "s"),
    ],
    ids=lambda labels: str(labels.dtype),
)
def test_long_lists_of_dates_come_back(labels):
    found = decode_index(encode_index(labels))
    assert_index_equal(found, labels, exact=True)
    assert found.freq == labels.freq


def test_format_1_with_400_groups(tmp_path):
    path = Parts.read("format-1/right-14.nest").repeated(400).write(tmp_path / "groups")
    expected, groups = load(FIXTURES / "format-1" / "right-14.nest"), load(path)
    assert len(groups) == 400 and groups[399].coefficients.equals(expected.coefficients)


def test_format_1_with_a_million_rows(tmp_path):
    column = listed(["placebo", "treated"] * 500_000, "str")
    parts = with_covariate("x", column, 10**6)
    parts.arrays["0/coefficients"] = np.zeros((2, 4))
    assert list(load(parts.write(tmp_path / "fit")).coefficients.index) == [
        "Intercept",
        "x[T.treated]",
    ]


def test_a_padded_file_opens(frame, tmp_path):
    fit = covnest(frame, penalty="band", bandwidth=1)
    fit.save(path := tmp_path / "fit")
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("padding", bytes(2_000_000))
    assert load(path).covariance.equals(fit.covariance)


def test_a_covariate_with_levels_is_refused_before_they_are_built(tmp_path):
    with_covariate("x", {"levels": [listed([1, 2, 3])]}, 3).write(tmp_path / "fit")
    with pytest.raises(ValueError, match="a list of labels"):
        load(tmp_path / "fit")
