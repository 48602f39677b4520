"""Files of format 5 keep their meaning. Running this file writes the fixtures that are absent."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from recorded_files import record_absent, recorded_numbers

from pynestlasso import covnest, datasets, load

pytestmark = pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
FOLDER = Path(__file__).parents[1] / "fixtures" / "format-5"
YEARS = datasets.load_elnino()
YEARS.loc[1962, "MAY"] = 99.9
FITS = {
    "noise": lambda: covnest(YEARS, lam=(1, 8), low_rank=(0.1, 1, 0.9, 0.03), outliers="auto"),
    "misfit": lambda: covnest(YEARS, penalty="diagonal"),
}


def numbers(fit):
    parts = [fit.loglik(YEARS[::12]), fit.checks, fit.outliers["repaired"], len(fit.notes)]
    return np.concatenate([np.ravel(part) for part in parts]).tolist()


@pytest.mark.parametrize("name", FITS)
def test_a_file_gives_the_numbers_of_the_fit_that_wrote_it(name):
    fit = load(FOLDER / f"{name}.nest")
    assert_allclose(numbers(fit), recorded_numbers(FOLDER, name), rtol=1e-6)


def test_the_notes_on_interpolated_columns_stay_as_they_were(tmp_path):
    x = np.random.default_rng(0).normal(size=(80, 12)).cumsum(axis=1)
    fit = covnest([np.interp(np.arange(0, 11, 0.4), range(12), row) for row in x])
    fit.save(tmp_path / "fit.nest")
    loaded = load(tmp_path / "fit.nest")
    assert "independent noise" in fit.notes[0] and loaded.notes == fit.notes
    assert loaded.flags.equals(fit.flags)


def test_the_other_columns_of_the_table_are_remembered(tmp_path, recwarn):
    table = datasets.load_elnino().assign(w=np.linspace(1, 2, 61))
    covnest(table, weights="w").save(tmp_path / "fit.nest")
    load(tmp_path / "fit.nest").predict(table.drop(columns="DEC"))
    assert not recwarn


if __name__ == "__main__":
    record_absent(FOLDER, FITS, numbers)
