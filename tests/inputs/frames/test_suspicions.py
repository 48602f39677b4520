"""Warnings about the order and the orientation of a wide table, and ranges of columns."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pynestlasso import CovNestWarning, compare, covnest, discrim, read_table
from pynestlasso.inputs.frames.suspicions import matrix_note


def named(labels, n=30):
    values = np.random.default_rng(0).normal(size=(n, len(labels)))
    return pd.DataFrame(values, columns=labels)


@pytest.mark.parametrize(
    "labels",
    [
        sorted(f"VISIT{i}" for i in range(1, 12)),
        sorted(f"{i} months" for i in (3, 6, 12, 24)),
        ["10", "100", "20", "5"],
        [1, 10, 11, 2, 3],
        ["Baseline", "Week 12", "Week 2", "Week 4"],
        ["10:00", "11:00", "8:00", "9:00"],
        ["Apr", "Feb", "Jan", "Mar"],
        ["01/02/2024", "15/01/2024", "20/03/2024"],
        ["post", "pre", "t1", "t10", "t2", "t3"],
        pd.to_datetime(["2020-01-01", "2020-03-01", "2020-02-01"]),
    ],
    ids=lambda labels: str(labels[1]),
)
def test_names_that_imply_another_order(labels):
    with pytest.warns(CovNestWarning, match="names imply another.*columns="):
        res = covnest(named(labels), penalty="diagonal")
    assert list(res.mean.index) == list(labels)
    assert covnest(named(labels), penalty="diagonal", columns=labels).notes == []


@pytest.mark.parametrize(
    "labels",
    [
        list("dcabe"),
        ["height", "weight", "age", "x1", "x2"],
        [4000.0, 3996.1, 3992.3, 3988.4],
        [22, 23, 0, 1, 2],
        ["Nov", "Dec", "Jan", "Feb"],
        ["baseline", "3 months", "6 months", "9 months", "12 months", "2 years"],
        ["pre", "t1", "t2", "t3", "t4", "follow-up"],
        ["X900", "X900.5", "X901", "X901.5", "X902"],
        [f"x.{i}" for i in range(1, 13)],
        ["D-2", "D-1", "D0", "D1", "D2", "D3"],
        [f"day{d}_h{h}" for d in (1, 2) for h in (8, 12, 16)],
        ["Q3 2020", "Q4 2020", "Q1 2021", "Q2 2021"],
        ["30 min", "1 h", "2 h", "4 h", "8 h", "1 day"],
    ],
    ids=lambda labels: str(labels[1]),
)
def test_ordinary_names_draw_no_warning(labels):
    assert covnest(named(labels), penalty="diagonal").notes == []


def test_rows_sorted_by_a_variable_draw_no_warning(frame):
    assert covnest(frame.sort_values("t1")).notes == []


@pytest.mark.parametrize("extra", [["y", "x"], ["octane"]])
@pytest.mark.parametrize("form", [int, str, "X{}".format, "{} nm".format])
def test_named_columns_among_numbered_ones(extra, form):
    table = named([*extra, *map(form, range(602, 640, 4))])
    with pytest.warns(CovNestWarning, match=f"{', '.join(map(repr, extra))} w.* fitted among"):
        covnest(table, penalty="diagonal")
    res = covnest(table, penalty="diagonal", columns=slice(605, 615))
    assert list(res.mean.index) == list(map(form, (606, 610, 614)))


MATRIX = "square .* symmetric, and looks like a covariance or correlation matrix"


@pytest.mark.parametrize("digits", [2, 17])
@pytest.mark.parametrize("kind", ["corr", "cov"])
def test_a_covariance_matrix_is_not_data(kind, digits, tmp_path):
    matrix = getattr(named(range(900, 930), n=60), kind)().round(digits)
    lettered = matrix.add_prefix("v").add_prefix("v", axis=0)
    lettered.to_csv(tmp_path / "matrix.csv")
    for table, columns in [
        (matrix, None),
        (matrix.to_numpy(np.float32), None),
        (matrix.reset_index(), None),
        (lettered.reset_index(), list(lettered)),
        (read_table(tmp_path / "matrix.csv"), None),
    ]:
        with pytest.warns(CovNestWarning, match=MATRIX):
            covnest(table, columns=columns, penalty="diagonal")


@given(st.integers(6, 130), st.integers(0, 99))
def test_only_a_covariance_matrix_looks_like_one(n, seed):
    random = np.random.default_rng(seed)
    x = random.normal(size=(n, n))
    assert matrix_note(np.corrcoef(x))
    assert matrix_note(np.cov(x * random.lognormal(0, 2, (n, 1))).round(2))
    windows = np.lib.stride_tricks.sliding_window_view(np.arange(2.0 * n - 1), n)
    for data in (x, 1e9 + x, x.cumsum(axis=1), x > 0, np.abs(x) + 9 * np.eye(n), windows):
        assert matrix_note(data) == []


def test_only_a_corner_of_a_large_table_is_read():
    from dask import array

    read = []
    huge = array.zeros((20_000, 20_000), chunks=1_000)
    huge = huge.map_blocks(lambda x: read.append(x.shape) or x, meta=np.zeros((0, 0)))
    assert matrix_note(huge[:, :500]) == read == []
    assert matrix_note(huge) == []
    assert len(read) == 1


def test_every_door_warns():
    table, y = named(["a1", "a10", "a2"]), [0, 1] * 15
    for call in (
        lambda: compare(table, penalties="band"),
        lambda: discrim.qda(table, y),
        lambda: discrim.compare(table, y, methods="band", splits=1),
        lambda: covnest(table, by=y),
    ):
        with pytest.warns(CovNestWarning) as caught:
            call()
        assert " ".join(str(x.message) for x in caught).count("imply another") == 1


@pytest.mark.parametrize(
    ("selection", "expected"),
    [
        (slice(1700, 1600), [1690.0, 1650.0, 1610.0]),
        (slice(1600, 1700), [1690.0, 1650.0, 1610.0]),
        (slice(1610, 1690), [1690.0, 1650.0, 1610.0]),
        (slice("1600", "1700"), [1690.0, 1650.0, 1610.0]),
        (slice(1620, None), [1610.0, 1570.0]),
        (slice(1700, 1600, 2), [1690.0, 1610.0]),
    ],
)
@pytest.mark.parametrize("beside", [[], ["kind"]])
def test_ranges_by_value(selection, expected, beside):
    table = named([*beside, 1730.0, 1690.0, 1650.0, 1610.0, 1570.0]).assign(
        **dict.fromkeys(beside, "a")
    )
    assert list(covnest(table, columns=selection).mean.index) == expected


def test_ranges_of_dates_and_empty_ranges():
    days = pd.date_range("2020-01-01", periods=6, freq="7D")
    assert list(covnest(named(days), columns=slice("2020-01-05", "2020-01-25")).mean.index) == list(
        days[1:4]
    )
    with pytest.raises(ValueError, match="No column lies in the range.*900 to 904"):
        covnest(named([900, 902, 904]), columns=slice(1, 2))
    with pytest.raises(ValueError, match="'c' comes after 'a'"):
        covnest(named(list("abc")), columns=slice("c", "a"))
