import datetime
import decimal
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal

from pynestlasso import covnest, load

FIXTURES = Path(__file__).with_name("fixtures")


@pytest.fixture
def saved(wide, tmp_path):
    covnest(". ~ group + age", data=wide).save(tmp_path / "fit.nest")
    return tmp_path / "fit.nest"


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in members.items():
            archive.writestr(member, content)


def test_everything_comes_back(long, tmp_path):
    long = long.drop([0, 90]).assign(group=lambda d: pd.Categorical(d["group"], ["b", "a"]))
    options = {"subject": "id", "time": "day", "missing": "em", "family": "t", "smooth": (0.1, 2)}
    res = covnest("y ~ group + bs(age, df=4, extrapolation='clip')", data=long, **options)
    res.bootstrap(3)
    res.save(tmp_path / "fit")
    back = load(tmp_path / "fit")
    for name in ("covariance", "cholesky", "coefficients", "bandwidths", "flags"):
        assert_frame_equal(getattr(back, name), getattr(res, name), check_exact=True)
    assert_frame_equal(back.cv.table, res.cv.table, check_exact=True)
    assert_frame_equal(back.stability.nonzero_share, res.stability.nonzero_share)
    assert_frame_equal(back.predict(long, 0.9), res.predict(long, 0.9), check_exact=True)
    assert_series_equal(back.t_weights, res.t_weights)
    assert (back.lam, back.smooth, back.objective) == (res.lam, res.smooth, res.objective)
    with pytest.raises(ValueError, match="data="):
        back.bootstrap(3)
    assert_frame_equal(back.bootstrap(3, data=long).draws, res.stability.draws)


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
    assert "Smoothing" in str(res.summary())


def test_damage_is_always_noticed(saved):
    whole, original = saved.read_bytes(), load(saved)
    cut = [whole[:size] for size in (0, 10, len(whole) // 2, len(whole) - 5)]
    flipped = [
        whole[:i] + bytes([whole[i] ^ 0x55]) + whole[i + 1 :] for i in range(0, len(whole), 37)
    ]
    for content in cut + flipped:
        saved.write_bytes(content)
        try:
            back = load(saved)
        except ValueError as error:
            assert "damaged" in str(error)
        else:  # The byte was a date or the like.
            assert content not in cut
            assert back.covariance.equals(original.covariance)
            assert back.cv.table.equals(original.cv.table)


def test_a_newer_file(saved):
    rewrite(saved, "manifest.json", lambda text: text.replace(b'"version": 1', b'"version": 2'))
    with pytest.raises(ValueError, match="format 2.*Upgrade"):
        load(saved)


def test_a_formula_in_a_file_is_not_run(saved, tmp_path):
    marker = tmp_path / "marker"
    formula = json.dumps(f"open('{marker.as_posix()}', 'w')").encode()
    rewrite(saved, "manifest.json", lambda text: text.replace(b'"group + age"', formula))
    with pytest.raises(ValueError, match="not allowed"):
        load(saved)
    assert not marker.exists()


@pytest.mark.parametrize("array", [np.array([{}] * 10), np.full(10, 50)])
def test_pickled_or_impossible_arrays_are_refused(saved, array):
    content = io.BytesIO()
    np.save(content, array, allow_pickle=True)
    rewrite(saved, "0/k.npy", lambda _: content.getvalue())
    with pytest.raises(ValueError, match="damaged"):
        load(saved)


def test_a_failed_save_leaves_the_old_file(saved, monkeypatch):
    before, res = saved.read_bytes(), load(saved)

    def full_disk(*args, **kwargs):
        raise OSError("No space left")

    monkeypatch.setattr(np, "save", full_disk)
    with pytest.raises(OSError, match="No space"):
        res.save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
