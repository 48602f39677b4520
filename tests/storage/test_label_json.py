"""Whatever labels `save` accepts, `load` gives back."""

import datetime
import decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal

from pynestlasso import covnest, load


@pytest.mark.parametrize(
    "labels",
    [
        pd.RangeIndex(2, 8, 2, name="r"),
        pd.Index([0.1, 1 / 3, np.inf]),
        pd.Index([1, 2, 3], dtype="int16"),
        pd.Index([1, 2, 3], dtype="Int64"),
        pd.Index(["1", "é", "nan"], name=("a", 1)),
        pd.Index([1, "1", (2.0, None)], tupleize_cols=False),
        pd.Index([datetime.date(2020, 1, 1), datetime.time(3), decimal.Decimal("1.10")]),
        pd.date_range("2020-03-28", periods=3, tz="Europe/Paris"),
        pd.date_range("2020", periods=3, tz="UTC", freq="MS"),
        pd.period_range("2020-01", periods=3, freq="M"),
        pd.to_timedelta([1, 2, 5], unit="h"),
        pd.interval_range(0, 3),
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)], names=[1, 0]),
        pd.CategoricalIndex(["b", "a", "c"], ["c", "b", "a", "unused"], ordered=True),
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)], names=["x", None]),
    ],
    ids=lambda labels: str(labels.dtype),
)
def test_label_types(frame, labels, tmp_path):
    table = frame.iloc[:, :3].set_axis(labels, axis=1)
    res = covnest(table)
    res.save(tmp_path / "fit")
    back = load(tmp_path / "fit")
    assert_index_equal(back.covariance.columns, labels, exact=True)
    assert list(map(type, back.mean.index)) == list(map(type, labels))
    assert_series_equal(back.loglik(table), res.loglik(table))
    assert str(back.summary()) == str(res.summary())
    back.plot("bandwidth").figure.canvas.draw()
    back.to_csv(tmp_path / "k.csv")


ZONES = st.sampled_from(
    [
        None,
        "UTC",
        "Europe/Paris",
        "dateutil/Asia/Tokyo",
        datetime.timezone(datetime.timedelta(hours=-3)),
    ]
)
MOMENTS = st.datetimes(datetime.datetime(1900, 1, 1), datetime.datetime(2200, 1, 1))
STAMPS = st.builds(lambda x, zone: pd.Timestamp(x, tz="UTC").tz_convert(zone), MOMENTS, ZONES)
SIMPLE = [
    st.text(max_size=4),
    st.integers(),
    st.floats(allow_nan=False),
    st.booleans() | st.none(),
    st.binary(max_size=3),
    st.decimals(allow_nan=False),
    st.dates(),
    st.times(),
    st.datetimes(),
    st.timedeltas(datetime.timedelta(days=-(10**4)), datetime.timedelta(days=10**4)),
    STAMPS,
    st.builds(pd.Period, MOMENTS, st.sampled_from(["D", "M", "Q-MAR", "2h", "W-WED"])),
    st.integers(0, 99).map(lambda x: pd.Interval(x, x + 1.5)),
    st.integers(0, 99).map(np.int8),
]
ANY_LABEL = st.recursive(st.one_of(SIMPLE), lambda inner: st.tuples(inner, inner), max_leaves=3)
FREQUENCIES = st.sampled_from(
    ["D", "90min", "B", "W-FRI", "QS-FEB", "SMS", "bh", pd.DateOffset(months=3, days=1)]
    + [2 * pd.DateOffset(years=1), pd.offsets.CDay(holidays=["2020-01-03"]), pd.offsets.Easter()]
)


@st.composite
def indexes(draw, size):
    how = draw(
        st.sampled_from(["plain", "plain", "object", "category", "arrow", "levels", "range"])
    )
    if how == "range":
        return pd.date_range("2020-01-01", periods=size, freq=draw(FREQUENCIES), tz=draw(ZONES))
    kind = draw(st.sampled_from([x for x in SIMPLE if x is not SIMPLE[3]] + [ANY_LABEL]))
    values = draw(st.lists(kind, min_size=size, max_size=size, unique=True))
    name = draw(ANY_LABEL)
    try:
        index = pd.Index(
            values, object if how == "object" else None, name=name, tupleize_cols=False
        )
        if how == "category":
            index = pd.CategoricalIndex(index, index[::-1], ordered=True)
        elif how == "arrow":
            index = pd.Index(pd.arrays.ArrowExtensionArray(pa.array(values)), name=name)
        elif how == "levels":
            index = pd.MultiIndex.from_arrays([range(size), index])
        assume(index.is_unique and list(index) == list(index))
    except (TypeError, ValueError, ArithmeticError, NotImplementedError):  # pandas refuses it.
        assume(False)
    return index


@settings(max_examples=4 * settings().max_examples)
@given(columns=indexes(3), rows=indexes(6))
def test_whatever_is_saved_opens(columns, rows, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "labels.nest"
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 3)), rows, columns)
    res = covnest(table, columns=columns, penalty="diagonal", family="t", t_df=30)
    res.save(path)
    back = load(path)
    for found, expected in ((back.mean.index, columns), (back.t_weights.index, rows)):
        assert list(found) == list(expected)
        assert found.names == expected.names
    assert_array_equal(back.loglik(table), res.loglik(table))


@given(
    levels=st.sampled_from(SIMPLE[:1] + SIMPLE[4:]).flatmap(
        lambda x: st.lists(x, min_size=2, max_size=2, unique=True)
    )
)
def test_any_levels_and_groups_open(levels, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "levels.nest"
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(8, 2)), columns=["a", "b"])
    table["g"] = pd.Series(levels * 4, dtype=object)
    assume(len({getattr(x, "freq", None) for x in levels}) == 1)
    assume(all(isinstance(x, type(levels[0])) for x in levels) and table["g"].nunique() == 2)
    assume(not isinstance(levels[0], decimal.Decimal) or float(levels[0]) != float(levels[1]))
    res = covnest(". ~ C(g)", table, penalty="diagonal")
    res.save(path)
    assert_frame_equal(load(path).predict(table[["g"]]), res.predict(table[["g"]]))


def test_a_label_that_cannot_be_saved_is_refused(frame, tmp_path):
    res = covnest(frame.iloc[:, :2].rename(columns={"t1": frozenset("a")}))
    with pytest.raises(TypeError, match="frozenset, which a saved file cannot hold"):
        res.save(tmp_path / "fit")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.misfit
def test_a_level_may_mix_tuples_with_other_labels(frame, tmp_path):
    labels = pd.Index([("a", 1), ("b", 2, 3), "", b"o"], dtype=object, tupleize_cols=False)
    rows = pd.MultiIndex([range(80), labels], [range(80), np.arange(80) % 4], names=["n", "kind"])
    covnest(frame.set_axis(rows), penalty="diagonal", family="t").save(tmp_path / "fit")
    assert list(load(tmp_path / "fit").t_weights.index) == list(rows)
