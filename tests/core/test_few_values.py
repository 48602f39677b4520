"""Columns that are equal, or go straight on, in the training rows by chance."""

import numpy as np
import pytest
from scipy import stats

from pynestlasso import CovNestWarning, covnest
from pynestlasso.core.few_values import has_flat_stretches, value_steps

pytestmark = pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")


def genotypes(n, p=80):
    """Two strands that seldom change from one position to the next."""
    random = np.random.default_rng(0)
    changes = random.random((2, n, p)) < 0.006
    changes[:, :, 0] = random.random((2, n)) < 0.4
    return (changes.cumsum(axis=2) % 2).sum(axis=0).astype(float)


def deviance(res, rows):
    return -2 * res.loglik(rows).mean() / rows.shape[1]


def test_steps():
    random = np.random.default_rng(0)
    rare = np.where(np.arange(300) == 7, 2.5, 0.0)
    ratings = np.where(random.random(300) < 0.2, np.nan, 10 * random.integers(1, 6, 300))
    columns = [random.normal(size=300), random.normal(size=300).round(1), rare, ratings, 0 * rare]
    assert value_steps(np.column_stack(columns)).tolist() == [0, 0, 2.5, 10, 0]


@pytest.mark.parametrize("options", [{}, {"family": "t", "t_df": 30}, {"standardize": True}])
def test_chance_does_not_get_the_floor(options):
    train, test = np.split(genotypes(400), [60])
    assert (train[:, 1:] == train[:, :-1]).all(axis=0).sum() > 10
    best = covnest(train, penalty="auto", **options)
    assert not best.flags["floored"].any() and not best.outliers["repaired"].any()
    assert deviance(best, test) < deviance(covnest(train, penalty="shrunk"), test)


def test_lag_ridge_predicts_genotypes():
    train, test = np.split(genotypes(400), [60])
    masked = np.where(np.arange(80) % 5 == 0, np.nan, test)
    errors = np.abs(covnest(train, penalty="lag-ridge").predict(masked) - test).to_numpy()
    assert errors.max() < 2.5 and errors[:, ::5].mean() < 0.1


def test_the_paper_s_estimator_keeps_its_floor_and_names_the_remedy():
    with pytest.warns(CovNestWarning, match='equal by chance, which penalty="auto"'):
        assert covnest(genotypes(60)).flags["floored"].any()


def test_ratings_without_an_exact_relation_keep_their_variances():
    x = np.random.default_rng(0).integers(0, 2, (40, 6)).astype(float)
    res = covnest(x, penalty="band", bandwidth=0, low_rank=(0.5, 0))
    assert np.diag(res.covariance) == pytest.approx(x.var(axis=0))


def test_a_gap_that_all_training_rows_had_filled():
    random = np.random.default_rng(0)
    x = random.normal(size=(61, 20)).cumsum(axis=1)
    new = x[-1:].copy()
    x[:, 5], x[4:, 12] = x[:, [4, 6]].mean(axis=1), x[4:, [11, 13]].mean(axis=1)
    assert has_flat_stretches(x) and not has_flat_stretches(x[:, :10])
    res = covnest(x[:60], penalty="auto")
    assert res.mahalanobis(new).item() < 100 * stats.chi2.ppf(0.99, 20)
