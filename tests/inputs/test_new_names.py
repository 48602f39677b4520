"""New data whose names are written in another way, or match nothing."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pynestlasso import CovNestWarning, covnest, discrim, load
from pynestlasso.cli import main
from pynestlasso.inputs.rounded_axis import positions_on_axis

PADDED = [f"{hour:02}:00" for hour in range(2, 12)]
BARE = [name.lstrip("0") for name in PADDED]
UNUSED = r"1 column of new went unused \('T2'\), while 7 variables .*'t2'.*rename"


def reloaded(fit, tmp_path):
    fit.save(tmp_path / "fit")
    return load(tmp_path / "fit")


@pytest.mark.parametrize(
    ("fitted", "written"),
    [
        (PADDED, BARE),
        (PADDED, [datetime.time(hour) for hour in range(2, 12)]),
        ([f"week {i:02}" for i in range(2, 12)], [f" week{i}\xa0" for i in range(2, 12)]),
        (pd.date_range("2024-01-08", periods=10), [f"2024-1-{day}" for day in range(8, 18)]),
    ],
    ids=lambda labels: str(labels[0]),
)
def test_other_spellings_are_matched(frame, fitted, written):
    x, new = frame.set_axis(fitted, axis=1), frame.set_axis(written, axis=1)
    res = covnest(x, penalty="band")
    assert_array_equal(res.predict(new.iloc[:, :9]), res.predict(x.iloc[:, :9]))
    assert_array_equal(res.loglik(new.iloc[:, ::-1]), res.loglik(x))
    assert list(new) == list(written)


@pytest.mark.parametrize(
    ("fitted", "written"),
    [
        (["a01", "a1"], ["a 1"]),
        (["7:00"], ["07:00", "7:00:00"]),
        (["7:00"], ["7:00 pm", "7:00:30", "7"]),
        (["x1.05", "x.05", "x1_05"], ["x1.5", "x.5", "x1_5"]),
        (["1 2", "3  4"], ["12", "34"]),
        (["t100"], ["t10"]),
    ],
    ids=str,
)
def test_what_may_differ_is_not_matched(fitted, written):
    assert (positions_on_axis(pd.Index(fitted), pd.Index(written), "new") == -1).all()


@given(st.lists(st.integers(0, 1439), min_size=1, max_size=20, unique=True), st.data())
def test_each_time_of_day_finds_itself(minutes, data):
    times = [datetime.time(*divmod(minute, 60)) for minute in minutes]
    order = data.draw(st.permutations(range(len(times))))
    forms = st.sampled_from(["%H:%M", " %H:%M:%S"])
    written = [times[i].strftime(data.draw(forms)).removeprefix("0") for i in order]
    fitted = pd.Index([f"{time:%H:%M}" for time in times])
    assert_array_equal(positions_on_axis(pd.Index(written), fitted, "new"), order)


def test_every_door_matches(frame, tmp_path, capsys):
    x, new, y = frame.set_axis(PADDED, axis=1), frame.set_axis(BARE, axis=1), np.arange(80) % 2
    res = reloaded(covnest(x, penalty="band"), tmp_path)
    assert_array_equal(res.predict(new), x)
    fit = reloaded(discrim.naive_bayes(x, y), tmp_path)
    assert_array_equal(fit.predict_proba(new), fit.predict_proba(x))
    new.to_csv(tmp_path / "new.csv", index=False)
    assert main(["predict", str(tmp_path / "fit"), str(tmp_path / "new.csv")]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 81


def test_validation_in_long_form(frame):
    def fit(names, **options):
        x, held = (
            part.set_axis(labels, axis=1).reset_index().melt("index", var_name="t")
            for part, labels in ((frame[:50], PADDED), (frame[50:], names))
        )
        keys = {"subject": "index", "time": "t", "missing": "em", "penalty": "band"}
        return covnest(x, validation=held, **keys, **options)

    assert fit(BARE).cv.table.equals(fit(PADDED).cv.table)
    with pytest.warns(CovNestWarning, match=r"1 time of validation went unused \('two'\)"):
        fit(["two", *BARE[1:]])
    fit([*BARE[:8], BARE[9], "12:00"], columns=PADDED[:8])


def test_a_morning_is_used_or_named():
    times = pd.date_range("2024-01-08 07:00", "2024-01-08 11:00", freq="5min")
    values = np.random.default_rng(0).normal(size=(80, len(times))).cumsum(axis=1)
    x = pd.DataFrame(values, columns=times.strftime("%H:%M"))
    res, morning = covnest(x, penalty="band"), x.loc[:, :"10:00"]
    filled = res.predict(morning.rename(columns=lambda name: name.removeprefix("0")))
    assert_array_equal(filled.loc[:, :"10:00"], morning)
    assert_array_equal(filled, res.predict(morning))
    with pytest.warns(CovNestWarning, match=r"36 columns of new went unused \('7h00', '7h05'"):
        res.predict(morning.rename(columns=lambda s: f"{s[1]}h{s[3:]}" if s < "10" else s))


def test_unused_columns_are_named(wide, tmp_path):
    fit = covnest(". - group ~ age", wide, penalty="band")
    new = wide.drop(columns=[f"t{i}" for i in range(5, 11)])
    new = new.assign(id=range(80), remark="late", **{"Unnamed: 0": range(80)})
    for res in (fit, reloaded(fit, tmp_path)):
        res.predict(new)
        res.predict(wide.assign(extra=1.0))  # Nothing is absent.
        with pytest.warns(CovNestWarning, match=UNUSED):
            res.predict(new.rename(columns={"t2": "T2"}))
        with pytest.warns(CovNestWarning, match=r"unused \('2 years'\)"):
            res.predict(new.astype({"t2": str}).rename(columns={"t2": "2 years"}))
        with pytest.raises(ValueError, match="'t2' is missing.*It has 'T2', which the fit lacks"):
            res.loglik(wide.rename(columns={"t2": "T2"}))


def test_the_fitted_tables_other_columns_draw_no_warning(frame):
    rows = np.arange(80)
    table = frame.assign(w=1.0, site=rows // 8, batch=rows // 40, label=rows % 2, cow=rows)
    keys = {"weights": "w", "groups": "site", "by": "batch", "penalty": "band"}
    covnest(". - label - cow ~ 1", table, **keys)[0].predict(table.drop(columns="t10"))


def test_what_the_fit_left_out_draws_no_warning(frame):
    x = frame.set_axis(PADDED, axis=1).assign(**{"04:00": 1.0})
    with pytest.warns(CovNestWarning, match="constant"):
        res = covnest(x, columns=slice("03:00", None), constant="drop", penalty="band")
    res.predict(x.set_axis(BARE, axis=1).iloc[:, :5])


def test_a_fit_without_names_still_goes_by_position(frame):
    res = covnest(frame.to_numpy(), penalty="band")
    new = frame.set_axis([f" {i}" for i in range(1, 11)], axis=1)
    assert_array_equal(res.predict(new), frame)
