"""Long data."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from pynestlasso import CovNestWarning, covnest

KEYS = {"subject": "id", "time": "day"}


def test_long_equals_wide(wide, long):
    res, expected = covnest("y ~ group + age", data=long, **KEYS), covnest(". ~ group + age", wide)
    assert list(res.mean.index) == list(expected.mean.index)
    assert_allclose(res.covariance, expected.covariance)
    assert_allclose(res.loglik(long), expected.loglik(wide))
    assert_allclose(res.loglik(wide), expected.loglik(wide))
    indexed = covnest("y ~ group + age", data=long.set_index(["id", "day"]), **KEYS)
    assert_allclose(indexed.covariance, res.covariance)


def three_visits(times):
    values = np.random.default_rng(0).normal(size=30)
    table = pd.DataFrame({"id": np.repeat(range(10), 3), "y": values})
    return table.assign(day=pd.concat([pd.Series(times)] * 10, ignore_index=True)).iloc[::-1]


@pytest.mark.parametrize(
    "times",
    [
        [-1, 2, 10],
        ["week 1", "Week 2", "week 10"],
        ["day -7", "day -1", "day 0.5"],
        ["visit-1", "visit-2", "visit-10"],
        ["1 month", "2 months", "12 months"],
        ["2", "10", "1e3"],
        ["05.01.2024", "01.02.2024", "20.03.2024"],
        ["12/31/2023", "1/5/2024", "2/1/2024"],
        ["5 Jan 2024", "1 Feb 2024", "March 20, 2024"],
        ["2023-12-31", "2024-1-5", "2024-10-01"],
        pd.to_datetime(["2020-01-01", "2020-06-01", "2021-01-01"]),
        pd.Categorical(["pre", "mid", "post"], ["pre", "mid", "post"]),
        pd.Categorical(["w1", "w2", "w10"]),
    ],
    ids=lambda times: str(times[0]),
)
def test_times_are_put_in_order(times):
    assert list(covnest(three_visits(times), penalty="diagonal", **KEYS).mean.index) == list(times)


@pytest.mark.parametrize(
    "times",
    [
        ["pre", "mid", "post"],
        ["01.02.2024", "02.01.2024", "03.03.2024"],
        ["01/02/2024", "02/01/2024", "03/03/2024"],
        ["day 3", "week 1", "week 2"],
    ],
)
def test_an_unknown_order_is_refused(times):
    with pytest.raises(ValueError, match="Cannot tell the order.*Categorical"):
        covnest(three_visits(times), **KEYS)


def test_bad_long_data(long):
    with pytest.raises(ValueError, match="again in 1 row, for example id = 3 at day = 't2'"):
        covnest("y ~ 1", pd.concat([long, long.query("id == 3 and day == 't2'")]), **KEYS)
    with pytest.raises(ValueError, match="'age' changes within 1 subject.*id = 0"):
        covnest("y ~ age", long.assign(age=long["age"].mask(long.index == 0, 1)), **KEYS)


def test_absent_visits_follow_missing(long):
    with pytest.raises(ValueError, match="missing visits.*2 of the 80 subjects"):
        covnest("y ~ 1", long.drop([0, 81]), **KEYS)
    assert covnest("y ~ 1", long.drop([0, 81]), missing="drop", **KEYS).nobs == 78
    assert covnest("y ~ 1", long.drop([0, 81]), missing="em", **KEYS).nobs == 80


@pytest.mark.parametrize(
    "times",
    [
        [".25h", ".5h", ".75h"],
        [".5h", "1h", "12h"],
        ["D-3", "D0", "D+2"],
        ["D-10", "D-3", "D1"],
        ["Baseline", "Week 2", "Week 12"],
        ["Screening", "baseline", "Day 1"],
        ["Day -7", "Baseline", "Day 3"],
        ["8:00", "8:30", "10:00"],
        ["11:30 am", "12:15 PM", "1 pm"],
        ["30 min", "2 h", "1 day"],
    ],
    ids=str,
)
def test_times_as_people_write_them(times):
    assert list(covnest(three_visits(times), penalty="diagonal", **KEYS).mean.index) == times


@pytest.mark.parametrize(
    "times",
    [
        ["D-3", "D-2", "D-1"],
        ["Day-3", "Day-2", "Day-1"],
        ["23:00", "0:00", "1:00"],
        ["11:00", "12:00", "1:00"],
        ["pre", "mid", "end"],
    ],
    ids=str,
)
def test_an_ambiguous_order_needs_time_order(times):
    with pytest.raises(ValueError, match="Cannot tell the order.*time_order="):
        covnest(three_visits(times), **KEYS)
    for given in ({"time_order": times}, {"columns": times}):
        assert list(covnest(three_visits(times), **given, **KEYS).mean.index) == times
    with pytest.raises(ValueError, match=f"leaves out '{times[2]}'"):
        covnest(three_visits(times), time_order=times[:2], **KEYS)


def test_a_guess_about_a_hyphen_is_told():
    with pytest.warns(CovNestWarning, match="not read as a minus"):
        res = covnest(three_visits(["week-1", "week-2", "week-10"]), **KEYS)
    assert list(res.mean.index) == ["week-1", "week-2", "week-10"]


def test_categories_by_first_appearance_are_not_an_order():
    table = three_visits(["w1", "w2", "w11"])
    in_pandas = table.assign(day=pd.Categorical(table["day"], ["w11", "w2", "w1"]))
    in_arrow = pa.table({**table, "day": pa.array(list(table["day"])).dictionary_encode()})
    with pytest.warns(CovNestWarning, match="were ordered 'w1', 'w2', 'w11'"):
        assert list(covnest(in_pandas, **KEYS).mean.index) == ["w1", "w2", "w11"]
    for data in (in_arrow, pl.from_arrow(in_arrow)):
        assert list(covnest(data, **KEYS).mean.index) == ["w1", "w2", "w11"]
    shuffled = three_visits(["pre", "mid", "end"]).sample(frac=1, random_state=1)
    with pytest.warns(CovNestWarning, match="as they first appear"):
        covnest(
            shuffled.assign(day=pd.Categorical(shuffled["day"], shuffled["day"].unique())), **KEYS
        )


@pytest.mark.parametrize("missing", ["raise", "drop", "em"])
@pytest.mark.parametrize("digits", [2, 9])
def test_times_that_subjects_do_not_share(missing, digits):
    random = np.random.default_rng(0)
    table = pd.DataFrame({"id": np.repeat(range(40), 4), "y": random.normal(size=160)})
    table["day"] = (np.tile([1, 2, 3, 4], 40) + random.normal(0, 0.1, 160)).round(digits)
    with pytest.raises(ValueError, match="do not share their times.*Round") as caught:
        covnest(table, missing=missing, **KEYS)
    assert "missing=" not in str(caught.value)
