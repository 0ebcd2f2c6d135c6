"""Large values that stay in the process that made them, such as the shards of the fitted integrals.

Functions are sent to the values, and only small results come back. Each function receives the threads of its process
as its first argument. Without a cluster, a kept value is an ordinary value and each function is called at once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any
from weakref import WeakSet

from dask.sizeof import sizeof

from qcpdft.parallel.cluster import Place, reaches_workers
from qcpdft.parallel.graph import new_key
from qcpdft.parallel.library_threads import single_threaded_libraries
from qcpdft.parallel.pool import Pool
from qcpdft.parallel.summation import ordered_sum, partial_sums

Kept = Any  # a value in this process, or the future of a value on a cluster


@dataclass(frozen=True)
class Hosts:
    """The processes that hold a job's large values: the workers of a cluster, or else this process alone."""

    threads: Pool
    client: Any  # a distributed.Client, or None
    places: tuple[Place | None, ...]
    futures: WeakSet[Any]  # all that were submitted, to be released when the job ends

    def keep(self, function: Callable[..., Any], *arguments: Any, place: Place | None = None) -> Kept:
        """Call function(threads, *arguments), at `place` if possible, and leave the result there."""
        if self.client is None:
            return function(self.threads, *arguments)
        return self._submit(function.__name__, place, _on_worker, function, *arguments)

    def keep_beside(self, function: Callable[..., Any], calls: Sequence[Sequence[Any]]) -> list[Kept]:
        """Call `keep` with each set of arguments, in the process that holds the kept values among them."""
        if self.client is None:
            return [function(self.threads, *arguments) for arguments in calls]
        # Naming workers keeps Dask from queueing these as tasks that may run anywhere.
        anywhere = {"workers": [place.address for place in self.places if place], "allow_other_workers": True}
        keys = [new_key(function.__name__) for _ in calls]
        futures = self.client.map(partial(_on_worker, function), *zip(*calls), key=keys, **anywhere)
        self.futures.update(futures)
        return futures

    def fetch(self, kept: list[Kept]) -> list[Any]:
        """Bring the values to this process."""
        return kept if self.client is None else self.client.gather(kept, direct=reaches_workers(self.client))

    def wait(self, kept: list[Kept]) -> None:
        """Wait until the values exist, and raise the error of any that failed."""
        if self.client is not None:
            from distributed import wait

            self.fetch([future for future in wait(kept).done if future.status == "error"])

    def total(self, kept: list[Kept]) -> Any:
        """Return the sum of the values. The workers add groups of them first if there are many."""
        return ordered_sum(self.fetch(partial_sums(kept, partial(self._submit, "sum", None, ordered_sum))))

    def _submit(self, name: str, place: Place | None, *call: Any) -> Any:
        where = {"workers": [place.address], "allow_other_workers": True} if place else {}
        future = self.client.submit(*call, key=new_key(name), **where)
        self.futures.add(future)
        return future


class Sized:
    """The base of dataclasses that are kept on workers. Dask needs their size to leave them there and count memory."""


@sizeof.register(Sized)
def _size_of_fields(value: Any) -> int:
    parts = [getattr(value, each.name) for each in fields(value)]
    return sum(sizeof(each) for part in parts for each in (part if isinstance(part, list) else [part]))


def _on_worker(function: Callable[..., Any], *arguments: Any) -> Any:
    with single_threaded_libraries():
        return function(Pool(), *arguments)
