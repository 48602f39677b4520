import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from shown import words_of

from pynestlasso import covnest, discrim


@pytest.mark.parametrize("dtype", ["int64", "Int32", "Float64", "float32", "uint16", object])
def test_dtypes(frame, dtype):
    whole = (frame * 100 + 500).round()
    assert_allclose(covnest(whole.astype(dtype)).covariance, covnest(whole).covariance, rtol=1e-9)


def test_arrays_lists_and_polars(frame):
    expected = covnest(frame).covariance
    for other in (frame.to_numpy(), frame.to_numpy().tolist(), pl.DataFrame(frame.to_dict("list"))):
        assert_array_equal(covnest(other).covariance, expected)
    res = covnest(pl.DataFrame(frame.to_dict("list")))
    assert list(res.mean.index) == list(frame)
    assert_array_equal(res.loglik(pl.DataFrame(frame.to_dict("list"))), res.loglik(frame))


def test_column_order_is_kept_and_the_data_left_alone(frame):
    backwards = frame[frame.columns[::-1]].copy()
    backwards.iloc[3, 4] = np.nan
    before = backwards.copy()
    res = covnest(backwards, missing="em", family="t", standardize=True)
    res.predict(backwards)
    assert list(res.covariance) == list(before)
    pd.testing.assert_frame_equal(backwards, before)


def test_weights_are_relative(frame):
    weights = np.arange(80) % 4
    res = covnest(frame, penalty="sample", weights=weights * 7.0)
    assert_allclose(res.covariance, np.cov(frame.T, aweights=weights, bias=True))
    assert_allclose(res.mean, np.average(frame, axis=0, weights=weights))
    assert res.nobs == 60
    shuffled = pd.Series(weights).sample(frac=1, random_state=0)
    assert_allclose(covnest(frame, penalty="sample", weights=shuffled).covariance, res.covariance)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("oops", "'t4' is not numeric .*'oops'.*columns="),
        (True, "'t4' is not numeric"),
        (pd.Timestamp("2020"), "'t4' is not numeric"),
        (1j, "'t4' is not numeric"),
        (2.5, "'t4' is constant.*Leave"),
        (np.nan, "'t4' has no values"),
        ([np.inf] + [1] * 79, "'t4' has infinite"),
        ([1e200] + [1] * 79, "'t4' has values beyond.*Rescale"),
        ([np.nan, *range(79)], "'t4' has missing.*1 of the 80.*missing=\"drop\""),
    ],
)
def test_bad_columns_are_named(frame, value, message):
    with pytest.raises(ValueError, match=message):
        covnest(frame.assign(t4=value))


def test_duplicate_names(frame):
    with pytest.raises(ValueError, match="duplicate.*'t1'"):
        covnest(frame.rename(columns={"t2": "t1"}))


def test_dropping_rows_is_reported(frame):
    gappy = frame.astype("Float64")
    gappy.iloc[[2, 5], 3] = pd.NA
    res = covnest(gappy, missing="drop")
    assert (res.nobs, res.n_dropped) == (78, 2)
    assert "2 rows were left out because of missing values" in words_of(res)
    assert_allclose(res.covariance, covnest(frame.drop([2, 5])).covariance)


def test_other_libraries_frames_keep_names_and_the_order_of_categories(wide):
    wide["group"] = pd.Categorical(wide["group"], ["b", "a"], ordered=True)
    expected, arrow = covnest(". ~ group + age", wide), pa.Table.from_pandas(wide)
    bare = arrow.replace_schema_metadata()
    polars = pl.from_arrow(bare).with_columns(
        pl.col("group").cast(pl.String).cast(pl.Enum(["b", "a"]))
    )
    for table in (arrow, bare, bare.to_batches()[0], polars, polars.lazy()):
        res = covnest(". ~ group + age", table)
        assert_frame_equal(res.coefficients, expected.coefficients)
        assert_allclose(res.loglik(table), expected.loglik(wide))
    for labels in (bare["group"], polars["group"]):
        assert list(discrim.lda(wide.iloc[:, 2:].set_axis(range(100, 180)), labels).classes) == [
            "b",
            "a",
        ]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.misfit
def test_only_an_enum_brings_its_own_order_of_levels(wide, step):
    rows = wide.iloc[::step]
    text = pl.DataFrame(rows.to_dict("list"))
    expected = covnest(". ~ group", rows.drop(columns="age"), penalty="diagonal").coefficients
    coded = text.drop("age").with_columns(pl.col("group").cast(pl.Categorical))
    for table in (coded, coded.to_arrow()):
        assert_frame_equal(covnest(". ~ group", table, penalty="diagonal").coefficients, expected)
    x = text.drop("group", "age")
    for dtype, classes in ((pl.Categorical, ["a", "b"]), (pl.Enum(["b", "a"]), ["b", "a"])):
        assert list(discrim.naive_bayes(x, text["group"].cast(dtype)).classes) == classes


def test_rows_of_weight_zero_are_counted(frame):
    assert "20 rows were left out for having a weight of 0" in words_of(
        covnest(frame, weights=np.arange(80) % 4)
    )
