"""Folds of consecutive rows, and noticing rows that need them."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.model_selection import KFold

from pynestlasso import compare, covnest, discrim, load, simulate
from pynestlasso.cli import main
from pynestlasso.cv import make_folds


@given(st.integers(5, 60))
def test_they_are_scikit_learns_unshuffled_folds(n):
    theirs = [test.tolist() for _, test in KFold(5).split(np.empty(n))]
    assert [test.tolist() for _, test in make_folds(n, "blocks")] == theirs


def test_groups_stay_whole_in_the_order_of_their_rows():
    folds = make_folds(20, "blocks", groups=np.repeat(list("jcaeibdhgf"), 2))
    assert [test.tolist() for _, test in folds] == np.arange(20).reshape(5, 4).tolist()


def test_every_analysis_takes_them(frame, tmp_path, capsys):
    fit = covnest(frame, cv="blocks")
    assert_allclose(fit.cv.scores, covnest(frame, cv=KFold(5)).cv.scores)
    fit.save(tmp_path / "fit")
    assert load(tmp_path / "fit").cv.method == fit.cv.method and "in blocks" in fit.cv.method
    labels = np.repeat([0, 1], 40)
    assert covnest(frame, by=labels, cv="blocks")[1].cv.method == fit.cv.method
    assert len(compare(frame, penalties=["J2", "band"], cv="blocks").table) == 2
    assert "stratified cross-validation in blocks" in text(discrim.lda(frame, labels, cv="blocks"))
    frame.to_csv(tmp_path / "x.csv", index=False)
    assert main(["fit", str(tmp_path / "x.csv"), "--cv", "blocks"]) == 0
    assert "in blocks" in " ".join(capsys.readouterr().out.split())


def text(fit):
    return " ".join(str(fit.summary()).split())


def test_the_summary_names_them_for_dependent_rows(tmp_path):
    days = lfilter([1], [1, -0.6], simulate.model(1, 12).sample(200), axis=0)
    fit = covnest(days)
    fit.save(tmp_path / "fit")
    found = float(re.search(r"rows are correlated \(([\d.]+)", text(fit))[1])
    assert found == pytest.approx(0.6, abs=0.1) and 'cv="blocks"' in text(fit)
    assert fit.notes == [] and text(load(tmp_path / "fit")) == text(fit)
    assert "Neighbouring" not in text(covnest(days, cv="blocks"))
    replicates = np.repeat(simulate.model(1, 12).sample(40), 3, axis=0) + 0.1 * days[:120]
    assert "groups=" in text(covnest(replicates))
    assert "Neighbouring" not in text(covnest(replicates, groups=np.arange(120) // 3))


@pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
def test_independent_rows_pass_also_with_heavy_tails():
    for seed in range(40):
        random = np.random.default_rng(seed)
        x = random.normal(size=(50, 8)).cumsum(axis=1) * random.standard_t(2, (50, 1))
        assert "Neighbouring" not in text(covnest(x, penalty="band"))
