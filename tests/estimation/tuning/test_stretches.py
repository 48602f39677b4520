import numpy as np
import pytest

from pynestlasso import covnest, simulate
from pynestlasso.estimation.tuning import stretches


@pytest.fixture
def x(monkeypatch):
    monkeypatch.setattr(stretches, "FEWEST_VARIABLES", 512)
    monkeypatch.setattr(stretches, "STRETCH", 128)
    halves = [simulate.model(number, 1100).sample(200, seed=number) for number in (1, 2)]
    return np.hstack(halves) * np.linspace(1, 5, 2200)


@pytest.mark.parametrize("held_out", [False, True])
def test_a_sample_of_the_variables_chooses_as_well_as_all(x, monkeypatch, held_out):
    options = {"penalty": "J1", "validation": x[60:120] if held_out else None}
    sampled = covnest(x[:60], **options)
    monkeypatch.setattr(stretches, "FEWEST_VARIABLES", 4096)
    full = covnest(x[:60], **options)
    assert "on 512 of the variables" in sampled.cv.method and "variables" not in full.cv.method
    assert sampled.cv.scores.min() / 2200 == pytest.approx(full.cv.scores.min() / 2200, abs=0.05)
    assert 2 * (full.loglik(x[120:]) - sampled.loglik(x[120:])).mean() / 2200 < 0.005


@pytest.mark.misfit
def test_a_low_rank_part_that_suits_the_sample_suits_all(x, monkeypatch):
    x = x + np.random.default_rng(0).normal(size=(200, 2)) @ np.sin(np.outer([0.3, 1], range(2200)))
    sampled, banded = (covnest(x[:60], penalty="band", low_rank=y) for y in ("auto", None))
    monkeypatch.setattr(stretches, "FEWEST_VARIABLES", 4096)
    full = covnest(x[:60], penalty="band", low_rank="auto")
    assert "on 512 of the variables" in sampled.cv.method
    gain, best = ((fit.loglik(x[60:]) - banded.loglik(x[60:])).mean() for fit in (sampled, full))
    assert gain > 0.95 * best > 0


def test_a_grid_of_ones_own_is_scored_on_all(x):
    assert "variables" not in covnest(x, penalty="band", bandwidth=[1, 2]).cv.method
