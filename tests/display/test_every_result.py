"""What all summaries, reports and plots have in common."""

import cProfile
import html
import itertools
import pstats
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from shown import words_of
from sklearn.tree import DecisionTreeClassifier

from pynestlasso import __version__, compare, covnest, datasets, discrim, gls, load
from pynestlasso.cli import main
from pynestlasso.penalties.table import PENALTIES

SST = datasets.load_elnino().rename_axis(columns="month")
YEARS = SST.loc[:, :"SEP"].assign(warm=SST["DEC"] > SST["DEC"].median())
TRAIN, TEST = YEARS[::2], YEARS[1::2]
LONG = SST.set_axis(range(12), axis=1).iloc[:, :5].reset_index().melt("year", var_name="t")
LONG = LONG.assign(t=LONG["t"].astype(int), era=np.where(LONG["year"] < 1980, "early", "late"))
MAKERS = {
    "covariance": lambda: covnest(SST, penalty="auto"),
    "groups": lambda: covnest(SST, by=SST.index >= 1980),
    "gls": lambda: gls("value ~ era * C(t)", LONG, subject="year", time="t"),
    "rda": lambda: discrim.rda("warm ~ .", data=TRAIN),
    "qda": lambda: discrim.qda("warm ~ .", data=TRAIN),
    "estimators": lambda: compare(SST, penalties=["J2", "diagonal"]),
    "classifiers": lambda: discrim.compare("warm ~ .", data=YEARS, methods="band", splits=2),
}


@pytest.fixture(scope="module", params=MAKERS)
def result(request):
    return MAKERS[request.param]()


def test_the_answer_comes_before_the_tuning_and_the_settings(result):
    brief, full = str(result.summary()), str(result.summary(details=True))
    lead = words_of(brief.split("\n---")[0])
    assert re.search(r"(61|31|40) (observations|subjects)", lead)
    assert not re.search(r"lam =|weight of|\(s\)", lead)
    assert "All settings" not in brief and "\nMethods\n" not in brief
    assert full.index("\nAll settings\n") < full.index("\nMethods\n")
    assert max(map(len, full.splitlines())) <= 78


def test_the_report_hides_no_row_and_ends_with_the_methods(result, tmp_path):
    result.report(tmp_path / "page")
    page = (tmp_path / "page").read_text("utf-8")
    assert not re.search(r"overflow(-[xy])?:", page)
    heading, methods = page.rpartition("<h2>")[2].split("</h2>")
    assert heading == "Methods"
    assert f"pynestlasso {__version__}" in methods and f"numpy {np.__version__}" in methods
    assert "Levina, E., Rothman, A. and Zhu, J. (2008)" in methods


def test_panels_keep_clear_of_each_other(result):
    figure = result.plot().figure
    figure.canvas.draw()
    boxes = [ax.get_tightbbox() for ax in figure.axes]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_details_must_be_true_or_false(result):
    with pytest.raises((TypeError, ValueError), match="details must be True or False"):
        result.summary(details="no")


@pytest.mark.parametrize("penalty", sorted(set(PENALTIES) - {"auto"}))
def test_only_the_nested_lasso_is_called_so(penalty):
    with warnings.catch_warnings(action="ignore"):
        lead = words_of(covnest(SST, penalty=penalty)).split(" Fit ")[0]
    assert PENALTIES[penalty].method in lead
    assert ("with the nested Lasso" in lead) == (penalty in ("J0", "J1", "J2"))


def test_the_opening_has_the_fit_s_own_figures():
    res = covnest(SST)
    text, explained = words_of(res), res.bandwidths["r_squared"].iloc[1:].median()
    ratio = res.covariance.sum().sum() / SST.sum(axis=1).var(ddof=0)
    assert f"explain {explained:.1%} of" in text and f"variance is {ratio:.2f}" in text
    assert f"is {res.cv.scores.min() / 12:.3f} per variable" in text


def test_settings_without_effect_are_only_among_the_details():
    res = covnest(SST, lam=(0.1, 64), smooth=(0, 4, 0, 1.04), low_rank=(0, 1))
    tuning = words_of(res).partition(" Tuning ")[2]
    assert "multiplied by 1.04" in tuning and "first principal component" in tuning
    assert not re.search("[Nn]eighbours|sample covariance", tuning)
    details = words_of(res.summary(details=True))
    assert "amount 0, width 4, variance 0, inflation 1.04" in details
    assert "share 0, components 1, band 1" in details


def test_with_a_test_set_none_is_asked_for(tmp_path, capsys):
    fit = discrim.lda("warm ~ .", data=TRAIN)
    wrong = (fit.predict(TEST) != TEST["warm"]).sum()
    lead = f"On the test set it misclassified {wrong} of 30 observations"
    assert ".performance(test)" in words_of(fit)
    fit.report(tmp_path / "page", TEST)
    for name, table in (("train", TRAIN), ("test", TEST)):
        table.to_csv(tmp_path / name, index=False)
    command = ["classify", str(tmp_path / "train"), "--label", "warm", "--details"]
    assert main([*command, "--test", str(tmp_path / "test")]) == 0
    printed = capsys.readouterr().out
    assert "\nMethods\n" in printed
    for shown in (fit.summary(TEST), (tmp_path / "page").read_text("utf-8"), printed):
        assert lead in words_of(shown)
        assert not re.search(r"performance\(|--test", words_of(shown))


