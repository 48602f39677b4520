"""Files that commit 14b6062 wrote."""

import contextlib
import json
import re
from pathlib import Path

import numpy as np
import pytest
from format_1_cases import FOLDER, LABELS, TRADING_DAYS, cases, numbers_of
from numpy.testing import assert_allclose
from pandas.testing import assert_index_equal
from shown import words_of

from pynestlasso import CovNestWarning, covnest, load

FIXTURES = Path(__file__).parents[1] / "fixtures"
# The parts of that release's summaries that today's has in the same words.
FIGURES = r"(?:\(n\)|\(p\)|Log-likelihood|AIC|BIC|Parameters|Zeros in precision): +\S+"
CALL = r"(?s)Call:.*?(?=\nPenalty)"


def test_format_1_opens(elnino):
    """Later releases must pass this unchanged. The numbers were recorded with the file."""
    expected = json.loads((FIXTURES / "format-1.json").read_text())
    table = elnino.assign(era=np.where(elnino.index < 1980, "early", "late"), odd=elnino.index % 2)
    groups = load(FIXTURES / "format-1.nest")
    assert list(groups) == [0, 1]
    res = groups[1]
    assert_allclose(res.loglik(table.head()), expected["loglik"])
    assert_allclose(res.scale.iloc[5], expected["scale"])
    assert list(res.stability.table["upper"]) == expected["upper"]
    assert [res.aic, res.t_df, res.cv.scores.min()] == pytest.approx(expected["facts"])
    assert "smooth as used" in str(res.summary(details=True))


CASES = cases()
RECORDED = json.loads((FOLDER / "numbers.json").read_text())


def assert_as_recorded(res, name, rtol):
    found, expected = (
        numbers_of(res["I"] if name == "by" else res, CASES[name][0][1]),
        RECORDED[name],
    )
    assert found["terms"] == expected["terms"]
    for part in ("coefficients", "scale", "loglik", "facts"):
        assert_allclose(found[part], expected[part], rtol=rtol, atol=rtol * 1e-3, err_msg=part)
    return found


@pytest.mark.parametrize("name", CASES)
def test_each_file_gives_the_numbers_that_it_gave(name, tmp_path):
    changed = name.startswith("changed")
    for path in (FOLDER / f"{name}.nest", tmp_path / "again.nest"):
        with pytest.warns(CovNestWarning, match="XOR") if changed else contextlib.nullcontext():
            res = load(path)
        summary = assert_as_recorded(res, name, 1e-9)["summary"]
        for figure in re.findall(FIGURES, RECORDED[name]["summary"]):
            assert words_of(figure) in words_of(summary)
        assert words_of(re.search(CALL, RECORDED[name]["summary"])[0]) in words_of(summary)
        res.save(tmp_path / "again.nest")


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("right")])
def test_a_formula_that_was_right_fits_as_before(name):
    arguments, options = CASES[name]
    assert_as_recorded(covnest(*arguments, **options), name, 1e-6)


@pytest.mark.parametrize("name", LABELS)
def test_labels_come_back(name):
    labels = load(FOLDER / f"{name}.nest").mean.index
    # The default unit of time is not the same in pandas 2 and 3.
    both = [x.as_unit("us") if hasattr(x, "as_unit") else x for x in (labels, LABELS[name])]
    assert_index_equal(*both, exact=True)
    assert getattr(labels, "freq", None) == getattr(LABELS[name], "freq", None)


def test_trading_days_come_back():
    assert list(load(FOLDER / "trading-days.nest").t_weights.index) == list(TRADING_DAYS)


def test_nothing_in_these_files_is_compiled(evaluations):
    def open_all():
        for name in CASES:
            if not name.startswith("changed"):
                load(FOLDER / f"{name}.nest")

    open_all()
    with evaluations.none_but_numbers():
        open_all()
