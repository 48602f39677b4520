"""numba's cache of machine code, in which a damaged file counts as an absent one."""

import contextlib
import hashlib
import pickle
from typing import Any

from numba.core import caching, serialize


class _WithChecksum(caching.CompileResultCacheImpl):
    """Damaged machine code can still unpickle, and would then crash the process or miscompute."""

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        pickled = serialize.dumps(super().reduce(compiled))
        return hashlib.sha256(pickled).digest(), pickled

    def rebuild(self, target_context: Any, stored: tuple[bytes, bytes]) -> Any:
        checksum, pickled = stored
        if hashlib.sha256(pickled).digest() != checksum:
            raise ValueError("The cached kernel is damaged.")
        return super().rebuild(target_context, pickle.loads(pickled))


class KernelCache(caching.FunctionCache):
    """A cache only saves time, so no fault in it may stop a fit."""

    _impl_class: Any = _WithChecksum

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(signature, target_context)
        except Exception:  # A damaged pickle can raise nearly anything.
            with contextlib.suppress(OSError):
                self.flush()  # Saving reads the index too, so it gets a new one.
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):  # The disk is full, or the index stayed damaged.
            super().save_overload(signature, compiled)
