"""A small file cannot ask for much, and honest files that pack well still open."""

import subprocess
import sys
import zipfile

import costly_files
import numpy as np
import pandas as pd
import pytest
from costly_files import KINDS, Parts
from numpy.testing import assert_allclose
from pandas.testing import assert_index_equal

from pynestlasso import covnest, load
from pynestlasso.core import factor
from pynestlasso.storage.index_json import decode_index, encode_index
from pynestlasso.support.budget import SMALL_FILE, Budget, OverBudget

# These are refused for what they are, before they have cost much.
REASONS = {
    "decimal_exponent": "the type of a label is invalid",
    "digits_and_a_letter": "The mean model uses",
    "unclosed_quotes": "a ' is never closed",
    "splines": "limit of 4,000 columns of splines",
    "long_interaction": "limit of 8 factors",
    "spline_constraints": "the number of constraints",
    "old_square": "one centre and one scale for each column",
}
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
    first = costly_files.FIXTURES / "format-3" / "errors.nest"
    command = [sys.executable, "-c", UNDER_A_CAP, first, str(megabytes), *paths]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()


@linux_only
def test_each_costly_kind_is_refused(tmp_path):
    paths = [forge(n).write(tmp_path / name) for name, (forge, n) in KINDS.items()]
    assert [path.name for path in paths if path.stat().st_size >= SMALL_FILE] == []
    lines = dict(zip(KINDS, lines_under_a_cap(1_500, paths), strict=True))
    expected = {name: REASONS.get(name, "the limit for a file of its size") for name in KINDS}
    assert {name: line for name, line in lines.items() if expected[name] not in line} == {}


@linux_only
def test_one_long_row_opens_with_its_notes_in_little_memory(tmp_path):
    path = costly_files.one_long_row(20_000).write(tmp_path / "fit")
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
    paths = list(costly_files.FIXTURES.glob("format-[23]/*.nest"))
    assert int(subprocess.check_output([sys.executable, "-c", code, *paths])) == len(paths)


def test_a_failure_in_making_the_result_is_a_refusal(tmp_path):
    parts = Parts.read("format-2/lag-ridge.nest")
    parts.arrays["0/effective"][:] = 1e308  # Their sum, the number of parameters, is infinite.
    with pytest.raises(ValueError, match="is damaged"):
        load(parts.write(tmp_path / "fit"))


def test_overlapping_parts_are_refused(tmp_path):
    path = costly_files.plain().write(tmp_path / "fit")
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("other", "")
        archive.getinfo("other").compress_size = path.stat().st_size
    with pytest.raises(ValueError, match="its parts overlap"):
        load(path)


def test_a_file_pays_the_same_each_time(monkeypatch):
    budgets = [Budget(), Budget()]
    for budget in budgets:
        monkeypatch.setattr(Budget, "for_file", lambda size, budget=budget: budget)
        load(costly_files.FIXTURES / "format-3" / "gls.nest")
    assert len({(budget.microseconds, budget.peak_memory) for budget in budgets}) == 1


def test_a_budget_grows_with_the_file():
    spent = Budget()
    spent.spend(10**7, memory=10**9)
    Budget.for_file(spent.size_needed()).spend(10**7, memory=10**9)
    with pytest.raises(OverBudget):
        Budget.for_file(spent.size_needed() - 1).spend(10**7, memory=10**9)


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2000", periods=95_000, freq="h", tz="Europe/Paris"),
        pd.date_range("2000", periods=95_000, freq="B"),
        pd.date_range("2000", periods=1_000, freq="1001ns", tz="-03:30"),
        pd.period_range("2000", periods=95_000, freq="h"),
        pd.to_timedelta(np.arange(95_000), "s"),
    ],
    ids=lambda labels: str(labels.dtype),
)
def test_as_many_dates_as_a_small_file_has_rows(labels):
    found = decode_index(encode_index(labels), Budget.for_file(0))
    assert_index_equal(found, labels, exact=True)
    assert found.freq == labels.freq


def test_many_groups_need_no_padding(wide, tmp_path):
    covnest("t1 + t2 ~ group * age", wide, penalty="diagonal").save(tmp_path / "fit")
    path = Parts.read(tmp_path / "fit").repeated(320).write(tmp_path / "groups")
    assert path.stat().st_size < SMALL_FILE and len(load(path)) == 320


def test_format_1_with_a_million_rows(tmp_path):
    column = costly_files.listed(["placebo", "treated"] * 500_000, "str")
    parts = costly_files.with_covariate("x", column, 10**6)
    parts.arrays["0/coefficients"] = np.zeros((2, 4))
    assert list(load(parts.write(tmp_path / "fit")).coefficients.index) == [
        "Intercept",
        "x[T.treated]",
    ]


def test_a_trusted_file_has_no_budget(frame, tmp_path, monkeypatch):
    fit = covnest(frame, penalty="band", bandwidth=1)
    fit.save(tmp_path / "old")
    monkeypatch.setattr("pynestlasso.support.budget.SMALL_FILE_MICROSECONDS", 100)
    with pytest.raises(ValueError, match=r"slow to rebuild.*load\(path, trusted=True\)"):
        load(tmp_path / "old")
    load(tmp_path / "old", trusted=True).save(tmp_path / "new")
    assert_allclose(load(tmp_path / "new").covariance, fit.covariance)
