"""What gaps leave undetermined is not invented."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from pynestlasso import CovNestWarning, compare, covnest, discrim, load


def ar(n, p, seed=0):
    covariance = 0.8 ** np.abs(np.subtract.outer(range(p), range(p)))
    values = np.random.default_rng(seed).multivariate_normal(np.zeros(p), covariance, n)
    return pd.DataFrame(values, columns=[f"v{j + 1}" for j in range(p)])


@pytest.fixture
def trial():
    arm = np.repeat(["A", "B"], 50)
    table = (ar(100, 5) + 50 + 5 * (arm == "B")[:, None]).assign(arm=arm)
    table.loc[arm == "B", "v3"] = np.nan
    return table


@pytest.mark.parametrize(
    ("right", "unknown"),
    [("arm", ["arm[T.B]"]), ("0 + arm", ["arm[B]"]), ("C(arm, Treatment('B'))", None)],
)
@pytest.mark.parametrize("options", [{}, {"family": "t"}])
def test_a_mean_with_no_observations_is_nan(trial, right, unknown, options, tmp_path):
    with pytest.warns(CovNestWarning, match="'v3' has no values for part of the model"):
        covnest(f". ~ {right}", trial, missing="em", **options).save(tmp_path / "fit")
    res = load(tmp_path / "fit")
    gaps = res.coefficients.isna()
    assert (
        list(gaps.index[gaps["v3"]])
        == (unknown or list(gaps.index))
        == list(res.undetermined["with"])
    )
    assert not gaps.drop(columns="v3").any().any()
    assert list(res.mean.isna()) == [False, False, True, False, False]
    out = res.predict(pd.DataFrame({"arm": ["A", "B"]}), interval=0.95)
    assert out["fit"].loc[0, "v3"] == pytest.approx(50, abs=0.5)
    assert out["fit"].loc[1, "v4"] == pytest.approx(55, abs=0.5)
    assert out.xs("v3", axis=1, level=1).loc[1].isna().all()
    assert np.isfinite(res.loglik(trial)).all()
    with pytest.raises(ValueError, match="'v3' has values in rows whose mean the fit could not"):
        res.loglik(trial.fillna(55))


def test_a_slope_seen_at_one_dose_is_nan(trial):
    with pytest.warns(CovNestWarning, match="cannot determine 'Intercept', 'dose'"):
        res = covnest(". - arm ~ dose", trial.assign(dose=np.repeat([10, 20], 50)), missing="em")
    assert list(res.predict(pd.DataFrame({"dose": [10, 15]}))["v3"].isna()) == [False, True]


def test_a_class_without_values_is_refused(trial):
    with pytest.raises(ValueError, match="'v3' has no values in class 'B'"):
        discrim.lda("arm ~ .", data=trial, missing="em")


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("count", [2, 5])
def test_a_rare_column_does_not_harm_the_others(seed, count):
    table = ar(100, 5, seed)
    table.loc[count:, "v3"] = np.nan
    with pytest.warns(CovNestWarning, match=rf"^Column 'v3' has too few values \({count}\)"):
        res = covnest(table, missing="em")
    others = covnest(table.drop(columns="v3"))
    assert_allclose(res.covariance.drop(index="v3", columns="v3"), others.covariance)
    assert res.covariance.loc["v3", "v3"] == pytest.approx(table["v3"].var(ddof=0))
    assert res.llf == pytest.approx(res.loglik(table).sum())
    assert not res.flags["floored"].any()


def test_rare_columns_work_everywhere(tmp_path):
    table = ar(60, 6)
    table.loc[3:, ["v1", "v4", "v6"]] = np.nan
    with pytest.warns(CovNestWarning, match="'v1', 'v4', 'v6' have too few"):
        res = covnest(table, missing="em", validation=ar(30, 6, 1), family="t")
        assert len(compare(table, missing="em", penalties="band").table) == 1
    res.save(tmp_path / "fit")
    assert_frame_equal(
        load(tmp_path / "fit").bootstrap(3, data=table).draws, res.bootstrap(3).draws
    )
    assert (res.stability.draws["v4"] == 0).all() and (res.stability.draws["v5"] >= 2).all()


@pytest.mark.parametrize("together", [0, 2, 4])
def test_variables_hardly_seen_together_are_named(together):
    table = ar(100, 5)
    table.loc[50 + together :, "v2"] = table.loc[:49, "v3"] = np.nan
    with pytest.warns(CovNestWarning, match=rf"both of 'v2' and 'v3' \({together}\)"):
        res = covnest(table, missing="em")
    assert res.undetermined.to_numpy().tolist() == [["covariance", "v2", "v3", together]]
    assert res.correlation.loc["v4", "v5"] == pytest.approx(table["v4"].corr(table["v5"]), abs=0.05)
    assert not res.flags["floored"].any()


def test_a_variance_with_no_residuals_is_refused(trial):
    with pytest.raises(ValueError, match="'v2' has only one value"):
        covnest(". ~ arm", trial.assign(v2=trial["v2"].iloc[[0]]), missing="em")
    with pytest.raises(ValueError, match="'v2' has no more values than the model"):
        covnest(". ~ arm", trial.assign(v2=trial["v2"].iloc[[0, 99]]), missing="em")


@pytest.mark.parametrize("missing", ["em", "drop"])
@pytest.mark.parametrize("as_frame", [True, False])
def test_rs_na_is_a_gap_like_any_other(missing, as_frame):
    values = ar(50, 4).to_numpy(copy=True)
    values.view(np.uint64)[::7, 2] = 0x7FF00000000007A2
    res = covnest(pd.DataFrame(values) if as_frame else values, missing=missing)
    assert_allclose(
        res.covariance,
        covnest(np.where(np.isnan(values), np.nan, values), missing=missing).covariance,
    )
    assert np.isfinite(res.predict(values, 0.9)).all().all()
    assert values.view(np.uint64)[0, 2] == 0x7FF00000000007A2
