"""Files of format 2 keep their meaning. Running this file writes the fixtures that are absent."""

from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from recorded_files import record_absent, recorded_numbers

from pynestlasso import covnest, datasets, discrim, load

FOLDER = Path(__file__).parents[1] / "fixtures" / "format-2"
YEARS = datasets.load_elnino().assign(late=lambda table: table.index >= 1980)
FITS = {
    "auto": lambda: covnest(". - late ~ late", YEARS, penalty="auto"),
    "lag-ridge": lambda: covnest(". - late ~ 1", YEARS, penalty="lag-ridge", low_rank=(0.3, 2)),
    "lda": lambda: discrim.lda(YEARS, "late", penalty="auto", preprocess="normal-scores"),
    "qda": lambda: discrim.qda(YEARS, "late", penalty="auto", preprocess="arcsinh"),
}


def numbers(fit):
    method = fit.predict_proba if isinstance(fit, discrim.Classifier) else fit.loglik
    return method(YEARS[::12]).to_numpy().ravel().tolist()


@pytest.mark.parametrize("name", FITS)
def test_a_file_gives_the_numbers_of_the_fit_that_wrote_it(name):
    fit = load(FOLDER / f"{name}.nest")
    assert_allclose(numbers(fit), recorded_numbers(FOLDER, name), rtol=1e-9)
    assert "61" in str(fit.summary())


def test_a_file_from_before_notes_and_coverage_were_saved():
    """Commit 0976ad5 wrote it."""
    fit = load(FOLDER / "earliest.nest")
    assert_allclose(numbers(fit), recorded_numbers(FOLDER, "earliest"), rtol=1e-9)
    assert fit.notes == []


if __name__ == "__main__":
    record_absent(FOLDER, FITS, numbers)
