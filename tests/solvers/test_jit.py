"""Compiling and caching."""

import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from pynestlasso.solvers import compiling, jit


def test_kernels_work_where_nothing_is_writable(monkeypatch):
    def double(x):
        return 2 * x

    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    assert jit.kernel(double)(4) == 8


def test_an_edit_to_any_solver_file_compiles_again_and_nothing_else_does(tmp_path):
    package = tmp_path / "pynestlasso"
    shutil.copytree(
        Path(jit.__file__).parents[1], package, ignore=shutil.ignore_patterns("__pycache__")
    )
    code = (
        "import numpy as np; from pynestlasso import covnest;"
        "x = np.random.default_rng(0).normal(size=(30, 2)).cumsum(axis=1);"
        "print(covnest(x, penalty='band', bandwidth=1).cholesky.iloc[1, 0])"
    )

    def run():
        done = subprocess.run(
            [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True
        )
        return float(done.stdout), "compiling" in done.stderr

    first, compiled = run()
    cached = len(list(package.rglob("*.nbc")))
    assert compiled and run() == (first, False)
    tally = next(package.rglob("*.nbc")).with_name(f"multiply_v{jit._DIGEST}-python.tally")
    tally.touch()
    helpers = package / "solvers" / "linalg.py"
    helpers.write_text(
        helpers.read_text().replace("= beta[t] * row.unit[t]", "= 2 * beta[t] * row.unit[t]")
    )
    assert run() == (pytest.approx(2 * first), True)
    assert len(list(package.rglob("*.nbc"))) == cached and not tally.exists()


@pytest.mark.parametrize("make_kernel", [jit.kernel, jit.compact_kernel])
@pytest.mark.parametrize("absent", [(), ("_a_name_that_numba_dropped",)])
def test_helpers_work_with_and_without_numbas_private_steps(make_kernel, absent, monkeypatch):
    monkeypatch.setattr(compiling, "_PRIVATE_NAMES", (*compiling._PRIVATE_NAMES, *absent))
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    square = jit.helper(lambda x: x * x)
    fourth_power = jit.helper(lambda x: square(square(x)))
    assert make_kernel(lambda x: fourth_power(x) + square(x))(3) == 90
    (compiled,) = square.overloads.values()
    # Without a name, the usual library must be used. With all, this numba may still need it.
    assert not (absent and isinstance(compiled.library, compiling._HelperLibrary))


WITHOUT_PRIVATE_PARTS = """
import numba, numba.core.cpu, numpy as np
from numba.core import caching, codegen

numba.njit(lambda x: x + 1)(1)  # numba now holds what it needs of these itself.
del caching.CompileResultCacheImpl, codegen.JITCodeLibrary
options = numba.core.cpu.CPUTargetOptions
numba.core.cpu.CPUTargetOptions = type("Renamed", (), {})
from pynestlasso import covnest
numba.core.cpu.CPUTargetOptions = options
x = np.random.default_rng(0).normal(size=(30, 2)).cumsum(axis=1)
print(covnest(x, penalty="band", bandwidth=1).cholesky.iloc[1, 0], np.polyfit(*x.T, 1)[0])
"""


def test_the_package_imports_and_fits_without_numbas_private_parts(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    printed = subprocess.check_output([sys.executable, "-c", WITHOUT_PRIVATE_PARTS], text=True)
    entry, slope = map(float, printed.split())
    assert entry == pytest.approx(-slope) and list(tmp_path.rglob("*.nbc"))
