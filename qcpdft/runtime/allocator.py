"""Let the process reuse the memory of temporary arrays.

The GNU C library hands freed memory back early, above all in threads and in Dask's workers, and then maps it afresh.
The page faults can cost half as much again as our arithmetic, and threads take them in turns.
"""

from __future__ import annotations

import ctypes
import os
import platform
from functools import cache

_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -2, -3, -8
_LARGEST_REUSED = 2**25  # bytes; where the library's own threshold ends up when it is left to adapt


@cache
def reuse_freed_memory() -> None:
    if "MALLOC_MMAP_THRESHOLD_" not in os.environ and platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        library.mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED)
        library.mallopt(_M_TRIM_THRESHOLD, 2 * _LARGEST_REUSED)
        library.mallopt(_M_TOP_PAD, _LARGEST_REUSED)  # or a thread drops each of its heaps as soon as it is empty
        if "MALLOC_ARENA_MAX" not in os.environ:
            library.mallopt(_M_ARENA_MAX, 1)  # so that new threads reuse what any other has freed
