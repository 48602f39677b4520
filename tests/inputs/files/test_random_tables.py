"""Tables with any kind of value in any column, written by other libraries and read back."""

import warnings

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pynestlasso import CovNestWarning, read_table

NAMES = ["Country", "Spectrum", "File", "id", "year", "dose", "arm", "t1", "t2", "Total", "note"]
WORDS = ["low", "Average", "a, b", 'say "x"', "é; ü", "two\nlines, or\\", "v 4,6", "# 1", "x|y"]
KINDS = ["fractions", "integers", "counter", "factor", "text", "dates"]


def random_column(kind, rows, random):
    if kind == "fractions":
        return (random.normal(size=rows) * 10.0 ** random.integers(-4, 6)).round(9)
    if kind == "integers":
        return random.integers(-50, 5000, rows)
    if kind == "counter":
        return np.arange(rows) + random.integers(3)
    if kind == "factor":
        return pd.Categorical(random.choice(random.choice(WORDS, 3), rows))
    if kind == "text":
        return [f"{random.choice(WORDS)} no{i}" for i in range(rows)]
    return pd.Timestamp("2020-01-01") + pd.to_timedelta(random.integers(0, 900, rows), "D")


@st.composite
def tables(draw):
    rows, random = draw(st.integers(3, 12)), np.random.default_rng(draw(st.integers(0, 10**6)))
    names = draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=7, unique=True))
    table = pd.DataFrame(
        {x: random_column(draw(st.sampled_from(KINDS)), rows, random) for x in names}
    )
    missing = random.random(table.shape) < draw(st.sampled_from([0, 0.1, 0.6]))
    missing[np.arange(rows), random.integers(len(names), size=rows)] = False  # No row is empty.
    return table.mask(missing)


def write_spss(table, path):
    texts = table.select_dtypes(exclude=["number", "datetime"]).astype(object).fillna("")
    pyreadstat.write_sav(table.assign(**dict(texts.items())), str(path))


WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "csv2": lambda table, path: table.to_csv(path, index=False, sep=";", decimal=",", na_rep="NA"),
    "tsv": lambda table, path: table.to_csv(path, index=False, sep="\t", na_rep="NaN"),
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "parquet": lambda table, path: table.to_parquet(path),
    "sav": write_spss,
}


@pytest.mark.parametrize("kind", WRITERS)
@settings(max_examples=3 * settings().max_examples)
@given(table=tables())
def test_every_value_comes_back(kind, table, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / f"random.{kind}"
    WRITERS[kind](table, path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CovNestWarning)  # about which columns label the rows
        found = read_table(path)
    found = found.reset_index(drop=found.index.names == [None])
    assert (len(found), sorted(found)) == (len(table), sorted(table))
    for name, true in table.items():
        assert list(found[name].isna()) == list(true.isna())
        values, true = found[name].dropna(), true.dropna()
        if true.dtype.kind in "if":
            assert_allclose(values.to_numpy(float), true, rtol=1e-14)
        else:
            assert list(pd.to_datetime(values) if true.dtype.kind == "M" else values) == list(true)
