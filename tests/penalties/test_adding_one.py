"""A penalty is one file and one line of the table. This file is such a penalty."""

import ast
from pathlib import Path

import numpy as np
import pytest
from shown import words_of

import pynestlasso
from pynestlasso import covnest, discrim, load
from pynestlasso.cli import main
from pynestlasso.penalties.grids import Axis
from pynestlasso.penalties.penalty import SHRINKING, Penalty, SearchSpace
from pynestlasso.penalties.table import PENALTIES
from pynestlasso.rows.block_solver import RowMethod
from pynestlasso.rows.blocks import solve_rows
from pynestlasso.solvers.batch import SOLVED


def _damped(batch):
    """The slope on the first lag, divided by 1 + lam."""
    for r in np.flatnonzero(batch.width):
        slope = batch.grams[r, 0, 1] / batch.grams[r, 1, 1]
        batch.coef[r, :, 0], batch.k[r] = slope / (1 + batch.points[:, 0]), 1
    batch.status[:] = SOLVED


def _solve(moments, options, request):
    return solve_rows(moments, RowMethod(_damped, max_lag=1, flag_limit=False), request)


def _axes(moments, options, wide):
    return [Axis([0.001, 0.1, 1.0, 10.0], [1, 2], 1)]


TOY = Penalty(
    "damped slope",
    _solve,
    SearchSpace(("lam",), _axes),
    SHRINKING,
    describe=lambda _: "It is a toy.",
)


@pytest.fixture(autouse=True)
def in_the_table(monkeypatch):
    monkeypatch.setitem(PENALTIES, "toy", TOY)


def test_it_is_tuned_summarised_and_saved(elnino, tmp_path):
    res = covnest(elnino, penalty="toy")
    assert res.lam == 0.001
    slope = np.polyfit(elnino["JAN"], elnino["FEB"], 1)[0]
    assert -res.cholesky.loc["FEB", "JAN"] == pytest.approx(slope / 1.001)
    assert all(x in words_of(res) for x in ("by damped slope", "lam = 0.001", "It is a toy."))
    res.save(tmp_path / "fit")
    assert str(load(tmp_path / "fit").summary()) == str(res.summary())
    with pytest.raises(ValueError, match='solver="lqa" does not apply to penalty="toy"'):
        covnest(elnino, penalty="toy", solver="lqa")


@pytest.mark.parametrize("options", [{"smooth": "auto"}, {"family": "t"}, {"scoring": "error"}])
def test_it_classifies(elnino, options):
    shifted = elnino.add(3 * (np.arange(61) % 2), axis=0)
    fit = discrim.lda(shifted, np.arange(61) % 2, penalty="toy", **options)
    assert fit.pooled.penalty == "toy" and fit.error_rate() < 0.1


def test_the_command_line_offers_it(elnino, tmp_path, capsys):
    elnino.to_csv(tmp_path / "table.csv")
    assert main(["fit", str(tmp_path / "table.csv"), "--penalty", "toy", "--lam", "1"]) == 0
    assert "fixed at lam = 1. It is a toy." in words_of(capsys.readouterr().out)
    with pytest.raises(SystemExit):
        main(["fit", "--help"])
    assert "toy" in capsys.readouterr().out


def test_no_code_elsewhere_tests_a_penaltys_name():
    package, found = Path(pynestlasso.__file__).parent, []
    for file in set(package.rglob("*.py")) - set(package.glob("penalties/*.py")):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Compare | ast.MatchValue) and "penalty" in ast.unparse(node):
                constants = [x.value for x in ast.walk(node) if isinstance(x, ast.Constant)]
                found += [(file.name, x) for x in constants if x in PENALTIES]
    assert found == []
