"""Summaries, plots, reports, saved files and the command line of gls."""

import io
import json
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pynestlasso import gls, load
from pynestlasso.cli import main

KEYS = {"subject": "id", "time": "day"}


@pytest.mark.parametrize("formula", ["y ~ arm * bs(day, df=3) + age", "y ~ day"])
def test_a_saved_fit_is_the_same_one(trial, tmp_path, formula):
    data = trial().iloc[:-2]
    fit = gls(formula, data, **KEYS)
    fit.save(tmp_path / "fit")
    for back in (load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert str(back.summary()) == str(fit.summary())
        assert back.means().equals(fit.means()) and back.anova().equals(fit.anova())
        assert_allclose(back.predict(data, 0.9), fit.predict(data, 0.9))
        assert back.covariance_fit.covariance.equals(fit.covariance_fit.covariance)
    load(tmp_path / "fit").report(tmp_path / "report.html")
    with pytest.raises(ValueError, match="does not hold its rows"):
        _ = load(tmp_path / "fit").resid


def test_a_spoilt_file_is_refused(trial, tmp_path):
    gls("y ~ arm * day", trial(), **KEYS).save(path := tmp_path / "fit")
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest, changes = json.loads(members["manifest.json"]), []
    for key in manifest["gls"]:
        for value in ([], {"a": 1}, -1.5):
            changed = manifest | {"gls": manifest["gls"] | {key: value}}
            changes.append({"manifest.json": json.dumps(changed)})
    for name in (name for name in members if name.startswith("gls/")):
        np.save(content := io.BytesIO(), np.ones((2, 3)))
        changes.append({name: content.getvalue()})
    assert len(changes) > 30
    for change in changes:
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in (members | change).items():
                archive.writestr(name, content)
        with pytest.raises(ValueError, match="damaged"):
            load(path)


def test_the_plot_shows_the_tables(trial):
    fit = gls("y ~ arm * day", trial(), **KEYS)
    means, differences = fit.plot().axes
    assert_allclose(means.lines[2].get_ydata(), fit.means().loc["b", "estimate"])
    assert_allclose(differences.lines[0].get_ydata(), fit.differences()["estimate"])
    top = differences.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(fit.differences()["upper_simultaneous"].max())


def test_users_text_stays_text(trial, tmp_path):
    data = trial().replace({"arm": {"a": "<b>$x^$", "b": "=1+1"}})
    fit = gls("y ~ arm * day", data, **KEYS)
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<b>$x" not in page and "&lt;b&gt;$x^$" in page
    assert "Tests of the terms" in fit.summary().as_latex()


def test_the_command_line(trial, tmp_path, capsys):
    (data := trial()).to_csv(tmp_path / "long.csv", index=False)
    outputs = [f"--{x}={tmp_path / x}" for x in ("save", "report", "means", "differences")]
    flags = ["--formula", "y ~ arm * day", "--subject", "id", "--time", "day", *outputs]
    assert main(["gls", str(tmp_path / "long.csv"), *flags]) == 0
    fit = gls("y ~ arm * day", data, **KEYS)
    assert "arm[T.b]:day" in capsys.readouterr().out
    assert_allclose(load(tmp_path / "save").coefficients, fit.coefficients, rtol=1e-6)
    assert_allclose(pd.read_csv(tmp_path / "differences")["se"], fit.differences()["se"], rtol=1e-6)
