"""`screen`, of covariance fits and of classifiers."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pynestlasso import covnest, discrim, load, simulate
from pynestlasso.cli import main
from pynestlasso.estimation.screening import pvalues

pytestmark = pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
SIZES = st.lists(st.floats(0.001, 1000), min_size=1)


def rows(n, seed, p=12):
    """Two classes, with tails that a chi-squared p-value would not hold under."""
    random, y = np.random.default_rng(seed), np.arange(n) % 2
    x = simulate.model(1, p).sample(n, seed) / np.sqrt(random.chisquare(6, (n, 1)) / 6)
    return pd.DataFrame(x + 0.3 * y[:, None]).add_prefix("x"), y


@given(SIZES, SIZES)
def test_pvalues_are_ranks_and_fall_with_the_distance(reference, distances):
    distances = np.sort(distances)
    found = pvalues(np.array(reference), distances)
    ranks = np.array([1 + sum(x >= d for x in reference) for d in distances]) / (len(reference) + 1)
    inside = distances <= max(reference)
    assert_allclose(found[inside], ranks[inside])
    assert (found > 0).all() and (found <= ranks).all() and (np.diff(found) <= 0).all()


@pytest.mark.parametrize("options", [{}, {"penalty": "band", "low_rank": 0.5}], ids=str)
def test_the_distance_and_the_variable_are_those_of_dense_algebra(options):
    res, new = covnest(rows(60, 0)[0], **options), rows(20, 1)[0]
    found, residuals = res.screen(new), new - res.mean
    z = residuals @ res.precision / np.sqrt(np.diag(res.precision))
    assert_allclose(found["distance"], (residuals @ res.precision * residuals).sum(axis=1))
    assert_array_equal(found["variable"], z.abs().idxmax(axis=1))
    assert_allclose(found["z"].abs(), z.abs().max(axis=1))


@pytest.mark.parametrize(
    "method", [lambda x, y, **options: covnest(x, **options), discrim.lda, discrim.qda]
)
def test_ordinary_rows_get_uniform_pvalues_and_a_bump_is_named(method, tmp_path):
    method(*rows(600, 0), penalty="band").save(tmp_path / "fit.nest")
    fit, new = load(tmp_path / "fit.nest"), rows(2000, 1)[0]
    found = fit.screen(new)["pvalue"]
    assert stats.kstest(found, "uniform").statistic < 0.08
    assert 0.03 < (found <= 0.05).mean() < 0.07
    bumped = fit.screen(new[:50].assign(x7=new["x7"] + 1))
    assert (bumped["variable"] == "x7").all() and (bumped["pvalue"] < 0.05).all()


def test_replicates_need_their_groups():
    def replicated(n, seed):
        noise = 0.01 * np.random.default_rng(seed).normal(size=(4 * n, 30))
        return np.repeat(simulate.model(1, 30).sample(n, seed), 4, axis=0) + noise

    x, new = replicated(50, 0), replicated(200, 1)
    grouped, naive = (
        (covnest(x, penalty="band", bandwidth=15, groups=groups).screen(new)["pvalue"] <= 0.05)
        for groups in (np.arange(200) // 4, None)
    )
    assert grouped.mean() < 0.1 < 0.3 < naive.mean()


def test_missing_values():
    res, new = covnest(rows(200, 0)[0], penalty="band"), rows(400, 1)[0]
    new.iloc[:, :4] = new.iloc[0] = np.nan
    found = res.screen(new)
    assert found.iloc[0].isna().all()
    assert_allclose(found["distance"][1:], res.mahalanobis(new)[1:])
    assert 0.4 < found["pvalue"].mean() < 0.6
    assert not found["variable"].isin(new.columns[:4]).any()


def test_each_group_of_a_saved_result_screens(tmp_path):
    x, y = rows(80, 0)
    res = covnest(x.assign(y=y), by="y", penalty="band")
    res.save(tmp_path / "fit.nest")
    assert load(tmp_path / "fit.nest")[1].screen(x).equals(res[1].screen(x))


@pytest.mark.parametrize("labels", [[3, 7], ["a", "b"], [False, True]])
def test_a_rejected_row_has_no_class(labels):
    (x, y), new = rows(100, 0), rows(40, 1)[0]
    new.iloc[:5] *= 30
    fit = discrim.lda(x, np.array(labels)[y], penalty="band")
    found = fit.predict(new, reject=0.05)
    assert_array_equal(found.isna(), fit.screen(new)["pvalue"] <= 0.05)
    assert found[:5].isna().all()
    assert list(map(str, found.dropna())) == list(map(str, fit.predict(new)[found.notna()]))
    with pytest.raises(ValueError, match="reject must be"):
        fit.predict(new, reject=5)


@pytest.mark.parametrize("factor", [1, 30])
def test_the_command_writes_pvalues_and_warns_of_many(tmp_path, monkeypatch, capsys, factor):
    monkeypatch.chdir(tmp_path)
    fit, new = discrim.lda(*rows(100, 0), penalty="band"), factor * rows(40, 1)[0]
    fit.save("m.nest")
    new.to_csv("new.csv", index=False)
    assert main(["predict", "m.nest", "new.csv"]) == 0
    printed = capsys.readouterr()
    assert_allclose(pd.read_csv(io.StringIO(printed.out))["pvalue"], fit.screen(new)["pvalue"])
    assert ("like no class" in " ".join(printed.err.split())) == (factor > 1)


def test_older_files_say_what_they_need(elnino):
    folder = Path(__file__).parents[1] / "fixtures" / "format-2"
    with pytest.raises(ValueError, match="earlier release.*fit it again"):
        load(folder / "lda.nest").screen(elnino)
    with pytest.raises(ValueError, match=r"screen\(data=\.\.\.\)"):
        load(folder / "auto.nest").screen(elnino)
