"""Saving, reporting and plotting a classifier."""

import io
import json
import zipfile
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.covariance import LedoitWolf
from sklearn.metrics import roc_auc_score

from pynestlasso import discrim, load
from pynestlasso.discrim.hints import ClassifierPlotKind

pytestmark = pytest.mark.filterwarnings("ignore::pynestlasso.CovNestWarning")


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (discrim.lda, {}),
        (discrim.lda, {"penalty": "auto", "preprocess": "normal-scores"}),
        (discrim.lda, {"family": "t", "shrinkage": 0.1, "priors": [0.5, 0, 0.5]}),
        (discrim.lda, {"scoring": "error", "missing": "em", "weights": np.arange(60)}),
        (discrim.qda, {"penalty": "auto", "preprocess": "arcsinh"}),
        (discrim.qda, {"penalty": "ledoit-wolf", "shrinkage": "auto"}),
        (discrim.naive_bayes, {"calibrate": True, "pooled": False}),
    ],
)
@pytest.mark.parametrize("labels", [["b", "a", "c"], [3, 10, 2]])
def test_a_saved_classifier_is_the_same_one(curves, tmp_path, method, options, labels):
    (x, y), new = curves(p=6, shift=0.3), curves(p=6, seed=1)[0] * 3
    y = pd.Series(np.resize(labels, 60), name="kind of oil")
    fit = method(x, y, **options)
    fit.save(tmp_path / "fit")
    back = load(tmp_path / "fit")
    assert_allclose(back.predict_proba(new.iloc[:, ::-1]), fit.predict_proba(new), atol=1e-12)
    assert back.predict(new).equals(fit.predict(new))
    assert str(back.summary()) == str(fit.summary())
    back.save(tmp_path / "again")
    back.report(tmp_path / "report.html")


def test_a_class_with_no_prior_has_no_roc_curve(curves):
    legend = discrim.lda(*curves(p=6), priors=[0.5, 0, 0.5]).plot("roc").get_legend()
    assert [text.get_text()[:9] for text in legend.get_texts()] == ["a: AUC 0.", "c: AUC 0."]


def test_a_foreign_estimator_is_not_saved(curves, tmp_path):
    with pytest.raises(ValueError, match="cannot be saved"):
        discrim.lda(*curves(), penalty=LedoitWolf()).save(tmp_path / "fit")
    assert not list(tmp_path.iterdir())


def spoilt_versions(members):
    manifest = json.loads(members["manifest.json"])
    for key in manifest["classifier"]:
        for value in ([], {"a": 1}, -1.5):
            changed = manifest | {"classifier": manifest["classifier"] | {key: value}}
            yield key, {"manifest.json": json.dumps(changed)}
    for name in (name for name in members if name.startswith("classifier/")):
        array = np.load(io.BytesIO(members[name]))
        for changed in (array[1:], array * np.nan):
            np.save(content := io.BytesIO(), changed)
            yield name, {name: content.getvalue()}


def test_a_file_whose_rule_is_spoilt_is_refused(curves, tmp_path):
    path = tmp_path / "fit"
    discrim.lda(*curves(p=6), penalty="auto", preprocess="normal-scores").save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    versions = list(spoilt_versions(members))
    assert len(versions) > 45
    for _, change in versions:
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in (members | change).items():
                archive.writestr(name, content)
        with pytest.raises(ValueError, match="damaged"):
            load(path)


@pytest.mark.parametrize("classes", [["$a^$", "<b>_x"], ["$a^$", "<b>_x", "_c"]])
def test_plots_and_reports_keep_labels_as_text(curves, tmp_path, classes):
    x, y = curves(p=6, classes=classes, shift=0.3)
    fit = discrim.lda(x, y, calibrate=True)
    for kind in get_args(ClassifierPlotKind):
        fit.plot(kind).figure.canvas.draw()
    fit.report(tmp_path / "report.html", x, y)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "&lt;b&gt;_x" in page and "<b>_x" not in page and "sensitivity" in page


def test_the_roc_plot_encloses_the_auc(curves):
    fit, (x, y) = discrim.lda(*curves(classes="ab")), curves(seed=1, classes="ab")
    false, true = fit.plot("roc", new=x, y=y).lines[0].get_data()
    area = np.diff(false) @ (true[1:] + true[:-1]) / 2
    assert area == pytest.approx(roc_auc_score(y, fit.predict_proba(x)["b"]))


def test_classes_with_the_same_means_get_a_report(curves, tmp_path):
    x = curves(p=4)[0].to_numpy()
    discrim.lda(np.vstack([x, x]), np.repeat(["a", "b"], 60)).report(tmp_path / "report.html")
    assert "2 classes" in (tmp_path / "report.html").read_text("utf-8")
