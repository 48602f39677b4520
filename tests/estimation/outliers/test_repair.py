"""The option ``outliers``, through every door."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from shown import words_of
from spiked_data import flagged, smooth_curves, with_spikes

from pynestlasso import CovNestWarning, compare, covnest, datasets, load
from pynestlasso.cli import main
from pynestlasso.estimators import NestedLassoCovariance

pytestmark = pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
CELLS = [(0, 5), (1, 11), (1, 12), (2, 19)]
CLEAN = smooth_curves(60, 20)
SPIKED = with_spikes(CLEAN, CELLS)
BAND = {"penalty": "band", "bandwidth": 2}


def test_the_default_keeps_its_numbers_and_names_the_cells_and_the_remedy():
    with pytest.warns(
        CovNestWarning, match='4 outlying values dominate.*row 0 in column 5.*outliers="repair"'
    ):
        result = covnest(SPIKED)
    unchecked = covnest(SPIKED, outliers="ignore")
    assert result.covariance.equals(unchecked.covariance)
    assert "suspect" not in str(unchecked.summary())
    with pytest.warns(CovNestWarning, match="did not look"):
        assert unchecked.outliers.empty


def test_a_repair_is_em_without_the_cells_and_leaves_the_data_alone():
    given = SPIKED.copy()
    with pytest.warns(CovNestWarning, match="4 outlying values were treated as missing"):
        result = covnest(given, outliers="repair")
    by_hand = covnest(with_spikes(CLEAN, CELLS, np.nan), missing="em")
    assert_allclose(result.covariance, by_hand.covariance, rtol=1e-9)
    assert result.objective == pytest.approx(by_hand.objective)
    assert result.correlation.iloc[4, 5] > 0.9999 and result.outliers["repaired"].all()
    assert (given == SPIKED).all()


def test_a_penalty_without_em_gets_the_expected_values():
    repaired = covnest(SPIKED, penalty="ledoit-wolf", outliers="repair")
    assert_allclose(
        repaired.covariance, covnest(CLEAN, penalty="ledoit-wolf").covariance, rtol=1e-3
    )


def test_auto_repairs_unless_told_otherwise():
    new = smooth_curves(200, 20, seed=9)
    clean, spiked = (covnest(x, penalty="auto").loglik(new).median() for x in (CLEAN, SPIKED))
    assert 2 * abs(spiked - clean) / 20 < 0.1
    assert not covnest(SPIKED, penalty="auto", outliers="warn").outliers["repaired"].any()


def test_auto_leaves_a_cell_that_costs_next_to_nothing():
    x = with_spikes(np.random.default_rng(0).normal(size=(300, 60)), [(4, 9)], 13)
    result = covnest(x, **BAND, outliers="auto")
    assert flagged(result) == {(4, 9)} and not result.outliers["repaired"].any()
    assert not result.notes and "1 outlying value (kept in the fit)" in words_of(result)


@pytest.mark.public_data
def test_auto_keeps_the_peaks_of_the_prostate_data():
    spectra = datasets.load_prostate().drop(columns="cancer")
    assert not covnest(spectra, **BAND, outliers="auto").outliers["repaired"].any()


def test_labels_survive_dropped_rows_groups_and_missing_values():
    table = pd.DataFrame(SPIKED, [f"s{i}" for i in range(60)], 400.5 + np.arange(20))[::-1].copy()
    table.iloc[3, 7] = np.nan
    cells = {(f"s{row}", 400.5 + column) for row, column in CELLS}
    for missing in ("drop", "em"):
        result = covnest(table, **BAND, outliers="repair", missing=missing)
        assert flagged(result) == cells
    assert "allowed for 1 missing value (" in words_of(result)
    grouped = covnest(table, **BAND, outliers="repair", missing="em", by=np.arange(60) % 2)
    assert flagged(grouped) == cells


def test_spikes_in_validation_do_not_decide_the_tuning():
    held_out = smooth_curves(40, 20, seed=5)
    spiked = with_spikes(held_out, CELLS)
    assert "Spikes in validation (4 cells" in covnest(CLEAN, validation=spiked).notes[0]
    repaired = covnest(CLEAN, validation=spiked, outliers="repair")
    assert repaired.cv.scores.min() == pytest.approx(
        covnest(CLEAN, validation=held_out).cv.scores.min(), abs=1
    )


def test_a_saved_repair_has_its_table_and_takes_its_data_again(tmp_path):
    x = SPIKED.copy()
    x[30] += np.random.default_rng(0).normal(size=20)
    result = covnest(x, **BAND, outliers="repair")
    result.save(tmp_path / "fit.nest")
    loaded = load(tmp_path / "fit.nest")
    pd.testing.assert_frame_equal(loaded.outliers, result.outliers)
    assert str(loaded.summary()) == str(result.summary())
    assert loaded.bootstrap(2, data=x).nonzero_share.equals(result.bootstrap(2).nonzero_share)
    assert len(loaded.plot("outliers").axes) == 4


def test_the_plot_shows_the_values_as_given_and_the_report_escapes_labels(tmp_path):
    table = pd.DataFrame(SPIKED, [f"<b>${i}$" for i in range(60)])
    result = covnest(table, **BAND, outliers="repair")
    drawn = [line.get_ydata() for ax in result.plot("outliers").axes for line in ax.lines]
    assert all(any(np.array_equal(y, SPIKED[row]) for y in drawn) for row in range(3))
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "Plots: outliers" in page and "&lt;b&gt;$2$" in page and "<b>$" not in page


def test_compare_scores_all_estimators_on_the_repaired_data():
    penalties = {"band": BAND, "none": "diagonal"}
    with pytest.warns(CovNestWarning, match="dominate this fit"):
        compare(SPIKED, penalties=penalties)
    repaired = compare(SPIKED, penalties=penalties, outliers="repair").table["deviance"]
    assert_allclose(repaired, compare(CLEAN, penalties=penalties).table["deviance"], atol=0.5)


def test_the_wrapper_and_the_command_line_repair(tmp_path, capsys):
    wrapper = NestedLassoCovariance(**BAND, outliers="repair").fit(SPIKED)
    assert_allclose(wrapper.covariance_, covnest(CLEAN, **BAND).covariance, rtol=1e-3)
    pd.DataFrame(SPIKED).add_prefix("v").to_csv(tmp_path / "x.csv", index=False)
    command = ["fit", str(tmp_path / "x.csv"), "--penalty", "band"]
    assert main(command) == 0
    assert re.search(r"--outliers\s+repair", capsys.readouterr().out)
    assert main([*command, "--outliers", "repair"]) == 0
    assert "4 outlying values (treated as missing)" in words_of(capsys.readouterr().out)
