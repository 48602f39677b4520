import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pynestlasso import CovNestWarning, covnest, load, simulate
from pynestlasso.results.equality.permutations import Shuffler
from pynestlasso.results.equality.residuals import Exchangeable

pytestmark = pytest.mark.filterwarnings("ignore:.*fitted variances are far")
QUICK = {"penalty": "band", "bandwidth": 1, "outliers": "ignore"}


def two_groups(seed=0, p=10, sizes=(20, 30)):
    return simulate.model(1, p).sample(sum(sizes), seed=seed), np.repeat([0, 1], sizes)


def test_the_parts_are_ratios_of_residual_variances():
    x, by = two_groups()
    x[by == 0, 4] += x[by == 0, 2]
    test = covnest(x, by=by, **QUICK).equality_test(99)
    own, dof = [np.cov(x[by == g].T) for g in (0, 1)], np.array([19, 29])
    pooled = np.average(own, axis=0, weights=dof)

    def log_variance(matrix, j):
        window = slice(max(j - test.bandwidth, 0), j + 1)
        return -np.log(np.linalg.inv(matrix[window, window])[-1, -1])

    parts = [
        4 * dof @ [log_variance(pooled, j) - log_variance((x + pooled) / 2, j) for x in own]
        for j in range(10)
    ]
    assert test.bandwidth > 0
    assert_allclose(test.variables["statistic"], parts, rtol=1e-6)
    assert test.statistic == pytest.approx(sum(parts))


def test_the_size_holds_with_heavy_tails_and_more_variables_than_rows():
    pvalues = []
    for seed in range(120):
        x, by = two_groups(seed, 30, (7, 20))
        x = x * np.sqrt(3 / np.random.default_rng(seed).chisquare(3, (27, 1))) + 5 * by[:, None]
        pvalues.append(covnest(x, by=by, **QUICK).equality_test(19, n_jobs=1).pvalue)
    assert 0.1 < np.mean(np.array(pvalues) <= 0.2) < 0.3 and 0.45 < np.mean(pvalues) < 0.6


def test_it_says_where_they_differ():
    x, by = two_groups(p=120)
    x[by == 1, 70] += 3 * np.random.default_rng(1).normal(size=30)
    test = covnest(x, by=by, **QUICK).equality_test(199)
    named = test.variables.index[test.variables["pvalue"] <= 0.05]
    assert test.pvalue <= 0.05 and 70 in named and set(named) <= set(range(70, 79))
    assert (
        "They clearly differ at 70" in repr(test) and test.sd.loc[70, 1] > 1.5 * test.sd.loc[70, 0]
    )


@given(st.integers(0, 999))
def test_units_and_the_groups_means_do_not_change_the_statistic(seed):
    (x, by), random = two_groups(p=4), np.random.default_rng(seed)
    x[by == 0] *= 3
    moved = x * np.exp(random.normal(0, 5, 4)) + random.normal(size=(2, 4))[by]
    one, other = (covnest(y, by=by, **QUICK).equality_test(19) for y in (x, moved))
    assert one.pvalue == other.pvalue == 0.05
    assert one.bandwidth != other.bandwidth or np.isclose(one.statistic, other.statistic, 1e-4)


def test_replicates_are_permuted_whole():
    x, by = two_groups(sizes=(8, 10))
    rows, patient = np.repeat(x, 6, axis=0), np.repeat(range(18), 6)
    rows += np.random.default_rng(0).normal(0, 0.1, rows.shape)
    with pytest.warns(CovNestWarning, match="p-value too small.*groups="):
        assert covnest(rows, by=by[patient], **QUICK).equality_test(99).pvalue <= 0.05
    test = covnest(rows, by=by[patient], groups=patient, **QUICK).equality_test(99)
    assert test.pvalue > 0.05 and "whole clusters" in repr(test)


def test_the_size_holds_with_few_clusters():
    pvalues, patient = [], np.repeat(range(16), 4)
    for seed in range(100):
        x, by = two_groups(seed, 30, (6, 10))
        rows = (x + 3 * by[:, None])[patient] + np.random.default_rng(seed + 100).normal(
            0, 0.5, (64, 30)
        )
        fits = covnest(rows, by=by[patient], groups=patient, **QUICK)
        pvalues.append(fits.equality_test(19, seed=seed, n_jobs=1).pvalue)
    assert 0.45 < np.mean(pvalues) < 0.62


def test_a_unit_in_several_groups_swaps_only_its_own_rows():
    members, units = np.array([0, 1, 0, 1, 0, 1, 1]), np.array([0, 0, 1, 1, 2, 3, 4])
    shuffler, random = (
        Shuffler(Exchangeable(None, None, members, units, None)),
        np.random.default_rng(0),
    )
    seen = {tuple(shuffler.shuffled(random)[shuffler.cells]) for _ in range(200)}
    assert len(seen) == round(np.exp(shuffler.log_count())) == 12
    assert all(sum(x[:2]) == sum(x[2:4]) == 1 and sum(x[4:]) == 2 for x in seen)


def test_a_covariate_is_not_taken_for_variance(tmp_path):
    x, by = two_groups()
    age = np.random.default_rng(1).normal(size=50) * (1 + 4 * by)
    table = pd.DataFrame(x + age[:, None]).add_prefix("t").assign(age=age, arm=by)
    assert covnest(table.drop(columns="age"), by="arm", **QUICK).equality_test(99).pvalue <= 0.02
    fits = covnest(". ~ age", table, by="arm", **QUICK)
    fits.save(tmp_path / "fit")
    assert 0.05 < fits.equality_test(99).pvalue == fits.equality_test(99, n_jobs=1).pvalue
    assert (
        load(tmp_path / "fit").equality_test(99, data=table).pvalue == fits.equality_test(99).pvalue
    )
    with pytest.raises(ValueError, match=r"equality_test\(data="):
        load(tmp_path / "fit").equality_test()


@pytest.mark.parametrize("factor, rejects", [(1, False), (2, True)])
def test_missing_values_in_one_group_are_no_difference(factor, rejects):
    x, by = two_groups(sizes=(80, 80))
    x[by == 1] *= factor
    x[(by == 0)[:, None] & (np.random.default_rng(1).random(x.shape) < 0.4)] = np.nan
    test = covnest(x, by=by, missing="em", penalty="diagonal").equality_test(99)
    assert (test.pvalue <= 0.05) == rejects and "drawn once" in repr(test)


def test_a_loaded_fit_takes_the_groups_again(tmp_path):
    x, by = two_groups()
    (fits := covnest(x, by=by, **QUICK)).save(tmp_path / "fit")
    loaded = load(tmp_path / "fit")
    assert loaded.equality_test(19, data=x, by=by).statistic == fits.equality_test(19).statistic
    with pytest.raises(ValueError, match="groups with by="):
        loaded.equality_test(data=x)


def test_what_cannot_be_tested():
    x, by = two_groups()
    with pytest.raises(ValueError, match="only the group"):
        covnest(x, by=0 * by, **QUICK).equality_test()
    with pytest.raises(ValueError, match="cannot use weights"):
        covnest(x, by=by, weights=1 + by, **QUICK).equality_test()
    with pytest.warns(CovNestWarning, match="only 2 clusters.*only 10 ways"):
        covnest(x, by=by, groups=np.arange(50) // 10, **QUICK).equality_test(19)
    with pytest.warns(CovNestWarning, match="no p-value can be below 0.1"):
        covnest(x, by=by, **QUICK).equality_test(9)
