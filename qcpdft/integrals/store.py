"""Arrays of integrals: in memory while the budget lasts, then in a scratch file."""

from __future__ import annotations

import os
import tempfile
import threading
from dataclasses import dataclass
from math import prod
from typing import IO

import numpy as np
from qcengine.exceptions import ResourceError

from qcpdft.algebra import Array
from qcpdft.linalg.small_products import aligned


@dataclass(frozen=True)
class ScratchArray:
    """A matrix in a file. Like one in memory, it is read and written by slices of rows."""

    file: IO[bytes]
    offset: int
    shape: tuple[int, int]
    dtype: np.dtype

    def __getitem__(self, rows: slice) -> Array:
        start, stop, _ = rows.indices(self.shape[0])
        block = np.empty((stop - start, self.shape[1]), self.dtype)
        view = block.data.cast("B")
        done = 0
        while done < len(view):  # one read returns at most 2 GiB
            done += os.preadv(self.file.fileno(), [view[done:]], self._position(start) + done)
        return block

    def __setitem__(self, rows: slice, block: Array) -> None:
        view = np.ascontiguousarray(block, self.dtype).data.cast("B")
        done = 0
        try:
            while done < len(view):
                done += os.pwrite(self.file.fileno(), view[done:], self._position(rows.start or 0) + done)
        except OSError as error:
            raise _failure(error) from None

    def _position(self, row: int) -> int:
        return self.offset + row * self.shape[1] * self.dtype.itemsize


Stored = Array | ScratchArray


class Store:
    """An allocator of matrices with a memory budget. Its scratch file has no name, so it vanishes with the process."""

    def __init__(self, budget: int, directory: str | None = None) -> None:
        self.budget = budget  # bytes still free
        self._directory = directory
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()
        self.spilled = 0  # bytes

    def __enter__(self) -> Store:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file is not None:
            self._file.close()

    def empty(self, shape: tuple[int, int], dtype: type) -> Stored:
        """Allocate a matrix in memory if the budget allows, and in the scratch file otherwise."""
        return self._in_scratch(shape, np.dtype(dtype), 0) or aligned(shape, dtype)

    def put(self, block: Array, reserve: int = 0) -> Stored:
        """Store `block`. It stays in memory only if that leaves `reserve` bytes for blocks that are read more often."""
        stored = self._in_scratch(block.shape, block.dtype, reserve)
        if stored is None:
            return block
        stored[:] = block
        return stored

    def _in_scratch(self, shape: tuple[int, int], dtype: np.dtype, reserve: int) -> ScratchArray | None:
        """Charge the array to the budget and return None, or else allocate it in the scratch file."""
        size = prod(shape) * dtype.itemsize
        with self._lock:
            if size + reserve <= self.budget:
                self.budget -= size
                return None
            try:
                self._file = self._file or tempfile.TemporaryFile(prefix="qcpdft-", dir=self._directory)  # noqa: SIM115
            except OSError as error:
                raise _failure(error) from None
            self.spilled += size
            return ScratchArray(self._file, self.spilled - size, shape, dtype)


def _failure(error: OSError) -> ResourceError:
    return ResourceError(
        f"The integrals do not fit in memory, and the scratch directory failed ({error}). "
        "Raise task_config memory, or choose another scratch_directory."
    )
