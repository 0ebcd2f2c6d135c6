"""Dask graphs that map a pure function over blocks, and sum the results in a fixed order."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import count
from typing import Any

from dask.task_spec import DataNode, Task, TaskRef

from qcpdft.algebra import slices
from qcpdft.parallel.library_threads import single_threaded_libraries

FAN_IN = 8  # results added by one task
_TASKS_FOR_A_THREAD = 12  # with fewer, the others wait too long for the last

Graph = tuple[dict[str, Any], list[str]]  # the tasks, and the keys of the results


def block_graph(function: Callable[..., Any], shared: Any, runs: Iterable[Sequence[Any]], kept: list[Any]) -> Graph:
    """One task for each run of blocks: Σ function(shared, block, *kept). `shared` and `kept` are values or futures."""
    nodes: dict[str, Any] = {}

    def reference(value: Any) -> TaskRef:
        if isinstance(value, TaskRef):
            return value
        # A node, not scattered data: it reaches each worker once, and outlives the death of any of them.
        node = DataNode(new_key("shared"), _Opaque(value))
        nodes[node.key] = node
        return TaskRef(node.key)

    inputs = [reference(value) for value in (shared, *kept)]
    tasks = [Task(key, _run, function, _Opaque(run), *inputs) for key, run in zip(_keys(function.__name__), runs)]
    return nodes | {task.key: task for task in tasks}, [task.key for task in tasks]


def sum_graph(function: Callable[..., Any], shared: Any, blocks: Sequence[Any], kept: list[Any], threads: int) -> Graph:
    """Where blocks abound, a task makes all the terms of its sum. That spares the scheduler, and changes no digit."""
    abound = len(blocks) >= FAN_IN * _TASKS_FOR_A_THREAD * threads
    runs = [blocks[run] for run in slices(len(blocks), FAN_IN if abound else 1)]
    graph, keys = block_graph(function, shared, runs, kept)
    while len(keys) > 1:
        parts = zip(_keys("sum"), slices(len(keys), FAN_IN))
        sums = [Task(key, added, *map(TaskRef, keys[part])) for key, part in parts]
        graph, keys = graph | {task.key: task for task in sums}, [task.key for task in sums]
    return graph, keys


def added(*terms: Any) -> Any:
    """The sum of arrays, numbers, or tuples of them."""
    if isinstance(terms[0], tuple):
        return tuple(added(*parts) for parts in zip(*terms))
    return reduce(lambda left, right: left + right, terms)


def new_key(name: str) -> str:
    return f"{name.strip('_')}-{uuid.uuid4().hex}"


def _keys(name: str) -> Iterator[str]:
    """Other things being equal, Dask starts with the highest key. So short blocks should come first, to end with."""
    stem = new_key(name)
    return (f"{stem}-{number:06d}" for number in count())


@dataclass(frozen=True, eq=False)
class _Opaque:
    """Keeps Dask from searching a value for tasks and keys."""

    value: Any


def _run(function: Callable[..., Any], run: _Opaque, *inputs: Any) -> Any:
    shared, *kept = (each.value if isinstance(each, _Opaque) else each for each in inputs)
    with single_threaded_libraries():
        return reduce(added, (function(shared, block, *kept) for block in run.value))
