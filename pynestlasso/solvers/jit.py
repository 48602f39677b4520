"""How kernels are compiled and cached, and the notice that they are being compiled."""

import contextlib
import hashlib
import re
import sys
import threading
from collections.abc import Callable, Iterator
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core import event
from numba.extending import intrinsic, is_jitted

from .interpreting import with_python_form
from .numba_extras import known_options, pipeline, with_cache
from .switching import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

# Reassociation lets sums vectorise; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}

# Start counters from this: from a literal 0, numba compiles each callee a second time.
ZERO: Any = np.int64(0)
FALSE: Any = np.False_  # The same holds for a literal False.


def _sources(folder: Any) -> Iterator[bytes]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(".py"):
            yield entry.name.encode() + hashlib.sha256(entry.read_bytes()).digest()
        elif entry.is_dir():
            yield from _sources(entry)


# numba checks only a kernel's own file, and not the files of what it calls. It names cache files
# after the kernel, so this goes into each kernel's name. Kernels use nothing outside this folder.
_DIGEST = hashlib.sha256(b"".join(_sources(resources.files(__package__)))).hexdigest()[:16]


def _njit(compiler: str, **private: Any) -> Any:
    """The private options only shorten the compiling and the calls."""
    private = known_options(no_cfunc_wrapper=True, **private)
    return partial(numba.njit, **_OPTIONS, **private, **pipeline(compiler))


def _cached(function: Function, compiler: str = "KernelCompiler", **private: Any) -> Function:
    function.__qualname__ += f"_v{_DIGEST}"
    compiled = with_cache(_njit(compiler, **private), function)
    # With NUMBA_DISABLE_JIT=1, njit returns the function itself.
    return cast(Function, Kernel(compiled)) if is_jitted(compiled) else function


def _remove_outdated(folder: str) -> None:
    for file in Path(folder).glob("*_v*"):
        if re.search(rf"_v(?!{_DIGEST})[0-9a-f]{{16}}-.*\.(nb[ic]|tally)$", file.name):
            with contextlib.suppress(OSError):
                file.unlink()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls and that allocates nothing."""
    return _cached(function, _nrt=False)


def compact_kernel(function: Function) -> Function:
    """As `kernel`, for one whose long loops use `vectors`. No others are unrolled or vectorised.

    That compiles sooner, and suits the short loops that are left.
    """
    return _cached(function, "CompactCompiler", _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes arrays of its own."""
    return _cached(function)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call; without a Python wrapper it compiles sooner."""
    return _njit("HelperCompiler", _nrt=False, no_cpython_wrapper=True)(function)


@intrinsic
def _as_pointers(_: Any, value: Any) -> Any:
    def lighter(member: Any) -> Any:
        is_vector = isinstance(member, types.Array) and member.ndim == 1 and member.layout == "C"
        return types.CPointer(member.dtype) if is_vector else member

    def address(context: Any, builder: Any, member: Any, item: Any) -> Any:
        if lighter(member) is member:
            if context.enable_nrt:  # As under plain njit. numba then releases what is returned.
                context.nrt.incref(builder, member, item)
            return item
        return context.make_array(member)(context, builder, item).data

    if isinstance(value, types.Array):
        return lighter(value)(value), lambda c, b, _, args: address(c, b, value, args[0])
    result = types.BaseTuple.from_types([lighter(member) for member in value], value.instance_class)

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        items = [
            address(context, builder, member, builder.extract_value(args[0], i))
            for i, member in enumerate(value)
        ]
        return context.make_tuple(builder, result, items)

    return result(value), generate


# Inside a kernel, turns a vector, or each vector of a named tuple, into a bare pointer. An array
# travels as seven words, so this makes calls cheaper to run and to compile.
# In Python the arrays stay, and every index is checked.
pointers = with_python_form(_as_pointers, lambda x: x)


class _CompileNotice(event.Listener):
    """Says once that the wait is for the compiler. Loading from the cache raises no event."""

    def __init__(self) -> None:
        self.unsaid = threading.Lock()

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if not (dispatcher.py_func.__module__ or "").startswith("pynestlasso."):
            return
        if self.unsaid.acquire(blocking=False):
            print("pynestlasso: compiling kernels for first use ...", file=sys.stderr, flush=True)
        if (folder := getattr(dispatcher.stats, "cache_path", None)) is not None:
            _remove_outdated(folder)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
