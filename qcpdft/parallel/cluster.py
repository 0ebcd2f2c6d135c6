"""Find the Dask cluster that a job may use, and the workers that it has."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import dask
from qcengine.exceptions import ResourceError

_PATIENCE = 5  # seconds without a worker, after which the user is told


@dataclass(frozen=True)
class Place:
    """One thread of one worker."""

    address: str
    memory: float  # its share of the worker's limit, in bytes


@contextmanager
def cluster_client() -> Iterator[Any]:
    """Yield the active `distributed.Client`, or else one for Dask's scheduler-address, or else None."""
    address = dask.config.get("scheduler-address", None)
    if not address and "distributed" not in sys.modules:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise ResourceError(
            "Dask's scheduler-address is set, but the package 'distributed' is missing. "
            "Install qcpdft with its 'cluster' extra, or unset the address."
        ) from None
    if hasattr(distributed.worker.thread_state, "key"):
        yield None  # a job that is itself a task keeps its slot, or a worker would start all its jobs at once
    elif (client := _active_client(distributed)) is not None or not address:
        yield client
    else:
        with _connect(distributed, address) as client:
            yield client


def cluster_places(client: Any) -> tuple[Place, ...]:
    """List the threads of the cluster's workers. If there is no worker yet, warn and wait for one."""
    while not (workers := client.scheduler_info(n_workers=-1)["workers"]):
        demand = client.submit(int, pure=False)  # an adaptive cluster starts workers only for tasks
        try:
            demand.result(timeout=_PATIENCE)
        except (TimeoutError, sys.modules["distributed"].TimeoutError):
            message = f"qcpdft is waiting for a Dask worker to join {client.scheduler.address}, which has none."
            warnings.warn(message, RuntimeWarning, stacklevel=1)
            demand.result()
    return tuple(
        Place(address, (worker["memory_limit"] or float("inf")) / worker["nthreads"])
        for address, worker in sorted(workers.items())
        for _ in range(worker["nthreads"])
    )


def check_installations(client: Any) -> None:
    """Raise ResourceError if a worker lacks qcpdft, or the scheduler does, which unpickles every task graph."""
    on_workers = client.run(find_spec, "qcpdft", on_error="ignore")  # one that dies meanwhile is no obstacle
    lacking = [f"the worker {address}" for address, found in sorted(on_workers.items()) if found is None]
    if client.run_on_scheduler(find_spec, "qcpdft") is None:
        lacking.insert(0, f"the scheduler {client.scheduler.address}")
    if lacking:
        others = f" and {len(lacking) - 1} more of its processes" if len(lacking) > 1 else ""
        raise ResourceError(
            f"The Dask cluster lacks qcpdft on {lacking[0]}{others}. Install qcpdft with its 'cluster' extra for the "
            "scheduler and every worker, and start them again."
        )


def reaches_workers(client: Any) -> bool:
    """Tell whether results can come straight from the workers. They can if the scheduler is in this process."""
    from distributed import Scheduler

    return bool(client.direct_to_workers) or isinstance(getattr(client.cluster, "scheduler", None), Scheduler)


def _active_client(distributed: Any) -> Any:
    try:
        return distributed.default_client()
    except ValueError:
        return None


def _connect(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, set_as_default=False)
    except OSError as error:
        raise ResourceError(
            f"No Dask scheduler answers at {address} ({error}). Start it, or unset Dask's scheduler-address."
        ) from None
