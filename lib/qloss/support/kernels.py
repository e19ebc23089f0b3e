"""Compiling hot loops with Numba, behind a cache that cannot go stale.

Numba keys a cached kernel on its own file alone, although the code of every kernel that it calls, and every constant
that it reads, is compiled into it. Here the key covers the whole engine.
"""

import contextlib
import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

from qloss.support.files import PACKAGE, digest_files

_ENGINE = ("circuits", "decoding", "sampling", "shots")
# Taken once, ahead of the first kernel, so that an update during a run cannot put its key on older code.
_SOURCES = digest_files([Path(__file__), *(file for part in _ENGINE for file in (PACKAGE / part).rglob("*.py"))])


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit` with the cache, or without it where no folder can be written. Kernels release the GIL."""
    if function is None:
        return partial(kernel, **options)
    compiled = numba.njit(nogil=True, **options)(function)
    with contextlib.suppress(RuntimeError):
        compiled._cache = _Cache(function)
    return compiled


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # The key is in the files' names, as Numba writes a new index ahead of the code that it points to.
        self._key = hashlib.sha256(f"{_SOURCES}{self._impl.locator.get_source_stamp()}".encode()).hexdigest()[:16]
        self._cache_file = IndexDataCacheFile(self.cache_path, f"{self._impl.filename_base}.{self._key}", self._key)

    def load_overload(self, *arguments: Any) -> Any:
        with contextlib.suppress(OSError):
            return super().load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(OSError):
            name, _, place = self._impl.filename_base.partition("-")
            for file in Path(self.cache_path).glob(f"{name}-*.{place.partition('.')[2]}.*nb[ic]"):
                if self._key not in file.name:
                    file.unlink(missing_ok=True)
            super().save_overload(*arguments)
