"""A covariance matrix in place of the rows."""

import zipfile
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pynestlasso import CovNestWarning, covnest, load, simulate
from pynestlasso.cli import main

pytestmark = pytest.mark.misfit
SETTINGS = [
    {"lam": (1, 8)},
    {"lam": (1, 8), "standardize": True, "smooth": (0.5, 2)},
    {"penalty": "lag-ridge", "lam": (5, 2), "low_rank": (0.2, 2)},
    {"penalty": "varband", "lam": 0.3},
    {"penalty": "cov-taper", "bandwidth": 3},
]


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
@given(st.sampled_from(SETTINGS), st.sampled_from([(40, 8), (9, 8), (12, 30)]), st.integers(0, 99))
def test_at_a_fixed_setting_it_equals_the_fit_to_the_rows(setting, shape, seed):
    x = pd.DataFrame(simulate.model(1, shape[1]).sample(shape[0], seed=seed) + 3)
    rows = covnest(x, outliers="ignore", **setting)
    matrix = covnest(covariance=x.cov(), nobs=len(x), mean=x.mean(), seed=seed, **setting)
    assert_allclose(matrix.covariance, rows.covariance, atol=1e-6)
    assert_allclose([matrix.llf, matrix.bic], [rows.llf, rows.bic], rtol=1e-6)
    assert_allclose(matrix.predict(x.iloc[:, :3], 0.9), rows.predict(x.iloc[:, :3], 0.9), atol=1e-5)


def test_ledoit_wolf_needs_fourth_moments(elnino):
    with pytest.raises(ValueError, match="needs the observations"):
        covnest(covariance=elnino.cov(), nobs=61, penalty="ledoit-wolf")


def test_tuning_does_as_well_as_on_normal_rows():
    model, losses = simulate.model(2, 20), []
    for seed in range(8):
        x = model.sample(60, seed=seed)
        fits = covnest(x), covnest(covariance=np.cov(x.T), nobs=60)
        losses.append([simulate.kl_loss(model, fit) for fit in fits])
    rows, matrix = np.mean(losses, axis=0)
    assert matrix == pytest.approx(rows, rel=0.1)
    assert "assumes that the data were normal" in " ".join(str(fits[1].summary()).split())


def test_nothing_of_the_simulated_rows_is_shown_or_saved(tmp_path):
    matrix, saved = np.cov(simulate.model(1, 30).sample(12).T), []
    for seed in (0, 1):
        fit = covnest(covariance=matrix, nobs=12, penalty="band", bandwidth=1, seed=seed)
        fit.save(tmp_path / "fit")
        with zipfile.ZipFile(tmp_path / "fit") as file:
            saved.append({x: np.load(file.open(x)) for x in file.namelist() if x.endswith("npy")})
    for name, array in saved[0].items():
        assert_allclose(array, saved[1][name])
    samples = np.array([matrix.sum(), np.linalg.eigvalsh(matrix)[-1]]) * 11 / 12
    assert_allclose(fit.checks["sample"].iloc[:2], samples)
    fit.report(tmp_path / "fit.html")
    for found in (fit, load(tmp_path / "fit")):
        assert found.mean.isna().all() and found.coefficients.isna().all(axis=None)
        assert "from the covariance matrix of 12" in " ".join(str(found.summary()).split())
        for use in (found.predict, found.loglik, found.forecast, found.pca().scores):
            with pytest.raises(ValueError, match="mean="):
                use(np.ones((1, 30)))
        uses = found.bootstrap, found.anova, found.conf_int, partial(getattr, found, "outliers")
        for use in (*uses, partial(found.screen, np.ones((1, 30)))):
            with pytest.raises(ValueError, match="needs the observations themselves"):
                use()


@pytest.mark.parametrize(
    "option",
    [
        {"family": "t"},
        {"missing": "em"},
        {"outliers": "repair"},
        {"center": False},
        {"cv": "blocks"},
        {"by": [0, 1] * 6},
        {"weights": np.ones(61)},
    ],
)
def test_options_for_rows_are_refused(elnino, option):
    with pytest.raises(ValueError, match=f"{next(iter(option))}=.* needs the observations"):
        covnest(covariance=elnino.cov(), nobs=61, **option)


def changed(matrix, *cells):
    matrix = matrix.copy()
    for row, column, value in cells:
        matrix.loc[row, column] = value
    return matrix


def test_bad_matrices(elnino):
    r = elnino.corr()
    cases = {
        "not symmetric: for 'JAN' and 'MAY'": changed(r, ("JAN", "MAY", 0.9)),
        "not positive semi-definite": changed(r, ("APR", "MAY", -0.9), ("MAY", "APR", -0.9)),
        "positive variances.*'MAY'": changed(r, ("MAY", "MAY", 0)),
        "no finite value for 'APR' and 'MAY'": changed(
            r, ("APR", "MAY", np.nan), ("MAY", "APR", np.nan)
        ),
        "must be square": elnino,
    }
    for message, matrix in cases.items():
        with pytest.raises(ValueError, match=message):
            covnest(covariance=matrix, nobs=61)
    with pytest.raises(ValueError, match="rank of at most 4"):
        covnest(covariance=r, nobs=5)
    with pytest.raises(ValueError, match="needs nobs="):
        covnest(covariance=r)
    with pytest.raises(ValueError, match="go with covariance="):
        covnest(elnino, nobs=61)
    with pytest.warns(CovNestWarning, match="give it as covariance="):
        covnest(r, penalty="diagonal")


def test_matrices_as_they_are_printed(elnino):
    r, fixed = elnino.corr(), {"nobs": 61, "lam": (1, 8)}
    expected = covnest(covariance=r, **fixed).covariance
    for matrix in (r.where(np.tri(12, dtype=bool)), r.iloc[::-1], r.reset_index()):
        assert_allclose(covnest(covariance=matrix, **fixed).covariance, expected)
    some = covnest(covariance=r, columns=slice("JAN", "JUN"), **fixed)
    assert_allclose(some.covariance, expected.iloc[:6, :6])
    with pytest.warns(CovNestWarning, match="standardise new rows"):
        covnest(covariance=r, mean=elnino.mean(), **fixed)
    few = elnino.iloc[:9]
    with pytest.warns(CovNestWarning, match="perhaps because it was rounded"):
        rounded = covnest(covariance=few.corr().round(2), nobs=9, penalty="band", bandwidth=1)
    exact = covnest(covariance=few.corr(), nobs=9, penalty="band", bandwidth=1)
    assert_allclose(rounded.correlation, exact.correlation, atol=0.04)


@pytest.mark.parametrize("names", [None, range(900, 924, 2)])
@pytest.mark.parametrize("index", [True, False])
def test_the_command_line(elnino, tmp_path, capsys, names, index):
    matrix, saved = elnino.set_axis(names or elnino.columns, axis=1).cov(), tmp_path / "fit"
    matrix.to_csv(file := tmp_path / "s.csv", index=index)
    assert main(["fit", str(file), "--covariance", "--nobs", "61", "--save", str(saved)]) == 0
    assert_allclose(load(saved).covariance, covnest(covariance=matrix, nobs=61).covariance, 1e-6)
    assert main(["fit", str(file), "--covariance"]) == 1
    assert "needs --nobs" in capsys.readouterr().err
