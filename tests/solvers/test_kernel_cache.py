"""A damaged cache costs a compilation, and nothing else."""

import numba
import pytest
from numba.core import codegen

from pynestlasso.solvers import jit


def new_kernel():
    """As a new process would have it: nothing is compiled or loaded yet."""

    def double(x):
        return 2 * x

    return jit.kernel(double)


def is_compiled_anew():
    double = new_kernel()
    assert double(4) == 8
    return not double.compiled.stats.cache_hits


def with_a_flipped_byte(content):
    """Inside the machine code, where the pickle around it stays valid."""
    changed = bytearray(content)
    changed[len(content) // 4] ^= 0xFF
    return bytes(changed)


DAMAGE = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeros": lambda content: bytes(len(content)),
    "flipped byte": with_a_flipped_byte,
}

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert is_compiled_anew()
    assert not is_compiled_anew()
    return tmp_path


@pytest.mark.parametrize(
    ("files", "damage"),
    [
        *(("*.nbi", damage) for damage in ("empty", "cut short", "zeros")),
        *(("*.nbc", damage) for damage in DAMAGE),
    ],
)
def test_a_damaged_file_is_compiled_again_once(cache, files, damage):
    (file,) = cache.rglob(files)
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert is_compiled_anew()
    assert not is_compiled_anew()


def test_an_index_that_cannot_be_replaced_does_not_stop_a_kernel(cache):
    (index,) = cache.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert is_compiled_anew()


def test_code_for_another_signature_is_not_run(cache):
    assert new_kernel()(0.25) == 0.5
    first, second = sorted(cache.rglob("*.nbc"))
    first.write_bytes(second.read_bytes())
    assert is_compiled_anew()


@pytest.mark.parametrize("changed", ["processor", "version"])
def test_nor_is_code_that_another_machine_wrote_under_our_index(cache, changed, monkeypatch):
    (index,), (code,) = cache.rglob("*.nbi"), cache.rglob("*.nbc")
    ours = index.read_bytes()
    index.unlink()
    code.unlink()
    with monkeypatch.context() as patch:
        if changed == "version":
            patch.setattr(numba, "__version__", "0.1")
        else:
            patch.setattr(codegen.CPUCodegen, "magic_tuple", lambda self: ("another", "cpu", ""))
        assert is_compiled_anew() and code.exists()
    index.write_bytes(ours)
    assert is_compiled_anew()
