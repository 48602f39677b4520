"""The manual's examples run, and it names all that is public."""

import doctest
import inspect
import pkgutil
import re
import shlex
import shutil
from contextlib import nullcontext
from pathlib import Path

import pytest

import pynestlasso
from pynestlasso import covnest, cv, datasets, discrim, estimators, simulate
from pynestlasso.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MODULES = (pynestlasso, cv, datasets, discrim, estimators, simulate)
WITH_EXAMPLES = [page for page in PAGES if "```python" in page.read_text("utf-8")]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "datasets", tmp_path / "datasets")
    monkeypatch.chdir(tmp_path)
    is_about_warnings = page.name == "outliers.md"
    with pytest.warns(pynestlasso.CovNestWarning) if is_about_warnings else nullcontext():
        exec("\n".join(blocks(page, "python")), {})
    for command in re.findall(r"pynestlasso (fit .*)", "".join(blocks(page, "sh"))):
        assert main(shlex.split(command)) == 0


def test_the_readme_shows_the_real_summary(elnino):
    assert str(covnest(elnino).summary()) in blocks(ROOT / "README.md", "text")[0]


def test_the_spectra_vignette_shows_the_current_benchmark():
    page = (ROOT / "docs" / "benchmarks.md").read_text("utf-8")
    table = re.search(r"## Real data\n.*?(\| data .*?\| mean .*?\n)", page, re.DOTALL)[1]
    assert table in (ROOT / "vignettes" / "spectra" / "README.md").read_text("utf-8")


def documented():
    """All that the reference lists, but for the categories of warnings."""
    for name in re.findall(r":: ([\w.]+)", (ROOT / "docs" / "reference.md").read_text("utf-8")):
        needs_file = ".load_" in name and "elnino" not in name
        if not name.endswith(("Warning", "Note")):
            yield pytest.param(name, marks=[pytest.mark.public_data] if needs_file else [])


@pytest.mark.parametrize("name", list(documented()))
def test_each_docstring_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found, runner = pkgutil.resolve_name(name), doctest.DocTestRunner()
    assert ">>>" in found.__doc__
    for examples in doctest.DocTestFinder().find(found, globs={}):
        runner.run(examples)
    assert runner.tries > 0 == runner.failures


def test_links_lead_somewhere():
    for page in [*PAGES, *ROOT.glob("vignettes/*/README.md"), *ROOT.glob("datasets/*.md")]:
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / link).exists(), f"{page.name}: {link}"


def test_the_generated_reference_has_every_public_name():
    listed = set(re.findall(r":: ([\w.]+)", (ROOT / "docs" / "reference.md").read_text("utf-8")))
    public = [(module, name) for module in MODULES for name in module.__all__]
    names = {f"{x.__name__}.{name}" for x, name in public if getattr(x, name) not in MODULES}
    assert names - listed == set()


def test_all_that_is_public_is_listed(frame, long):
    reference = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text("utf-8")))
    names = {name for module in MODULES for name in module.__all__}
    labels, res = [0, 1] * 40, covnest(frame)
    objects = [res, res.cv, res.summary(), res.bootstrap(2), simulate.model(1, 2)]
    objects += [discrim.naive_bayes(frame, labels), pynestlasso.compare(frame, penalties="band")]
    objects += [discrim.compare(frame, labels, methods="band", splits=2)]
    objects += [pynestlasso.gls("y ~ day", long, subject="id", time="day", penalty="diagonal")]
    objects += [
        res.pca(),
        res.forecast(frame.iloc[:, :3]),
        covnest(frame, by=labels).equality_test(19),
    ]
    names |= {name for held in objects for name in dir(held) if not name.startswith("_")}
    assert (names | set(inspect.signature(covnest).parameters)) - reference == set()
