"""Files of format 3 keep their meaning. Running this file writes the fixtures that are absent."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from recorded_files import record_absent, recorded_numbers

from pynestlasso import GLSResult, covnest, datasets, gls, load

FOLDER = Path(__file__).parents[1] / "fixtures" / "format-3"
YEARS = datasets.load_elnino().assign(late=lambda table: table.index >= 1980)
LONG = YEARS.reset_index().melt(["year", "late"], var_name="month").iloc[:-3]
FITS = {
    "errors": lambda: covnest(". - late ~ late", YEARS),
    "cov-band": lambda: covnest(". - late ~ late", YEARS, penalty="cov-band", bandwidth=[1, 2]),
    "varband": lambda: covnest(". - late ~ late", YEARS, penalty="varband", refit=True),
    "gls": lambda: gls(
        "value ~ late + month", LONG, subject="year", time="month", time_order=list(YEARS)[:12]
    ),
}


def numbers(fit):
    is_long = isinstance(fit, GLSResult)
    tables = [fit.means(), fit.anova()] if is_long else [fit.bse, fit.loglik(YEARS[::12])]
    return np.concatenate([np.ravel(x) for x in [fit.conf_int(), *tables]]).tolist()


@pytest.mark.parametrize("name", FITS)
def test_a_file_gives_the_numbers_of_the_fit_that_wrote_it(name):
    fit = load(FOLDER / f"{name}.nest")
    assert_allclose(numbers(fit), recorded_numbers(FOLDER, name), rtol=1e-6)


def test_an_older_file_says_that_it_has_no_errors():
    with pytest.raises(ValueError, match="saved without standard errors"):
        _ = load(FOLDER.with_name("format-2") / "auto.nest").bse


if __name__ == "__main__":
    record_absent(FOLDER, FITS, numbers)
