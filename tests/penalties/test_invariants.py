"""What must hold for every penalty."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pynestlasso import CovNestWarning, covnest, simulate
from pynestlasso.penalties.table import PENALTIES

quiet = pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize(("times", "plus"), [(1e-12, 0), (1e12, 0), (1, 1e6)])
@pytest.mark.misfit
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
    "options",
    [{}, {"penalty": "sample"}, {"lam": 0}, {"penalty": "band", "bandwidth": 25}],
    ids=str,
)
def test_an_interpolated_spectrum(elnino, options):
    x = np.array([np.interp(np.arange(45) / 4, range(12), row) for row in elnino.to_numpy()])
    with pytest.warns(CovNestWarning, match="and 27 more are determined"):
        res = covnest(x, **options)
    assert np.linalg.eigvalsh(res.covariance)[0] > 0
    # The tuned penalty shrinks the coefficients, and with them the variances.
    assert_allclose(np.diag(res.covariance), x.var(axis=0), rtol=0.05 if options else 0.15)


@quiet
@pytest.mark.parametrize("steps", [2, 4, 10])
def test_least_squares_on_all_of_an_interpolated_spectrum_is_its_covariance(steps):
    knots = simulate.model(1, 12).sample(200)
    x = np.array([np.interp(np.arange(11 * steps + 1) / steps, range(12), row) for row in knots])
    for options in ({"lam": 0}, {"penalty": "band", "bandwidth": x.shape[1] - 1}):
        assert_allclose(covnest(x, **options).covariance, np.cov(x.T, bias=True), atol=1e-7)
