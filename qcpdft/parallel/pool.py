"""Blocks of arrays that live in this process, on its own threads."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from qcpdft.parallel.graph import added

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Pool:
    """The default is the calling thread alone.

    The `pool` works while the caller waits, and the `helpers`, which are one fewer, work beside it. With no thread to
    spare, each wakes on the core that it last had; else Linux often queues it behind the caller.
    """

    ncores: int = 1
    pool: ThreadPoolExecutor | None = None
    helpers: ThreadPoolExecutor | None = field(default=None, kw_only=True)

    def local_map(self, function: Callable[[Item], Result], blocks: Sequence[Item]) -> Iterator[Result]:
        """Results in the order of `blocks`, with only a few of them in memory at a time."""
        if self.pool is None or len(blocks) < 2:
            yield from map(function, blocks)
            return
        pending: deque[Future[Result]] = deque()
        for block in blocks:
            pending.append(self.pool.submit(function, block))
            if len(pending) > self.ncores + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def local_sum(self, function: Callable[[Item], Result], blocks: Sequence[Item]) -> Result:
        """Blocks are added in their order, whichever thread finishes first."""
        total = _OrderedSum(2 * self.ncores)

        def add(k: int) -> None:
            with total.turn(k):
                total.add(k, function(blocks[k]))

        self.local_each(add, range(len(blocks)))
        return total.value

    def local_each(self, function: Callable[[Item], object], blocks: Sequence[Item]) -> None:
        """The caller works too, and each thread fetches its own blocks: to wake one can take as long as a block."""
        left = deque(blocks)

        def work() -> None:
            try:
                for block in _drained(left):
                    function(block)
            finally:
                left.clear()  # after an error, the others stop too

        wanted = range(min(self.ncores, len(blocks)) - 1)
        helpers = [self.helpers.submit(work) for _ in wanted] if self.helpers else []
        try:
            work()
        finally:
            started = [helper for helper in helpers if not helper.cancel()]
            wait(started)
        for helper in started:
            helper.result()


class _OrderedSum:
    """At most `lead` terms wait for an earlier one."""

    def __init__(self, lead: float) -> None:
        self._lead = lead
        self.value: Any = None
        self._early: dict[int, Any] = {}
        self._count = 0
        self._lock = threading.Condition()

    @contextmanager
    def turn(self, place: int) -> Iterator[None]:
        with self._lock:
            self._lock.wait_for(lambda: place <= self._count + self._lead)
        try:
            yield
        except BaseException:
            with self._lock:
                self._lead = float("inf")  # the term will never come
                self._lock.notify_all()
            raise

    def add(self, place: int, term: Any) -> None:
        with self._lock:
            self._early[place] = term
            while self._count in self._early:
                term = self._early.pop(self._count)
                self.value = added(self.value, term) if self._count else term
                self._count += 1
            self._lock.notify_all()


def _drained(calls: deque[Item]) -> Iterator[Item]:
    """Other threads may take some too."""
    with suppress(IndexError):
        while True:
            yield calls.popleft()
