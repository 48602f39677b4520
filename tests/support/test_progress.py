"""The bar moves forward only, through the whole job."""

import numpy as np
import pytest

from pynestlasso import compare, covnest, discrim, simulate
from pynestlasso.support.progress import Progress

X, Y = simulate.model(3, 40).sample(90), np.arange(90) % 2


@pytest.mark.parametrize(
    "job",
    [
        lambda: covnest(X),
        lambda: covnest(X, by=Y),
        lambda: covnest(X, penalty="auto"),
        lambda: covnest(X, lam=(1, 4)),
        lambda: discrim.qda(X, Y),
        lambda: discrim.lda(X, Y, calibrate=True),
        lambda: compare(X, penalties=["band", "diagonal"]),
    ],
)
def test_it_rises_in_small_steps_to_the_end(job, monkeypatch):
    seen, reach = {}, Progress.reach

    def watch(self, share):
        reach(self, share)
        seen.setdefault(self, [0.0]).append(self.done)

    monkeypatch.setattr(Progress, "reach", watch)
    job()
    shown = np.array(next(iter(seen.values())))
    assert shown[-1] == pytest.approx(1)
    assert 0 <= np.diff(shown).min() <= np.diff(shown).max() < 0.35
    assert (shown < 0.999).sum() >= len(shown) - 1


def test_it_names_the_step_and_the_time_left(capsys):
    covnest(X, progress=True)
    assert "left]" in capsys.readouterr().err
