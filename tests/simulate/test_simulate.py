import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from pynestlasso import simulate


def test_models_1_and_2():
    lags = np.subtract.outer(np.arange(80), np.arange(80))
    decay = np.tril(0.5 ** np.abs(lags), -1)
    assert_allclose(simulate.model(1, 80).cholesky, np.eye(80) - 0.8 * (lags == 1))
    assert_allclose(simulate.model(2, 80).cholesky, np.eye(80) + decay)
    printed = simulate.model(2, 80, reading="printed")
    inverse = np.linalg.inv(np.eye(80) - decay)
    assert_allclose(printed.covariance, 0.01 * inverse @ inverse.T)


@pytest.mark.parametrize(("p", "blocks"), [(30, 1), (100, 3), (200, 6)])
def test_model_3(p, blocks):
    tables, printed = (simulate.model(3, p, reading=r).bandwidths for r in ("tables", "printed"))
    j = np.concatenate([np.arange(1, len(b) + 1) for b in np.array_split(range(p), blocks)])
    assert ((tables == 0) == (j == 1)).all()
    assert (tables <= np.ceil(j / 2)).all()
    assert (printed == j - tables)[j > 1].all()


def test_samples_have_the_models_covariance():
    truth = simulate.model(3, 6)
    assert simulate.kl_loss(truth, np.cov(truth.sample(50_000).T)) < 0.002
    assert (
        simulate.kl_loss(truth.covariance * 10 / 8, np.cov(truth.sample(50_000, t_df=10).T)) < 0.003
    )


def test_losses():
    a, b = simulate.model(1, 5).covariance, simulate.model(3, 5).covariance
    roots = linalg.eigvalsh(a, b)
    assert simulate.kl_loss(a, b) == pytest.approx(np.sum(roots - np.log(roots) - 1))
    assert simulate.entropy_loss(a, b) == pytest.approx(np.sum(1 / roots + np.log(roots) - 1))
    assert simulate.quadratic_loss(a, b) == pytest.approx(np.sum((1 / roots - 1) ** 2))
    assert simulate.frobenius_loss(a, b) == pytest.approx(np.sqrt(np.sum((a - b) ** 2)))
    assert simulate.operator_loss(a, b) == pytest.approx(np.linalg.norm(a - b, 2))
    assert simulate.zeros_recovered(np.eye(3), [[1, 0, 0], [5, 1, 0], [0, 0, 1]]) == pytest.approx(
        200 / 3
    )


def test_a_part_of_the_papers_study():
    results = simulate.study([1, 3], 30, replications=12)
    loss = results.groupby(["model", "method"])["kl"].mean()
    assert loss[1, "sample"] == pytest.approx(8.38, rel=0.1)
    assert loss[1, "ledoit-wolf"] == pytest.approx(3.59, rel=0.1)
    assert loss[1, "J2"] < 1.1 * 0.64 + 2 * 0.05  # Two standard errors at 12 replications.
    assert loss[3, "J2"] < 0.8 * 3.14
    assert loss[3, "J2"] < loss[3, "lasso"] < loss[3, "sample"]
    zeros = results.groupby(["model", "method"])["zeros_cholesky"].mean()
    assert zeros[1, "J2"] > 96.3 - 2
    assert zeros[3, "J2"] > 80.9 - 2
    cell = results.query("model == 3 and method == 'J1'")["kl"]
    assert simulate.table(results).loc[(3, 30), "J1"] == f"{cell.mean():.2f} ({cell.sem():.2f})"


def test_a_cell_does_not_depend_on_workers_or_other_cells():
    alone = simulate.study(3, 8, "band", replications=3, n_jobs=1)
    among = simulate.study([1, 3], [5, 8], ["J1", "band"], replications=3, n_jobs=2)
    pd.testing.assert_frame_equal(
        among.query("model == 3 and p == 8 and method == 'band'").reset_index(drop=True), alone
    )


def test_own_models():
    models = {"fixed": linalg.toeplitz(0.6 ** np.arange(6)), "drawn": lambda p, random: np.eye(p)}
    results = simulate.study(models, 12, ["sample", "oracle"], n=10, replications=2)
    assert results.query("method == 'oracle'")["mean_k"].tolist() == [5 / 6, 5 / 6, 0, 0]
    assert simulate.table(results).loc[("drawn", 12), "sample"] == "NA"
