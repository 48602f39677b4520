"""Tenors, age groups and identifiers, as the names of columns and as the times of long data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pynestlasso import CovNestWarning, covnest
from pynestlasso.inputs.frames.times import implied_order

GUESSED = [
    ["3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y"],
    ["ON", "1W", "2W", "1M", "3M", "18M", "2Y", "5Y"],
    ["USD_3m", "USD_6m", "USD_1y", "USD_2y", "USD_5y", "USD_10y"],
    ["15m", "30m", "1h", "2h", "4h", "8h"],
    ["0", "1-4", "5-9", "10-14", "15-19", "20-24", "25+"],
    ["<1", "1-4", "5-14", "15-44", "45-84", "85 and over"],
    ["Under 1 year", "1 to 4 years", "5 to 9 years", "10 to 84 years", "85 years and over"],
    ["age_0_4", "age_5_9", "age_10_14", "age_15_19", "age_20_plus"],
    ["(0, 5]", "(5, 10]", "(10, 50]", "(50, 100]"],
]
PLAIN = [
    ["1 Mo", "3 Mo", "1 Yr", "2 Yr", "5 Yr", "10 Yr"],
    ["2 weeks", "3 months", "1 year", "2 years", "5 years", "10 years"],
]
RS = ["rs123", "rs45", "rs9001", "rs7", "rs5550", "rs61"]


def named(labels):
    values = np.random.default_rng(0).normal(size=(30, len(labels)))
    return pd.DataFrame(values, columns=labels)


def fit_long(labels, dtype=object):
    long = named(labels).reset_index().melt("index", var_name="t").sample(frac=1, random_state=0)
    return covnest(long.astype({"t": dtype}), subject="index", time="t", penalty="diagonal")


@pytest.mark.parametrize("labels", GUESSED + PLAIN, ids=lambda labels: labels[0])
def test_wide_columns_warn_only_when_out_of_order(labels):
    for right in (labels, labels[::-1]):
        assert covnest(named(right), penalty="diagonal").notes == []
    for wrong in (sorted(labels), labels[2:] + labels[:2]):
        with pytest.warns(CovNestWarning, match="names imply another") as caught:
            covnest(named(wrong), penalty="diagonal")
        assert f"as in {labels[0]!r}, {labels[1]!r}" in str(caught[0].message)
        assert "fitted among" not in str(caught[0].message)


@pytest.mark.parametrize("labels", [GUESSED[1], GUESSED[5], RS], ids=lambda labels: labels[0])
def test_only_the_stranger_is_named(labels):
    with pytest.warns(CovNestWarning, match="^Column 'total' was fitted among"):
        covnest(named([*labels, "total"]), penalty="diagonal")


@pytest.mark.parametrize(
    "labels",
    [
        RS,
        [*RS, "chr1:5500", "kgp12"],
        [f"{name}_{allele}" for name, allele in zip(RS, "AAAAGT", strict=True)],
        ["cg00000905", "cg00000029", "cg00001349", "cg00000108"],
        ["DGS3MO", "DGS6MO", "DGS1", "DGS2", "DGS5", "DGS10"],
        ["22-23", "23-24", "0-1", "1-2", "2-3"],
    ],
    ids=lambda labels: labels[-1],
)
def test_other_names_without_a_warning(labels):
    assert covnest(named(labels), penalty="diagonal").notes == []


@pytest.mark.parametrize("labels", GUESSED, ids=lambda labels: labels[0])
def test_times_are_ordered_and_the_guess_is_told(labels):
    with pytest.warns(CovNestWarning, match="were ordered.* read as .*time_order="):
        assert list(fit_long(labels).mean.index) == labels
    assert list(fit_long(labels, pd.CategoricalDtype(labels)).mean.index) == labels


@pytest.mark.parametrize("labels", PLAIN, ids=lambda labels: labels[0])
def test_units_that_are_spelt_out_need_no_guess(labels):
    assert list(fit_long(labels).mean.index) == labels


def test_identifiers_as_times():
    with pytest.warns(CovNestWarning, match="look like identifiers.*time_order="):
        fit_long(RS)
    assert list(fit_long(RS, pd.CategoricalDtype(RS)).mean.index) == RS


@pytest.mark.parametrize(
    "labels",
    [
        ["0-4", "5-9", "0-14"],
        ["1-1", "1-2", "2-1"],
        ["0-5 months", "6-11 months", "12-14 years"],
        ["12M", "1Y", "2Y"],
        ["1h", "1m", "1y"],
        ["5m", "1km", "2km"],
        ["1 h before", "30 min before"],
        ["T-1h", "T-30min"],
        ["on", "off"],
    ],
    ids=str,
)
def test_what_implies_no_order(labels):
    assert implied_order(labels) is None


@given(st.sets(st.integers(1, 110), min_size=2, max_size=12), st.randoms())
def test_any_age_groups_are_put_in_order(cuts, random):
    cuts = sorted(cuts)
    inner = [f"{a}-{b - 1}" if b > a + 1 else str(a) for a, b in zip(cuts, cuts[1:], strict=False)]
    groups = [f"<{cuts[0]}", *inner, f"{cuts[-1]}+"]
    shuffled = random.sample(groups, len(groups))
    assert [shuffled[i] for i in np.argsort(implied_order(shuffled).keys)] == groups
