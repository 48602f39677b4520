"""Which groups the adjusted means are of, and where they hold the other covariates."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pynestlasso import CovNestWarning, gls, load

ignore_aliases = pytest.mark.filterwarnings("ignore:.*The data cannot determine")


def study(n=30, p=4, seed=0):
    random = np.random.default_rng(seed)
    data = pd.DataFrame({"id": np.repeat(range(n), p), "t": np.tile(range(p), n)})
    data["arm"], data["sex"] = (
        np.where(data["id"] % 2, "T", "P"),
        np.where(data["id"] % 3, "F", "M"),
    )
    data["day"] = data["t"] + random.normal(0, 0.1, n * p)
    noise = random.normal(size=n)[data["id"]] + random.normal(size=n * p)
    return data.assign(y=(data["arm"] == "T") * data["t"] + noise)


def fitted(formula, data, **options):
    return gls(formula, data, subject="id", time="t", penalty="diagonal", **options)


def miscoded(formula="y ~ sex + arm * C(t)", wrong="P", **coding):
    data = study().replace(coding)
    data.loc[(data["id"] == 17) & (data["t"] == 2), "arm"] = wrong
    with pytest.warns(CovNestWarning, match="'arm' changes within subject 17,"):
        return fitted(formula, data.infer_objects())


def crossover():
    data = study(p=3)
    data["sequence"] = np.array(["ABC", "BCA", "CAB"])[data["id"] % 3]
    return data.assign(drug=[x[t] for x, t in zip(data["sequence"], data["t"], strict=True)])


@settings(max_examples=3)
@given(seed=st.integers(0, 999), jitter=st.floats(0.01, 0.6), unit=st.sampled_from([1e-3, 365]))
def test_a_measured_time_is_at_each_visits_mean(seed, jitter, unit):
    data = study(seed=seed).sample(frac=0.9, random_state=seed)
    data["day"] = unit * (data["t"] + np.random.default_rng(seed).normal(0, jitter, len(data)))
    fit, days = fitted("y ~ arm * day", data), data.groupby("t")["day"].mean()
    expected = fit.params["arm[T.T]"] + fit.params["arm[T.T]:day"] * days
    assert_allclose(fit.differences()["estimate"], expected, atol=1e-9)


@pytest.mark.parametrize("start", [pd.Timestamp("2020-03-01"), pd.Timedelta(0)])
def test_so_is_a_date_or_a_duration(start):
    data = study()
    data["when"] = start + pd.to_timedelta(data["day"], unit="D")
    found, expected = (fitted(f"y ~ arm * {x}", data).means() for x in ("days(when)", "day"))
    assert_allclose(found, expected, atol=1e-4)


def test_a_factor_made_of_the_measured_time_has_each_visits_proportions():
    data = study()
    fit = fitted("y ~ arm * day + C(day > 2)", data)
    expected = fit.predict(data.assign(arm="T")).groupby(data["t"]).mean()
    assert_allclose(fit.means().loc["T", "estimate"], expected)


def test_a_time_on_treatment_goes_with_its_group():
    data = study().eval("exposure = day * (arm == 'T')")
    fit = fitted("y ~ arm + C(t) + exposure", data)
    assert_allclose(fit.means()["estimate"], fit.predict().groupby([data["arm"], data["t"]]).mean())


@pytest.mark.filterwarnings("ignore:.*lack of fit")  # The formula has no interaction.
@settings(max_examples=3)
@given(seed=st.integers(0, 999), step=st.sampled_from([0.1, 1 / 3, 1.0]))
def test_an_age_is_adjusted_for_although_the_groups_differ_in_it(seed, step):
    random, data = np.random.default_rng(seed), study()
    data["age"] = random.integers(20, 40, 30)[data["id"]] + 9 * (data["arm"] == "T")
    data["age"] += step * data["t"]
    fit = fitted("y ~ arm + age", data[data["t"] <= random.integers(1, 7, 30)[data["id"]]])
    assert_allclose(fit.differences()["estimate"], fit.params["arm[T.T]"])


@pytest.mark.filterwarnings("ignore:.*lack of fit")  # The formula has no interaction.
def test_a_covariate_that_the_group_only_influences_is_adjusted_for():
    data = study()
    data["dose"] = np.random.default_rng(1).normal(size=len(data)) + (data["arm"] == "T")
    fit = fitted("y ~ arm + C(t) + dose", data)
    assert_allclose(fit.differences()["estimate"], fit.params["arm[T.T]"])
    assert fit.means().iloc[0, 0] == pytest.approx(
        fit.predict(data[:1].assign(dose=data["dose"].mean()))[0]
    )


@pytest.mark.filterwarnings("ignore:.*single subject", "ignore:.*cannot determine")
@pytest.mark.filterwarnings("ignore:.*Downcasting")
@pytest.mark.parametrize("case", [{}, {"wrong": "t"}, {"wrong": 2, "arm": {"P": 0, "T": 1}}])
def test_a_miscoded_group_is_refused_with_its_subject(case, tmp_path):
    fit = miscoded(**case)
    fit.save(tmp_path / "fit")
    back = load(tmp_path / "fit")
    for call in (fit.means, fit.differences, fit.plot, back.differences, lambda: fit.means("arm")):
        with pytest.raises(ValueError, match="'arm' changes within subject 17,"):
            call()
    assert back.notes == fit.notes


def test_without_another_factor_the_means_are_of_all_subjects():
    fit = miscoded("y ~ arm * t")
    with pytest.raises(ValueError, match="'arm' changes within subject 17,"):
        fit.differences()
    with pytest.warns(CovNestWarning, match="subject 17,.*all subjects together"):
        assert list(fit.means().index) == [0, 1, 2, 3]


def test_a_crossover_has_differences_and_its_means_say_how_to_ask_for_them():
    fit = fitted("y ~ drug + C(t)", crossover())
    assert_allclose(fit.differences(average=True)["estimate"], fit.params.iloc[1:3])
    with pytest.warns(CovNestWarning, match="crossover.*by='drug'.*all subjects together"):
        assert_allclose(fit.means()["estimate"], crossover().groupby("t")["y"].mean())


@pytest.mark.parametrize("formula", ["y ~ sequence + drug + C(t)", "y ~ drug * t + sex"])
def test_and_takes_no_other_factor_unannounced(formula):
    fit, other = fitted(formula, crossover()), "sex" if "sex" in formula else "sequence"
    with pytest.warns(CovNestWarning, match=f"'drug' changes.*those of '{other}'"):
        assert fit.differences().equals(fit.differences(other))


def test_nor_in_place_of_one_with_too_many_levels():
    data = study(n=120, p=2)
    fit = fitted("y ~ C(pair) + sex + t", data.assign(pair=data["id"] // 2))
    with pytest.warns(CovNestWarning, match="'pair' has 60 values.*those of 'sex'"):
        fit.means()


@pytest.mark.parametrize("formula", ["a + arm * t", "a + C(arm) * t", "a + arm * C(t) + smokes"])
def test_the_default_is_the_factor_in_the_interaction(formula):
    data = study().rename(columns={"sex": "a"})
    data["smokes"] = np.random.default_rng(1).choice(["no", "yes"], len(data))
    assert fitted(f"y ~ {formula}", data).differences().index.names == ["arm", "t"]


@pytest.mark.parametrize(
    ("term", "order", "reference"),
    [
        ("relevel(g, ref='b')", "bac", "b"),
        ("relevel(factor(g, levels=c('c', 'b', 'a')), 'a')", "acb", "a"),
        ("C(g, levels=['c', 'a', 'b'])", "cab", "c"),
        ("C(g, Treatment('b'))", "abc", "b"),
        ("C(g, contr.treatment(base='c'), levels=['b', 'c', 'a'])", "bca", "c"),
        ("C(g, contr.SAS)", "abc", "c"),
        ("C(g, [[1, 0], [0, 0], [0, 1]])", "abc", "b"),
        ("C(g, Sum)", "abc", "a"),
        ("ordered", "cba", "c"),
    ],
)
def test_the_formula_sets_the_order_and_the_reference(term, order, reference, tmp_path):
    data = study()
    data["g"] = np.array(list("abc"))[data["id"] % 3]
    data["ordered"] = pd.Categorical(data["g"], list("cba"))
    fitted(f"y ~ {term} * C(t)", data).save(tmp_path / "fit")
    fit, cells = load(tmp_path / "fit"), data.pivot_table("y", "g", "t").loc[list(order)]
    assert list(fit.means().index.unique(0)) == list(order)
    assert_allclose(fit.means()["estimate"], cells.stack())
    expected = (cells - cells.loc[reference]).drop(reference)
    assert list(fit.differences().index.unique(0)) == list(expected.index)
    assert_allclose(fit.differences()["estimate"], expected.stack())


def test_the_plot_follows_the_reference():
    fit = fitted("y ~ C(arm, Treatment('T')) * day", study())
    ax = fit.plot("differences")
    assert ax.get_legend().get_texts()[0].get_text() == "P minus T"
    assert_allclose(ax.lines[0].get_ydata(), fit.differences()["estimate"])


def test_beside_a_miscoded_factor_another_can_be_named_and_is_reported(tmp_path):
    fit = miscoded("y ~ relevel(sex, 'M') + arm * day")
    assert_allclose(fit.differences("sex")["estimate"], fit.params.iloc[1])
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (
        "subject 17"
        in page[page.index("No means by arm") : page.index("Least-squares means by sex")]
    )
    assert (
        "each group minus the reference, &#x27;M" in page
        and "is held at its mean at each visit" in page
    )


@ignore_aliases
@settings(max_examples=3)
@given(seed=st.integers(0, 999))
def test_nested_factors_give_each_groups_own_mean(seed):
    """Wards lie in sites, and sites in regions. A site's size is fixed by the site."""
    random, data = np.random.default_rng(seed), study(n=48, seed=seed)
    ward = np.r_[np.repeat(range(8), 3), random.integers(0, 8, 24)][data["id"]]
    data = data.assign(
        ward=ward, site=ward // 2, region=ward // 4, size=random.random(4)[ward // 2]
    )
    fit = fitted("y ~ C(region) * C(t) + C(site) + size + C(ward)", data)
    for by in ("region", "site", "ward"):
        expected = fit.predict().groupby([data[by], data["t"]]).mean()
        assert_allclose(fit.means(by)["estimate"], expected, atol=1e-9)


def test_an_earlier_file_lacks_the_optional_parts():
    fit = load(Path(__file__).parents[1] / "fixtures" / "format-3" / "gls.nest")
    means = fit.means()["estimate"]
    assert_allclose(fit.differences()["estimate"], means[True] - means[False])


def test_spoilt_parts_of_a_grid_are_refused(tmp_path):
    fitted("y ~ arm * day", study()).save(path := tmp_path / "fit")
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    spoilt = {
        "reference": [2, -1, 0.0, True, None],
        "held": ["text", ["text"], [1], [["dose", {}, []]], None],
        "unusable": [{}, ["abc"], [["a", "b"]], [["a", "b", "warn"]], [["a", 1, "warn"]]],
    }
    for name, values in spoilt.items():
        for value in values:
            manifest = json.loads(members["manifest.json"])
            manifest["gls"]["grids"][0][name] = value
            with zipfile.ZipFile(path, "w") as archive:
                for member, content in (members | {"manifest.json": json.dumps(manifest)}).items():
                    archive.writestr(member, content)
            with pytest.raises(ValueError, match="damaged"):
                load(path)
