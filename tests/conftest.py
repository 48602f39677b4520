import ast
import os
import re
import sys
from contextlib import contextmanager

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, settings

from pynestlasso import datasets, simulate
from pynestlasso.datasets import sources

matplotlib.use("Agg")
# Small fits would run as Python for a while, and their last bits would depend on the tests' order.
# Child processes inherit this. tests/solvers/test_as_python.py tests the other way.
os.environ["PYNESTLASSO_ALWAYS_COMPILE"] = "1"
# Shrinking a failure can take minutes, and the examples are small as they are.
COMMON = {"deadline": None, "database": None, "phases": [Phase.explicit, Phase.generate]}
settings.register_profile("seeded", derandomize=True, max_examples=25, **COMMON)
settings.register_profile("long", max_examples=2_500, **COMMON)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("misfit"):
            item.add_marker(pytest.mark.filterwarnings("ignore:The fitted variances are far"))


def pytest_runtest_setup(item):
    if item.get_closest_marker("public_data"):
        absent = [s.file for s in sources.SOURCES.values() if sources.find_local(s) is None]
        if absent:
            pytest.skip(f"needs {', '.join(absent)} in the folder named by PYNESTLASSO_DATA")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("PYNESTLASSO_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"A skip is a failure here: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture
def elnino():
    return datasets.load_elnino()


@pytest.fixture
def frame():
    values = simulate.model(3, 10, seed=1).sample(80, seed=2) + np.arange(10)
    return pd.DataFrame(values, columns=[f"t{j}" for j in range(1, 11)])


@pytest.fixture
def wide(frame):
    random = np.random.default_rng(3)
    covariates = pd.DataFrame({"group": ["a", "b"] * 40, "age": random.uniform(20, 60, 80)})
    shift = (covariates["group"] == "b") + 0.02 * covariates["age"]
    return pd.concat([covariates, frame.add(shift, axis=0)], axis=1)


@pytest.fixture
def long(wide):
    table = wide.reset_index(names="id").melt(
        ["id", "group", "age"], var_name="day", value_name="y"
    )
    return table.sample(frac=1, random_state=0)


class Evaluations:
    """Everything that Python compiles or runs from text while this is active."""

    def __init__(self):
        self.active, self.sources = False, []
        sys.addaudithook(self._hook)

    def _hook(self, event, arguments):
        if self.active and event == "compile":
            source = arguments[0]
            self.sources.append(ast.dump(source) if isinstance(source, ast.AST) else str(source))
        elif self.active and event == "exec":
            self.sources.append(str((arguments[0].co_names, arguments[0].co_consts)))

    @contextmanager
    def none_but_numbers(self):
        """formulaic reads the numbers that we write for it, such as the intercept's 1."""
        self.active, self.sources = True, []
        try:
            yield
        finally:
            self.active = False
        assert [text for text in self.sources if not re.fullmatch(r"b'[\d.]+'", text)] == []


@pytest.fixture(scope="session")
def evaluations():
    """Run the code once before watching it, as imports compile too."""
    return Evaluations()
