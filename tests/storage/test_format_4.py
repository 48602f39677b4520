"""Files of format 4 keep their meaning. Running this file writes the fixtures that are absent."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from recorded_files import record_absent, recorded_numbers

from pynestlasso import CovNestWarning, covnest, datasets, discrim, load

pytestmark = pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")
FOLDER = Path(__file__).parents[1] / "fixtures" / "format-4"
YEARS = datasets.load_elnino().assign(DEC=20.0)
YEARS.loc[1962, "MAY"] = 99.9
FITS = {
    "repaired": lambda: covnest(YEARS, outliers="repair", constant="drop"),
    "auto": lambda: covnest(YEARS, penalty="auto", constant="drop"),
    "kept": lambda: covnest(YEARS, constant="drop"),
    "classifier": lambda: discrim.lda(YEARS, YEARS.index >= 1980, outliers="repair"),
    "blend": lambda: discrim.rda(YEARS, np.digitize(YEARS.index, [1980, 2005]), outliers="repair"),
}


def numbers(fit):
    score = fit.decision_function if isinstance(fit, discrim.Classifier) else fit.loglik
    cells = fit.outliers[["row", "value", "expected", "z"]]
    return np.r_[np.ravel(score(YEARS[::12])), np.ravel(cells)].tolist()


@pytest.mark.parametrize("name", FITS)
def test_a_file_gives_the_numbers_of_the_fit_that_wrote_it(name):
    fit = load(FOLDER / f"{name}.nest")
    assert_allclose(numbers(fit), recorded_numbers(FOLDER, name), rtol=1e-6)


def test_its_cells_were_all_repaired_or_all_kept():
    assert load(FOLDER / "auto.nest").outliers["repaired"].tolist() == [True]
    kept = load(FOLDER / "kept.nest")
    assert kept.outliers["repaired"].tolist() == [False] and "dominates" in " ".join(kept.notes)


def test_it_has_only_the_check_that_needs_no_data():
    fit = load(FOLDER / "kept.nest")
    assert fit.checks["ratio"].isna().tolist() == [True, True, False]
    assert "for the worst variable" in " ".join(str(fit.summary()).split())


def test_an_older_file_says_that_outliers_were_not_looked_for():
    with pytest.warns(CovNestWarning, match="did not look for outliers"):
        assert load(FOLDER.with_name("format-2") / "auto.nest").outliers.empty


if __name__ == "__main__":
    record_absent(FOLDER, FITS, numbers)
