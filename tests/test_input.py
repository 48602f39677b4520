import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pynestlasso import CovNestWarning, covnest, simulate
from pynestlasso.penalties import PENALTIES

quiet = pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")


@pytest.mark.parametrize("dtype", ["int64", "Int32", "Float64", "float32", "uint16", object])
def test_dtypes(frame, dtype):
    whole = (frame * 100 + 500).round()
    assert_allclose(covnest(whole.astype(dtype)).covariance, covnest(whole).covariance, rtol=1e-9)


def test_arrays_lists_and_polars(frame):
    expected = covnest(frame).covariance
    for other in (frame.to_numpy(), frame.to_numpy().tolist(), pl.DataFrame(frame.to_dict("list"))):
        assert_array_equal(covnest(other).covariance, expected)
    res = covnest(pl.DataFrame(frame.to_dict("list")))
    assert list(res.mean.index) == list(frame)
    assert_array_equal(res.loglik(pl.DataFrame(frame.to_dict("list"))), res.loglik(frame))


def test_column_order_is_kept_and_the_data_left_alone(frame):
    backwards = frame[frame.columns[::-1]].copy()
    backwards.iloc[3, 4] = np.nan
    before = backwards.copy()
    res = covnest(backwards, missing="em", family="t", standardize=True)
    res.predict(backwards)
    assert list(res.covariance) == list(before)
    pd.testing.assert_frame_equal(backwards, before)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize(("times", "plus"), [(1e-12, 0), (1e12, 0), (1, 1e6)])
def test_units_and_origin_leave_t_alone(frame, penalty, times, plus):
    moved, res = covnest(frame * times + plus, penalty=penalty), covnest(frame, penalty=penalty)
    assert_allclose(moved.cholesky, res.cholesky, atol=1e-5)
    assert_allclose(moved.innovation_variance, res.innovation_variance * times**2, rtol=1e-5)


@quiet
@pytest.mark.parametrize("penalty", [name for name in PENALTIES if name != "sample"])
@given(
    seed=st.integers(0, 10**6),
    shape=st.sampled_from([(6, 1), (6, 40), (3, 4), (12, 70), (50, 2), (40, 15)]),
    decades=st.sampled_from([0, 6]),
)
def test_always_finite_and_positive_definite(penalty, seed, shape, decades):
    random = np.random.default_rng(seed)
    x = random.normal(size=shape).cumsum(axis=1) * 10 ** random.uniform(-decades, decades, shape[1])
    res = covnest(x, penalty=penalty)
    assert np.isfinite(res.covariance).all().all()
    assert np.isfinite(res.precision).all().all()
    assert (res.innovation_variance > 0).all()
    assert np.linalg.eigvalsh(res.correlation)[0] > 0
    assert "nan" not in str(res.summary())


def test_standardize_is_equivariant(frame):
    scale = 10.0 ** np.linspace(-6, 6, 10)
    expected = covnest(frame, standardize=True).covariance * np.outer(scale, scale)
    assert_allclose(covnest(frame * scale, standardize=True).covariance, expected, rtol=1e-5)


def test_weights_are_relative(frame):
    weights = np.arange(80) % 4
    res = covnest(frame, penalty="sample", weights=weights * 7.0)
    assert_allclose(res.covariance, np.cov(frame.T, aweights=weights, bias=True))
    assert_allclose(res.mean, np.average(frame, axis=0, weights=weights))
    assert res.nobs == 60
    shuffled = pd.Series(weights).sample(frac=1, random_state=0)
    assert_allclose(covnest(frame, penalty="sample", weights=shuffled).covariance, res.covariance)