@pytest.mark.parametrize("preprocess", ["normal-scores", "snv,derivative"])
def test_class_means_are_drawn_in_the_units_of_the_data(preprocess, tmp_path):
    x, weights = TRAIN.drop(columns="warm"), pd.Series(1 + np.arange(31) % 3, TRAIN.index)
    x.iloc[0, 3] = np.nan
    options = {"penalty": "band", "missing": "em", "preprocess": preprocess, "weights": weights}
    with warnings.catch_warnings(action="ignore"):
        fit = discrim.lda(x, TRAIN["warm"], **options)
    sums, totals = (y.mul(weights, axis=0).groupby(TRAIN["warm"]).sum() for y in (x, x.notna()))
    fit.save(tmp_path / "fit")
    for shown in (fit, load(tmp_path / "fit")):
        ax = shown.plot("means")
        assert_allclose([line.get_ydata() for line in ax.lines], sums / totals)
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("month", "mean")


def test_differences_say_what_is_subtracted(tmp_path):
    fit = MAKERS["gls"]()
    fit.report(tmp_path / "page")
    assert "each group minus the reference, 'early'" in html.unescape(
        (tmp_path / "page").read_text("utf-8")
    )
    assert fit.plot("differences").get_legend().get_texts()[0].get_text() == "late minus early"


def test_zeros_inside_a_band_are_not_counted_as_lags():
    x = np.random.default_rng(0).normal(size=(300, 12))
    x[:, 6:] += 0.9 * x[:, :6]
    res = covnest(x, penalty="lasso", lam=80)
    most = (res.cholesky != 0).sum(axis=1).max() - 1
    assert most < 6 <= res.bandwidths["k"].max()
    assert f"regressed on 0 to {most} of the earlier ones" in words_of(res)


@pytest.mark.parametrize(
    ("options", "said", "not_said"),
    [
        ({"low_rank": (0, 2, 1)}, "leading principal components", "part of the sample covariance"),
        ({"low_rank": (0.9, 0, 0.1)}, "multiplied by its weight of 0.1", "principal components"),
        (
            {"penalty": "diagonal", "low_rank": (0, 1)},
            "comes from the low-rank",
            "is regressed on another",
        ),
        ({"penalty": "band-smooth"}, "chosen by BIC", "chose bandwidth"),
        ({"family": "t"}, "t-weighted", "fitted to sample variance"),
        ({"columns": ["MAY"]}, "1 variable (month MAY)", "Tuning"),
    ],
)
def test_only_what_happened_is_said(options, said, not_said):
    text = words_of(covnest(SST, **options))
    assert said in text and not_said not in text


def test_an_aliased_term_is_named():
    text = words_of(covnest(". ~ a + b", SST.assign(a=SST.index % 2, b=SST.index % 2)))
    assert "with 2 coefficients" in text and "Other terms determine 'b'" in text


def test_given_priors_are_stated_and_weight_the_baseline():
    text = words_of(discrim.naive_bayes("warm ~ .", data=TRAIN, priors=[0.9, 0.1]))
    assert "0.9 for False, 0.1 for True" in text and "weighted error rate of 10.0%" in text
    assert not re.search("commonest|optimistic|Tuning", text)


def test_many_classes_get_a_row_each_and_numbered_columns():
    labels = pd.Series([f"a long name for class {x}" for x in "ABCDEFGH"]).repeat(8).to_numpy()[:61]
    fit = discrim.naive_bayes(SST, labels)
    text, table = words_of(fit.summary(SST, labels, details=True)), fit.performance(SST, labels)
    cell = "{:.3f} ({:.3f} to {:.3f})".format(*table.loc[f"specificity ({labels[-1]})"])
    assert cell in text
    counts = " ".join(map(str, fit.confusion(SST, labels).iloc[2]))
    assert f"(3) a long name for class C {counts}" in text


def test_a_scikit_learn_classifier_is_not_shown_as_lda():
    methods = {"mine": "naive-bayes", "tree": DecisionTreeClassifier(random_state=0)}
    found = discrim.compare("warm ~ .", data=YEARS, methods=methods, splits=2)
    text = words_of(found.summary(details=True))
    assert f"tree - - {found.table.loc['LDA', 'tree']:.1f}" in text
    assert "'mine' (penalty='naive-bayes')" in text and "pools the variances in both" in text
    keys = [key.get_text() for key in found.plot().get_legend().get_texts()]
    assert keys == ["LDA", "QDA", "scikit-learn"]


@pytest.mark.parametrize(
    "fit",
    [
        lambda x, y: covnest(x, penalty="diagonal"),
        lambda x, y: covnest(x, by=y, penalty="diagonal"),
        lambda x, y: discrim.qda(x, y, penalty="diagonal"),
    ],
)
def test_a_summary_formats_only_the_variables_that_it_shows(fit):
    def calls(p):
        found = fit(np.random.default_rng(0).normal(size=(20, p)), np.arange(20) % 2)
        found.summary()  # The first one also imports and fills caches.
        with cProfile.Profile() as profile:
            found.summary()
        return pstats.Stats(profile).total_calls

    assert calls(3_000) - calls(1_000) < 2_000  # under one call for each added variable
