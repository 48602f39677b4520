import csv
import datetime
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates, pyplot
from numpy.testing import assert_allclose

from pynestlasso import compare, covnest, discrim, load, simulate
from pynestlasso.results.plots.kinds import KINDS

NAMES = ["<b>", "a_b & 5%", "$x$", "=1+1", r"$\oops{$", "_under", "[1]", "@sum", "-x", "end\nline"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture
def odd(frame):
    return frame.set_axis(NAMES, axis=1).rename_axis(columns=r"$\bad{$")


def test_summary_content(elnino):
    res = covnest(elnino, seed=3)
    text = str(res.summary())
    for part in (
        "covnest(<DataFrame 61 x 12>, seed=3)",
        "J2",
        "5-fold",
        f"{res.llf:,.2f}",
        f"{res.aic:,.2f}",
        f"{res.bic:,.2f}",
        "DEC",
    ):
        assert part in text
        assert part in "".join(Page(res.summary()._repr_html_()).texts)
    assert max(map(len, text.splitlines())) <= 78


def test_names_stay_text(odd, tmp_path):
    res = covnest(odd)
    res.report(tmp_path / "fit.html")
    for text in (res.summary().as_html(), (tmp_path / "fit.html").read_text("utf-8")):
        page = Page(text)
        assert set(NAMES) <= set(page.texts)
        assert not {"b", "script", "link"} & page.tags
        assert all(link.startswith("data:") for link in page.links)
    latex = res.summary().as_latex()
    for escaped in (r"\textless{}b\textgreater{}", r"a\_b \& 5\%", r"\$x\$", "{[}1]"):
        assert escaped in latex
    res.to_csv(tmp_path / "k.csv")
    with open(tmp_path / "k.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert [row[0] for row in rows[1:5]] == ["<b>", "a_b & 5%", "$x$", "'=1+1"]
    assert not any(cell.startswith(("=", "@", "-")) for row in rows for cell in row)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_draws_on_given_axes(odd, kind):
    res = covnest(odd.set_axis(NAMES * 8), family="t", t_df=5, penalty="J1")
    res.bootstrap(2)
    figure, ax = pyplot.subplots()
    assert res.plot(kind, ax=ax) is ax
    figure.canvas.draw()
    assert ax.has_data()
    assert ax.get_title()


@pytest.mark.parametrize("p", [1, 2, 700])
@pytest.mark.parametrize("penalty", ["J2", "diagonal"])
@pytest.mark.misfit
def test_plots_at_other_sizes(p, penalty):
    res = covnest(simulate.model(1, p).sample(60), penalty=penalty)
    for kind in ("overview", "precision", "covariance", "partial_correlation"):
        drawn = res.plot(kind)
        drawn.figure.canvas.draw()
        assert drawn.figure.axes[0].has_data()


def test_numeric_and_date_labels_are_the_axis(frame):
    days = [datetime.date(2020, 1, 1) + datetime.timedelta(d * d) for d in range(10)]
    sites = 900.0 + np.arange(10) ** 2
    for labels, expected in [
        (sites, sites),
        (sites.astype(str), sites),
        (days, dates.date2num(days)),
        (pd.to_datetime(days), dates.date2num(days)),
    ]:
        res = covnest(frame.set_axis(labels, axis=1))
        line = res.plot("bandwidth").lines[0]
        assert np.array_equal(line.get_xdata(), expected)
        assert np.array_equal(line.get_ydata(), res.bandwidths["k"])
        res.plot().canvas.draw()


def test_plots_that_do_not_apply_say_why(frame):
    res = covnest(frame, lam=(1, 2))
    for kind, message in [
        ("cv", "Nothing was tuned"),
        ("weights", "family"),
        ("bandwith", "Did you mean"),
    ]:
        with pytest.raises(ValueError, match=message):
            res.plot(kind)


def test_the_other_reports(odd, tmp_path):
    labels = np.resize(["<b>", r"$\x{$"], 80)
    found = {
        "groups": covnest(odd, by=labels),
        "ranking": compare(odd, penalties={"<b>": "band", r"$\x{$": "diagonal"}),
        "errors": discrim.compare(odd, labels, methods={"<b>": "band"}, splits=2),
    }
    for name, result in found.items():
        result.report(tmp_path / name)
        page = Page((tmp_path / name).read_text("utf-8"))
        assert "b" not in page.tags
        assert {"<b>", "Methods"} <= set(page.texts)
        assert page.links
        result.plot().figure.canvas.draw()
    assert len(found["groups"].plot("cholesky").axes) == 4


def test_the_tuning_surface_is_painted(elnino):
    ax = covnest(elnino).plot("cv")
    ax.figure.canvas.draw()
    x, y, width, height = map(int, ax.bbox.bounds)
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1][y : y + height, x : x + width, :3]
    assert (pixels < 250).any(axis=2).mean() > 0.3


@pytest.mark.parametrize(
    "options", [{"penalty": "auto"}, {"family": "t"}, {"missing": "em"}, {"penalty": "diagonal"}]
)
@pytest.mark.misfit
def test_the_residuals_show_what_is_missed(frame, options, tmp_path):
    frame.iloc[:9, 4] = np.nan if "missing" in options else frame.iloc[:9, 4]
    res = covnest(frame, **options)
    variances, correlations, distances = res.plot("residuals").axes
    left, chance = correlations.lines[0].get_ydata()[0], correlations.lines[1].get_ydata()[0]
    assert (left > 3 * chance) == (res.penalty == "diagonal")
    if not {"family", "missing"} & set(options):
        assert_allclose(variances.lines[1].get_ydata(), np.diag(res.covariance) / frame.var(ddof=0))
        assert_allclose(distances.lines[0].get_ydata(), np.sort(res.mahalanobis(frame)))
    res.report(tmp_path / "page")
    assert "What the fit misses" in (tmp_path / "page").read_text("utf-8")
    res.save(tmp_path / "fit")
    assert len(load(tmp_path / "fit").plot("residuals").axes) == 1


@pytest.mark.misfit
def test_durations_and_local_times_are_the_axis(frame):
    hours = [0, 1, 2, 4, 8, 12, 24, 30, 44, 72]
    times = pd.to_timedelta(hours, "h").rename("time")
    ax = covnest(frame.set_axis(times, axis=1), penalty="diagonal").plot("variance")
    assert (ax.get_xlabel(), list(ax.lines[0].get_xdata())) == ("time (hours)", hours)
    local = pd.date_range("2021-03-01 08:00", periods=10, freq="h", tz="Asia/Tokyo")
    ax = covnest(frame.set_axis(local, axis=1), penalty="diagonal").plot("variance")
    assert {"10:00", "16:00"} <= {label.get_text() for label in ax.get_xticklabels()}
