"""Where a job's work runs: on the threads of this process, and on a Dask cluster if there is one.

There are three kinds of work. Blocks of arrays in this process run on its threads (`pool.py`). Blocks with small
inputs and results, such as grid blocks, derivative integrals and displacements, form a Dask graph (`graph.py`).
Large values stay where they were made, and functions are sent to them (`hosts.py`).
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar
from weakref import WeakSet

import dask
import dask.local

from qcpdft.parallel.cluster import Place, check_installations, cluster_client, cluster_places
from qcpdft.parallel.graph import block_graph, sum_graph
from qcpdft.parallel.hosts import Hosts, Kept
from qcpdft.parallel.library_threads import limit_this_thread, single_threaded_libraries
from qcpdft.parallel.pool import Pool

Shared = TypeVar("Shared")
Block = TypeVar("Block")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Workers(Pool):
    """A job's threads, and the Dask scheduler that runs its graphs: a cluster's, or else Dask's local one."""

    client: Any = None  # a distributed.Client
    places: tuple[Place | None, ...] = (None,)  # where values can be kept
    futures: WeakSet[Any] = field(default_factory=WeakSet, compare=False)

    @property
    def hosts(self) -> Hosts:
        """The processes that hold large values, such as the fitted integrals."""
        return Hosts(self, self.client, self.places, self.futures)

    def map(self, function: Callable[[Shared, Block], Result], shared: Shared, blocks: Iterable[Block]) -> list[Result]:
        """Return function(shared, block) for each block, computed as Dask tasks."""
        return list(self._get(*block_graph(function, shared, ([block] for block in blocks), [])))

    def map_sum(self, function: Callable[..., Result], shared: Kept, blocks: Sequence[Any], *kept: Kept) -> Result:
        """Return Σ function(shared, block, *kept), computed as Dask tasks. Terms are arrays, numbers or tuples."""
        threads = self.ncores if self.client is None else len(self.places)
        return self._get(*sum_graph(function, shared, blocks, list(kept), threads))[0]

    def _get(self, graph: dict[str, Any], keys: list[str]) -> Any:
        """Run a graph on the cluster, on the threads, or on the calling thread."""
        if self.client is not None:
            futures = self.client.get(graph, keys, sync=False, fifo_timeout="0ms")  # after what was asked for before
            self.futures.update(futures)
            return self.hosts.fetch(futures)
        if self.pool is not None:
            # With twice as many tasks in flight as threads, none waits for the scheduler.
            return dask.local.get_async(self.pool.submit, 2 * self.ncores, graph, keys)
        return dask.get(graph, keys)


@contextmanager
def open_workers(ncores: int) -> Iterator[Workers]:
    """Start `ncores` threads, and connect to the Dask cluster if one is configured."""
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
