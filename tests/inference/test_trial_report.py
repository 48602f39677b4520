"""What a trial's report shows, and the same choices on the command line."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pynestlasso import gls, load
from pynestlasso.cli import main

KEYS = {"subject": "id", "time": "day", "penalty": "sample"}
RICH = "y ~ arm * (C(day) + site) + age"


@pytest.fixture
def data(trial):
    table = trial(48, 4).assign(site=lambda x: np.array(list("pqqr"))[x["id"] // 2 % 4])
    return table.query("id > 4 or day < 14")


def text_of(path):
    page = re.sub(r"<style>.*</style>", "", path.read_text("utf-8"), flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def opening_numbers(text):
    found = re.search(r" is (\S+) \(\S+ confidence interval (\S+) to (\S+),", text)
    return list(map(float, found.groups()))


def test_it_opens_with_the_t_interval_at_the_last_visit(trial, tmp_path):
    data = trial()
    gls("y ~ arm * C(day)", data, **KEYS, errors="satterthwaite").report(path := tmp_path / "r")
    a, b = (x["y"] for _, x in data.query("day == 28").groupby("arm"))
    expected = [b.mean() - a.mean(), *stats.ttest_ind(b, a).confidence_interval()]
    text = text_of(path)
    assert text.index("At the last visit, day = 28") < text.index("The model y")
    assert_allclose(opening_numbers(text), expected, atol=1e-3)


def test_it_counts_the_subjects_and_has_the_means_of_one_factor_also_when_loaded(data, tmp_path):
    gls(RICH, data, **KEYS).save(tmp_path / "fit")
    load(tmp_path / "fit").report(path := tmp_path / "r")
    text = text_of(path)
    assert "day a b 0 24 24 7 24 24 14 21 22 21 21 22 any 24 24" in text
    assert "means by arm" in text and "means by site" not in text


@pytest.mark.parametrize(
    "asked",
    [
        {"weights": "equal", "at": {"age": 30, "day": [7, 14]}, "alpha": 0.1},
        {"by": ["arm", "site"], "average": [14, 21]},
        {"by": "day"},
    ],
)
def test_it_takes_the_arguments_of_means_and_the_type(data, asked, tmp_path):
    fit = gls(RICH, data, **KEYS)
    fit.report(path := tmp_path / "r", **asked, type=3)
    text, row = text_of(path), fit.differences(**asked).iloc[int("at" in asked)]
    assert_allclose(opening_numbers(text), row[["estimate", "lower", "upper"]], atol=1e-3)
    assert f"{fit.anova(3).loc['arm', 'F']:.2f}" in text and "(type 2)" not in text
    assert ("With 95%" in text) == ("alpha" not in asked)


def test_where_the_factor_is_in_doubt_none_is_singled_out(data, tmp_path):
    fit = gls("y ~ dose * C(day) + site", data.assign(dose=data["id"] % 3), **KEYS)
    fit.report(path := tmp_path / "r")
    text = text_of(path)
    assert "could be any of 'dose' and 'site'" in text and "At the last visit" not in text
    assert "means by dose" in text and "means by site" in text


@pytest.mark.parametrize("by", ["arm", "site"])
def test_no_legend_covers_a_curve(data, by):
    fit = gls(RICH, data, **KEYS)
    variances = fit.covariance_fit.plot("variance")
    for ax in (*fit.plot(by=by).axes, fit.plot("residuals").axes[0], variances):
        ax.figure.draw_without_rendering()
        highest = ax.transData.transform((0, ax.dataLim.y1))[1]
        assert ax.get_legend().get_window_extent().y0 > highest


def test_the_command_line_takes_them_too(data, tmp_path, capsys):
    data.to_csv(tmp_path / "long.csv", index=False)
    command = ["gls", str(tmp_path / "long.csv"), "--formula", RICH]
    command += [f"--{name}={value}" for name, value in KEYS.items()]
    flags = "--by arm --at age=30,50.5 site=q --mean-weights equal --average 14,21 --alpha .1"
    outputs = [f"--{x}={tmp_path / x}" for x in ("report", "means", "differences")]
    assert main([*command, *flags.split(), "--type", "3", *outputs]) == 0
    assert "(type 3)" in capsys.readouterr().out and "(type 3)" in text_of(tmp_path / "report")
    fit, at = gls(RICH, data, **KEYS), {"age": [30, 50.5], "site": "q"}
    for name in ("means", "differences"):
        expected = getattr(fit, name)("arm", at=at, weights="equal", average=[14, 21], alpha=0.1)
        assert_allclose(pd.read_csv(tmp_path / name, index_col=[0, 1]), expected, rtol=1e-5)
    assert main([*command, "--average"]) == 1
    assert "apply to --means" in capsys.readouterr().err
