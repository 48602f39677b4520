"""Help and usage errors wait for no heavy library, and the lazy names are all there."""

import ast
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import pynestlasso
from pynestlasso.penalties.penalty import Penalty
from pynestlasso.penalties.table import PENALTIES

COMMAND = """
import runpy, sys
try:
    runpy.run_module("pynestlasso", run_name="__main__")
finally:
    print("imported:", *{"numba", "pandas", "scipy"} & set(sys.modules))
"""


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--help"], 0, "classify"),
        (["fit", "--help"], 0, "varband"),
        (["fit", "table.csv", "--cv", "many"], 2, "error: argument --cv"),
    ],
)
def test_help_and_usage_errors_import_nothing_heavy(arguments, status, words):
    command = [sys.executable, "-c", COMMAND, *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == status and words in done.stdout + done.stderr
    assert done.stdout.splitlines()[-1] == "imported:"


def test_type_checkers_are_told_of_the_same_names_and_homes():
    tree = ast.parse(Path(pynestlasso.__file__).read_text("utf-8"))
    imports = [x for x in ast.walk(tree) if isinstance(x, ast.ImportFrom) and x.level]
    told = {name.name: x.module or name.name for x in imports for name in x.names}
    for name in pynestlasso.__all__:
        found = getattr(pynestlasso, name)
        assert getattr(found, "__module__", found.__name__) == f"pynestlasso.{told[name]}"
        assert name in dir(pynestlasso)


def test_lazy_names_pickle_and_a_wrong_one_is_refused():
    for name in pynestlasso._HOMES:
        found = getattr(pynestlasso, name)
        assert pickle.loads(pickle.dumps(found)) is found
    with pytest.raises(AttributeError, match="no attribute 'covnets'"):
        pynestlasso.covnets  # noqa: B018


def test_each_line_of_the_table_leads_to_a_penalty():
    assert all(isinstance(penalty, Penalty) for penalty in PENALTIES.values())
