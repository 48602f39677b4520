"""What makes `rda` quick: members that are scored together, and tuning on a few stretches."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from shown import words_of

from pynestlasso import discrim, load
from pynestlasso.discrim.rules import bayes_rule
from pynestlasso.estimation.tuning import stretches

pytestmark = pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")


@pytest.mark.parametrize("options", [{"low_rank": (0.1, 2)}, {"family": "t", "t_df": 5}])
def test_members_score_together_as_they_do_alone(curves, monkeypatch, options):
    # Class c is too small for a covariance of its own.
    (x, y), (new, _) = curves(42, 40, classes="aaabbbc", shift=1), curves(10, 40, seed=1)
    options = options | {"penalty": "band", "bandwidth": 2, "cv": 3}
    together = discrim.rda(x, y, **options)
    found = together.predict_proba(new)
    monkeypatch.setattr(bayes_rule, "MOST_LAGS_TOGETHER", -1)
    alone = discrim.rda(x, y, **options)
    assert_allclose(found, alone.predict_proba(new), atol=1e-5)
    assert_allclose(together._model.held_out.scores, alone._model.held_out.scores, atol=1e-4)
    assert_allclose(together._model.held_out_distances, alone._model.held_out_distances)


@pytest.mark.parametrize("spike", [0, 100])
def test_training_scores_are_those_of_the_same_rows_as_new_ones(curves, spike):
    x, y = curves(30, 40, classes="ab", shift=1)
    x.iloc[3, 20] += spike
    fit = discrim.rda(x, y, penalty="band", bandwidth=1, cv=3)
    assert fit._model.outliers.n_repaired == (spike > 0)
    scores = fit._model.training_scores
    expected = scores - np.logaddexp.reduce(scores, axis=1, keepdims=True)
    assert_allclose(fit.predict_log_proba(x), expected, atol=1e-8)


def test_stretches_tune_a_blend_and_know_of_collinear_columns_elsewhere(
    curves, monkeypatch, tmp_path
):
    monkeypatch.setattr(stretches, "BLEND_STRETCHES", 1)
    monkeypatch.setattr(stretches, "BLEND_STRETCH", 64)
    x, y = curves(30, 256, classes="ab", shift=1)
    x.iloc[:, 1:40:2] = (x.iloc[:, 0:39:2].to_numpy() + x.iloc[:, 2:41:2].to_numpy()) / 2
    fit = discrim.rda(x, y, cv=3)
    assert "on 64 of the variables" in fit.pooled.cv.method
    # Collinear columns limit a row to a quarter of the degrees of freedom, in tuning too.
    assert fit.pooled.cv.nonzeros.max() < 256 * 18 / 4 + 20
    assert fit.error_rate(*curves(40, 256, seed=1, classes="ab", shift=1)) < 0.2
    fit.save(tmp_path / "fit")
    assert "scored on 64 of the variables" in words_of(load(tmp_path / "fit"))
    assert "variables" not in discrim.lda(x, y, penalty="auto", cv=3).pooled.cv.method


def test_the_stretches_find_a_smooth_region_amid_noise():
    x, y = np.random.default_rng(0).normal(size=(260, 3_100)), np.arange(260) % 2
    x[:, 650:900] = lfilter([0.14], [1, -0.99], x[:, 400:900])[:, 250:]
    x[:, 750] += 1.0 * y  # Only its neighbours make so small a peak stand out.
    fit = discrim.rda(x[:60], y[:60], cv=3)
    assert "on 768 of the variables" in fit.pooled.cv.method
    assert fit.error_rate(x[60:], y[60:]) < 0.15
