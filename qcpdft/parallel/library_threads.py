"""Keep BLAS and OpenMP to one thread each, so that our own threads are the only ones at work.

A process holds three copies of OpenBLAS and one OpenMP runtime. Left alone, their idle threads spin and
take the cores from one another.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from pyscf import lib
from threadpoolctl import OpenBLASController, ThreadpoolController

Counts = list[tuple[Any, int]]  # threadpoolctl's controllers, each with a number of threads


@cache
def _blas_libraries(per_thread: bool) -> list[Any]:
    """List the BLAS libraries whose thread count is per thread, or else those whose count is per process."""
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in libraries if _counts_per_thread(library) == per_thread]


def _counts_per_thread(library: Any) -> bool:
    return library.internal_api == "mkl" or (library.internal_api == "openblas" and library.threading_layer == "openmp")


def _set_counts(counts: Counts) -> Counts:
    """Set the thread counts, and return the ones that they replace."""
    before = [(library, library.num_threads) for library, _ in counts]
    for library, count in counts:
        library.set_num_threads(count)
    return before


def _set_process_counts(counts: Counts) -> Counts:
    """Set the counts from any thread. By default threadpoolctl obeys only the thread that first set OpenBLAS."""
    OpenBLASController.clear_controlling_thread(force=True)
    before = _set_counts(counts)
    OpenBLASController.clear_controlling_thread()
    return before


class _ProcessLimit:
    """The first holder sets the counts that belong to the process, and the last restores them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._before: Counts = []

    def __enter__(self) -> None:
        with self._lock:
            if self._holders == 0:
                self._before = _set_process_counts([(library, 1) for library in _blas_libraries(per_thread=False)])
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders == 0:
                _set_process_counts(self._before)


_PROCESS_LIMIT = _ProcessLimit()


@contextmanager
def single_threaded_libraries() -> Iterator[None]:
    """Hold BLAS and OpenMP to one thread. OpenMP and MKL count per thread, so every computing thread needs this."""
    with _PROCESS_LIMIT, lib.with_omp_threads(1):
        before = _set_counts([(library, 1) for library in _blas_libraries(per_thread=True)])
        try:
            yield
        finally:
            _set_counts(before)


def limit_this_thread() -> None:
    """Hold the libraries to one thread for good, on a thread that ends within `single_threaded_libraries`."""
    lib.num_threads(1)
    _set_counts([(library, 1) for library in _blas_libraries(per_thread=True)])
