"""Where a job's work runs: on this process's threads, and on a Dask cluster if there is one.

Blocks with small inputs and results (grid, derivative integrals, displacements) form a Dask graph. Large values (fitted
integrals) are kept where they were made, and functions go to them. Sums always have the same order.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, TypeVar
from weakref import WeakSet

import dask
import dask.local
from dask.sizeof import sizeof

from qcpdft.algebra import slices
from qcpdft.parallel.cluster import Place, check_installations, cluster_client, cluster_places, reaches_workers
from qcpdft.parallel.graph import FAN_IN, added, block_graph, new_key, sum_graph
from qcpdft.parallel.library_threads import limit_this_thread, single_threaded_libraries
from qcpdft.parallel.pool import Pool

Shared = TypeVar("Shared")
Block = TypeVar("Block")
Result = TypeVar("Result")
Kept = Any  # a value in this process, or the future of one on a cluster


@dataclass(frozen=True)
class Workers(Pool):
    client: Any = None  # a distributed.Client
    places: tuple[Place | None, ...] = (None,)  # where values can be kept
    futures: WeakSet[Any] = field(default_factory=WeakSet, compare=False)

    def map(self, function: Callable[[Shared, Block], Result], shared: Shared, blocks: Iterable[Block]) -> list[Result]:
        return list(self._get(*block_graph(function, shared, ([block] for block in blocks), [])))

    def map_sum(self, function: Callable[..., Result], shared: Kept, blocks: Sequence[Any], *kept: Kept) -> Result:
        """Σ function(shared, block, *kept). Results are arrays, numbers, or tuples of them."""
        threads = self.ncores if self.client is None else len(self.places)
        return self._get(*sum_graph(function, shared, blocks, list(kept), threads))[0]

    def keep(self, function: Callable[..., Any], *arguments: Any, place: Place | None = None) -> Kept:
        """function(the threads of that place, *arguments). Kept values among the arguments are opened."""
        if self.client is None:
            return function(self, *arguments)
        return self._submit(function.__name__, place, _on_worker, function, *arguments)

    def keep_each(self, calls: Sequence[tuple[Any, ...]]) -> list[Kept]:
        """Several of `keep` side by side, with one thread each."""
        if self.client is None:
            return list(self.local_map(lambda call: Workers().keep(*call), calls))
        return [self.keep(*call) for call in calls]

    def keep_beside(self, function: Callable[..., Any], calls: Iterable[Sequence[Any]]) -> list[Kept]:
        """`keep` for each call's arguments, in the place where the kept ones among them are."""
        if self.client is None:
            return [function(self, *arguments) for arguments in calls]
        columns = list(zip(*calls))
        # Naming workers keeps Dask from queueing these as tasks that may run anywhere.
        anywhere = {"workers": [place.address for place in self.places if place], "allow_other_workers": True}
        keys = [new_key(function.__name__) for _ in columns[0]]
        futures = self.client.map(partial(_on_worker, function), *columns, key=keys, **anywhere)
        self.futures.update(futures)
        return futures

    def items(self, kept: list[Kept], index: int) -> list[Kept]:
        return self.keep_beside(_item, ((each, index) for each in kept))

    def fetch(self, kept: list[Kept]) -> list[Any]:
        return kept if self.client is None else self.client.gather(kept, direct=reaches_workers(self.client))

    def wait(self, kept: list[Kept]) -> None:
        """Until the values are made. Their errors are raised."""
        if self.client is not None:
            from distributed import wait

            self.fetch([future for future in wait(kept).done if future.status == "error"])

    def total_beside(self, function: Callable[..., Any], kept: Sequence[Sequence[Kept]], *arguments: Any) -> Any:
        """Σ function(the threads of their place, *values, *arguments), over the sets of `kept` values."""
        return self.total(self.keep_beside(function, ((*own, *arguments) for own in kept)))

    def total(self, kept: list[Kept]) -> Any:
        while len(kept) > FAN_IN:
            kept = [self._submit("sum", None, added, *kept[part]) for part in slices(len(kept), FAN_IN)]
        return added(*self.fetch(kept))

    def _submit(self, name: str, place: Place | None, *call: Any) -> Any:
        where = {"workers": [place.address], "allow_other_workers": True} if place else {}
        future = self.client.submit(*call, key=new_key(name), **where)
        self.futures.add(future)
        return future

    def _get(self, graph: dict[str, Any], keys: list[str]) -> Any:
        if self.client is not None:
            futures = self.client.get(graph, keys, sync=False, fifo_timeout="0ms")  # after what was asked for before
            self.futures.update(futures)
            return self.fetch(futures)
        if self.pool is not None:
            # With twice as many tasks in flight as threads, none waits for the scheduler.
            return dask.local.get_async(self.pool.submit, 2 * self.ncores, graph, keys)
        return dask.get(graph, keys)


class Sized:
    """A dataclass that is kept on workers. Dask must know its size, to leave it in place and to count its memory."""


@sizeof.register(Sized)
def _size_of_fields(value: Any) -> int:
    parts = [getattr(value, each.name) for each in fields(value)]
    return sum(sizeof(each) for part in parts for each in (part if isinstance(part, list) else [part]))


@contextmanager
def open_workers(ncores: int) -> Iterator[Workers]:
    """`ncores` threads, and the cluster that Dask has been told of, if any."""
    with single_threaded_libraries(), cluster_client() as client:
        places = (None,) if client is None else cluster_places(client)
        if client is not None:
            check_installations(client)
        pool, helpers = (_threads(ncores), _threads(ncores - 1)) if ncores > 1 else (None, None)
        workers = Workers(ncores, pool, client, places, helpers=helpers)
        try:
            yield workers
        finally:
            for future in list(workers.futures):  # after an error, its traceback would hold on to them
                future.release()
            for threads in filter(None, (pool, helpers)):
                threads.shutdown(cancel_futures=True)


def _threads(count: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, "qcpdft", initializer=limit_this_thread)


def _on_worker(function: Callable[..., Any], *arguments: Any) -> Any:
    with single_threaded_libraries():
        return function(Workers(), *arguments)


def _item(workers: Workers, values: Sequence[Any], index: int) -> Any:
    return values[index]