@pytest.mark.parametrize("penalty", ["J2", "J1", "band", "sample", "lasso"])
@pytest.mark.parametrize("kind", ["copy", "interpolation"])
def test_a_determined_column_is_floored_and_named(frame, penalty, kind):
    frame["t6"] = frame["t5"] if kind == "copy" else 2 * frame["t5"] - frame["t4"]
    with pytest.warns(CovNestWarning, match="'t6' is determined exactly") as caught:
        res = covnest(frame, penalty=penalty)
    assert len(caught) == 1
    assert res.innovation_variance["t6"] == pytest.approx(1e-10 * frame["t6"].var(ddof=0))
    assert np.linalg.eigvalsh(res.covariance)[0] > 0


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("oops", "'t4' is not numeric .*'oops'.*columns="),
        (True, "'t4' is not numeric"),
        (pd.Timestamp("2020"), "'t4' is not numeric"),
        (1j, "'t4' is not numeric"),
        (2.5, "'t4' is constant.*Leave"),
        (np.nan, "'t4' has no values"),
        ([np.inf] + [1] * 79, "'t4' has infinite"),
        ([1e200] + [1] * 79, "'t4' has values beyond.*Rescale"),
        ([np.nan, *range(79)], "'t4' has missing.*1 of the 80.*missing=\"drop\""),
    ],
)
def test_bad_columns_are_named(frame, value, message):
    with pytest.raises(ValueError, match=message):
        covnest(frame.assign(t4=value))


def test_duplicate_names(frame):
    with pytest.raises(ValueError, match="duplicate.*'t1'"):
        covnest(frame.rename(columns={"t2": "t1"}))


def test_dropping_rows_is_reported(frame):
    gappy = frame.astype("Float64")
    gappy.iloc[[2, 5], 3] = pd.NA
    res = covnest(gappy, missing="drop")
    assert (res.nobs, res.n_dropped) == (78, 2)
    assert "2 row(s) dropped" in str(res.summary())
    assert_allclose(res.covariance, covnest(frame.drop([2, 5])).covariance)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": "laso"}, 'Did you mean "lasso"'),
        ({"penalty": "band", "lam": 1}, "lam does not apply"),
        ({"bandwidth": 2}, "bandwidth does not apply"),
        ({"penalty": "lasso", "solver": "lqa"}, "does not apply"),
        ({"penalty": "ledoit-wolf", "weights": np.ones(80)}, "weights does not apply"),
        ({"lam": -1}, "lam must"),
        ({"lam": [1, 2]}, "ambiguous"),
        ({"lam": (1, 2, 3)}, "pair"),
        ({"lam": []}, "empty"),
        ({"penalty": "band", "bandwidth": 1.5}, "whole number"),
        ({"penalty": "band", "bandwidth": 4, "max_bandwidth": 2}, "above max_bandwidth"),
        ({"cv": 1}, "at least 2"),
        ({"cv": 81}, "needs at least 81"),
        ({"cv": 3, "validation": np.ones((3, 10))}, "validation takes the place"),
        ({"t_df": 4}, 'family="t"'),
        ({"smooth": (2, 1)}, "amount from 0 to 1"),
        ({"weights": -np.ones(80)}, "weights must"),
        ({"groups": [1, 2]}, "2 values.*80 rows"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"subject": "t1"}, "both subject= and time="),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arguments(frame, options, message):
    with pytest.raises(ValueError, match=message):
        covnest(frame, **options)


def test_sample_with_too_few_observations_suggests_another_penalty():
    with pytest.raises(ValueError, match='at least 21.*"J2"'):
        covnest(simulate.model(1, 20).sample(20), penalty="sample")


@pytest.mark.parametrize(
    "options",
    [{}, {"penalty": "sample"}, {"lam": 0}, {"penalty": "band", "bandwidth": 25}],
    ids=str,
)
def test_an_interpolated_spectrum(elnino, options):
    x = np.array([np.interp(np.arange(45) / 4, range(12), row) for row in elnino.to_numpy()])
    with pytest.warns(CovNestWarning, match="and 27 more are determined"):
        res = covnest(x, **options)
    assert np.linalg.eigvalsh(res.covariance)[0] > 0
    assert_allclose(np.diag(res.covariance), x.var(axis=0), rtol=0.05)
