"""Classifiers with spikes in their training rows and in new rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from spiked_data import flagged, smooth_curves, with_spikes

from pynestlasso import CovNestWarning, discrim, load
from pynestlasso.estimators import NestedLassoLDA

pytestmark = pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
LABELS = np.arange(80) % 2
BAND = {"penalty": "band", "bandwidth": 2}
TRAIN, NEW = (
    smooth_curves(80, 20, seed) + 0.004 * np.outer(LABELS, np.sin(np.arange(20))) for seed in (1, 2)
)
CELLS = [(0, 5), (1, 11), (1, 12), (2, 19)]
SPIKED, SPIKED_NEW = with_spikes(TRAIN, CELLS), with_spikes(NEW, [(i, i % 20) for i in range(80)])


@pytest.mark.parametrize("method", [discrim.lda, discrim.qda])
@pytest.mark.parametrize("training", [TRAIN, SPIKED], ids=["clean", "spiked"])
@pytest.mark.parametrize("policy", ["repair", "auto"])
def test_both_kinds_of_rows_are_repaired(method, training, policy):
    fit, given = method(training, LABELS, **BAND, outliers=policy), SPIKED_NEW.copy()
    with pytest.warns(CovNestWarning, match="80 outlying values.*expected values were used"):
        assert fit.error_rate(given, LABELS) == 0
    assert (given == SPIKED_NEW).all()
    assert flagged(fit) == (set(CELLS) if training is SPIKED else set())


def test_the_default_warns_of_both_and_changes_neither():
    with pytest.warns(CovNestWarning, match="4 outlying values dominate"):
        discrim.lda(SPIKED, LABELS, **BAND)
    fit, unchecked = (discrim.lda(TRAIN, LABELS, **BAND, outliers=x) for x in (None, "ignore"))
    with pytest.warns(CovNestWarning, match="A spike can decide the class"):
        scores = fit.decision_function(SPIKED_NEW)
    assert scores.equals(unchecked.decision_function(SPIKED_NEW))
    assert fit.error_rate(SPIKED_NEW, LABELS) > 0.2


def test_the_one_peak_of_a_small_class_is_kept_in_new_rows():
    rare, peaks = np.arange(80) < 5, [(row, 8) for row in range(5)]
    train, new = (with_spikes(smooth_curves(80, 20, seed), peaks) for seed in (1, 2))
    fit = discrim.lda(train, rare, **BAND, outliers="repair")
    assert fit.outliers.empty and fit.error_rate(new, rare) == 0


def test_a_saved_classifier_and_a_wrapper_repair_new_rows(tmp_path):
    fit = discrim.lda(SPIKED, LABELS, **BAND, outliers="repair")
    fit.save(tmp_path / "fit.nest")
    loaded = load(tmp_path / "fit.nest")
    pd.testing.assert_frame_equal(loaded.outliers, fit.outliers)
    assert_allclose(loaded.transform(SPIKED_NEW), fit.transform(SPIKED_NEW))
    wrapper = NestedLassoLDA(**BAND, outliers="repair").fit(SPIKED, LABELS)
    assert wrapper.score(SPIKED_NEW, LABELS) == 1
    fit.report(tmp_path / "page.html")
    assert "Plots: outliers" in (tmp_path / "page.html").read_text("utf-8")


def test_compare_repairs_the_test_rows():
    methods = {"band": BAND | {"outliers": "repair"}}
    found = discrim.compare(SPIKED, LABELS, test=(SPIKED_NEW, LABELS), methods=methods)
    assert found.results["errors"].sum() == 0


def test_a_new_row_that_cannot_be_repaired_is_named():
    x, y = smooth_curves(100), np.arange(100) % 2
    fit = discrim.lda(x[:80], y[:80], penalty="band", outliers="repair")
    x[83, 10:18] += 5
    with pytest.warns(CovNestWarning, match=r"1 new row \(3\) is far rougher"):
        fit.predict(x[80:])


@pytest.mark.parametrize(("rows", "is_kept"), [(range(0, 12, 2), True), (range(6), False)])
def test_a_peak_in_some_rows_of_one_class_is_kept(rows, is_kept):
    x = with_spikes(smooth_curves(100), [(row, 20) for row in rows])
    fit = discrim.lda(x, np.arange(100) % 2, penalty="band", outliers="repair")
    assert flagged(fit) == (set() if is_kept else {(row, 20) for row in rows})
