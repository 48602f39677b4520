"""Wide fits are scored on a sample of the rows."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from pynestlasso import covnest
from pynestlasso.estimation.tuning import row_sample


@pytest.fixture(scope="module")
def wide():
    noise = np.random.default_rng(0).normal(size=(700, 130))
    return lfilter([1.0], np.r_[1.0, 0.5 * 0.92 ** np.arange(16)], noise)


@pytest.mark.parametrize("options", [{}, {"family": "t", "t_df": 20}])
def test_the_sample_estimates_the_scores_and_chooses_as_well(wide, options, monkeypatch):
    sampled = covnest(wide, **options)
    monkeypatch.setattr(row_sample, "WIDE_ROWS", np.inf)
    full = covnest(wide, **options)
    assert "% of the variables" in sampled.cv.method
    assert "%" not in full.cv.method
    both = sampled.cv.table.merge(full.cv.table, on=["lam1", "lam2"])
    assert len(both) > 8
    assert_allclose(both["score_x"], both["score_y"], atol=0.03 * 130)
    assert_allclose(both["nonzeros_x"], both["nonzeros_y"], rtol=0.15)
    exact = covnest(wide, lam=[sampled.lam, full.lam], **options).cv.scores
    assert np.ptp(exact) < 0.003 * 130


def test_the_fit_itself_is_not_sampled(wide):
    tuned = covnest(wide)
    assert tuned.objective == covnest(wide, lam=tuned.lam).objective


@pytest.mark.parametrize("options", [{"rule": "1se"}, {"lam": [(1, 16), (1, 8), (1, 4)]}])
def test_standard_errors_and_given_grids_see_every_row(wide, options):
    assert "%" not in covnest(wide, **options).cv.method


@given(st.integers(300, 40_000), st.floats(1 / 16, 0.4), st.sampled_from([2, 5, 7, 12]))
def test_the_sample_has_its_size_and_meets_every_phase_of_a_period(p, share, period):
    cells = row_sample._spread_evenly(5, p, share)
    assert cells.mean() == pytest.approx(share, rel=0.1)
    assert len(set(np.nonzero(cells)[1] % period)) == period
