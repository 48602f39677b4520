"""When a kernel is compiled. The clock is one that the kernels' own work moves."""

import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from typing import NamedTuple

import numba
import numpy as np
import pytest

from pynestlasso.solvers import interpreting, jit, switching

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

# A second is this many turns of `new_kernel`'s loop, and its allowance is 0.6 of that.
SECOND = 100_000
CLOCK = SimpleNamespace(now=0.0)
CLOCK.thread_time = lambda: CLOCK.now


def _tick():
    CLOCK.now += 100 / SECOND


tick = interpreting.with_python_form(
    numba.extending.intrinsic(lambda _: (numba.void(), lambda c, *_: c.get_dummy_value())), _tick
)


@pytest.fixture(autouse=True)
def new_machine(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("PYNESTLASSO_ALWAYS_COMPILE")
    monkeypatch.setattr(switching, "FREE_SECONDS", 0.4)
    monkeypatch.setattr(switching, "SECONDS_PER_FUNCTION", 0.1)
    for module in (interpreting, switching):
        monkeypatch.setattr(module, "time", CLOCK)
    CLOCK.now = 0.0


@jit.helper
def _add_hundred(total):
    tick()
    for _ in range(100):
        total[0] += 1


def new_kernel():
    """As a new process would have it."""

    def count(total, turns):
        for _ in range(turns // 100):
            _add_hundred(jit.pointers(total))

    return jit.kernel(count)


def is_compiled_by(kernel, seconds, size=1):
    total, turns = np.zeros(size), round(seconds * SECOND)
    kernel(total, turns)
    assert total[0] == turns
    return bool(kernel.compiled.signatures)


def test_a_loop_compiles_and_later_processes_load():
    kernel = new_kernel()
    assert [is_compiled_by(kernel, 0.25) for _ in range(4)] == [False, False, True, True]
    later = new_kernel()
    assert is_compiled_by(later, 0.01) and later.compiled.stats.cache_hits


def test_a_long_call_is_undone_in_time_however_many_threads_make_one():
    kernel = new_kernel()
    with ThreadPoolExecutor(3) as pool:
        assert all(pool.map(is_compiled_by, [kernel] * 3, [50] * 3))
    assert 0.6 < CLOCK.now < 0.65


def test_a_large_call_is_not_begun():
    assert is_compiled_by(new_kernel(), 0.01, interpreting.MOST_NUMBERS + 1) and CLOCK.now == 0


def test_the_variable_asks_for_machine_code(monkeypatch):
    monkeypatch.setenv("PYNESTLASSO_ALWAYS_COMPILE", "1")
    assert is_compiled_by(new_kernel(), 0.01) and CLOCK.now == 0


def test_processes_add_up_what_they_use_beyond_their_free_time():
    assert not any(is_compiled_by(new_kernel(), 0.35) for _ in range(3))
    assert [is_compiled_by(new_kernel(), 0.55) for _ in range(2)] == [False, True]


def test_python_needs_no_writable_folder(monkeypatch):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])
    assert not is_compiled_by(new_kernel(), 0.55)


@pytest.mark.parametrize(
    ("formula", "expected", "is_compiled"),
    [
        (lambda x: 1.0 / x, np.inf, False),  # NumPy would warn.
        (lambda x: 1.0 / math.sqrt(x), np.inf, True),
        (lambda x: math.log(x), -np.inf, True),
        (lambda x: math.exp(x + 1000.0), np.inf, True),
        (lambda x: x / x, np.nan, True),
    ],
)
def test_arithmetic_is_numbas(formula, expected, is_compiled):
    helper = jit.helper(formula)

    def apply(x):
        x[1] += 1.0
        x[0] = helper(x[0])

    kernel, x = jit.allocating_kernel(apply), np.zeros(2)
    kernel(x)
    np.testing.assert_array_equal(x, [expected, 1.0])
    assert bool(kernel.compiled.signatures) == is_compiled


class Job(NamedTuple):
    out: np.ndarray
    stop: np.ndarray


def test_undoing_a_call_keeps_the_request_to_stop():
    def stopped(job):
        job.out[0] = job.stop[0] = 1
        math.log(0.0)

    job = Job(np.zeros(1), np.zeros(1, np.int64))
    with pytest.raises(interpreting.BetterCompiled):
        interpreting.Interpreter(stopped).run((job,), 1.0)
    assert (job.out[0], job.stop[0]) == (0, 1)


def test_ctrl_c_ends_a_call_and_compiles_nothing(monkeypatch):
    def interrupt():
        if not CLOCK.now:
            CLOCK.now = 0.01
            raise KeyboardInterrupt

    monkeypatch.setitem(interpreting._PYTHON_FORMS, id(tick), interrupt)
    kernel = new_kernel()
    with pytest.raises(KeyboardInterrupt):
        is_compiled_by(kernel, 0.01)
    assert not is_compiled_by(kernel, 0.01)


FIRST_FITS = """
from pynestlasso import covnest, datasets
from pynestlasso.solvers import switching

switching.FREE_SECONDS = 1e6  # however slow this machine is
covnest(datasets.load_elnino(), penalty="auto")
print(covnest(datasets.load_elnino()).summary())
"""


def test_first_fits_of_el_nino_compile_nothing(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", FIRST_FITS]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert done.stderr == "" and not list(tmp_path.rglob("*.nbc"))
    assert "nested Lasso" in done.stdout
