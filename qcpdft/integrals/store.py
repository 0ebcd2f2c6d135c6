"""Blocks of integrals: in memory while the budget lasts, then in a scratch file."""

from __future__ import annotations

import os
import tempfile
import threading
from collections.abc import Callable
from functools import partial
from typing import IO

import numpy as np
from qcengine.exceptions import ResourceError

from qcpdft.algebra import Array

Stored = Callable[[], Array]  # gives the block back


class Store:
    """The scratch file has no name, so it vanishes however the process ends."""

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

    def put(self, block: Array, reserve: int = 0) -> Stored:
        """Keep `block`; in memory only if that leaves `reserve` bytes for blocks that are read more often."""
        with self._lock:
            if block.nbytes + reserve <= self.budget:
                self.budget -= block.nbytes
                return lambda: block
            offset = self._append(np.ascontiguousarray(block))
        return partial(self._read, offset, block.shape)

    def in_single_precision(self, block: Stored) -> Stored:
        """A copy that is kept if there is room for it, and else made at each use."""
        if not self.spilled:
            single = block().astype(np.float32)
            with self._lock:
                if single.nbytes <= self.budget:
                    self.budget -= single.nbytes
                    return lambda: single
        return lambda: block().astype(np.float32)

    def staging(self, final_size: int) -> Store:
        """A store for pieces that are used up while `final_size` bytes are put into this one."""
        return Store(final_size if final_size <= self.budget else 0, self._directory)

    def _append(self, block: Array) -> int:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="qcpdft-", dir=self._directory)  # noqa: SIM115
            self._file.write(block.data)
            self._file.flush()
        except OSError as error:
            raise ResourceError(
                f"The integrals do not fit in memory, and the scratch directory failed ({error}). "
                "Raise task_config memory, or choose another scratch_directory."
            ) from None
        self.spilled += block.nbytes
        return self.spilled - block.nbytes

    def _read(self, offset: int, shape: tuple[int, ...]) -> Array:
        assert self._file is not None
        block = np.empty(shape)
        view, done = block.data.cast("B"), 0
        while done < len(view):  # one read returns at most 2 GiB
            done += os.preadv(self._file.fileno(), [view[done:]], offset + done)
        return block
