"""The memory beyond which this process is killed. QCEngine's default knows only the machine's."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qcengine.config import TaskConfig, get_config
from qcengine.exceptions import ResourceError

from qcpdft.runtime.journal import Journal

_ROOT = Path("/")
_USABLE = 0.9  # as QCEngine takes of a machine


@contextmanager
def within_memory_limit(config: TaskConfig, journal: Journal) -> Iterator[TaskConfig]:
    """The configuration, with no more memory than a control group or Slurm allows."""
    limit, source = memory_limit()
    allowed, usable = limit / 2**30, _USABLE * limit / 2**30
    is_default = config.memory > usable and config.memory == get_config().memory
    if not (is_default or config.memory > allowed):
        yield config
        return
    note = f"{source} allows {allowed:.3g} GiB, so 'memory' is lowered from {config.memory:.3g} to {usable:.3g}."
    if is_default:
        journal.write(note)
    else:
        journal.warn("memory_lowered", note)
    try:
        yield config.model_copy(update={"memory": usable})
    except ResourceError as error:
        raise ResourceError(f"{error.raw_message} {note} To get more, raise that limit.") from None


def memory_limit() -> tuple[float, str]:
    """The lowest limit in bytes, and the name of what sets it. Without one it is infinite."""
    return min([*_control_groups(), *_slurm()], default=(float("inf"), ""))


def is_in_memory(directory: str) -> bool:
    """Whether the directory's files take memory, and so count against the limit."""
    path = Path(directory).resolve()
    mounts = [line.split() for line in _text(_ROOT / "proc/self/mounts").splitlines()]
    kinds = {Path(mount[1].replace(r"\040", " ")): mount[2] for mount in mounts}  # a later mount hides an earlier one
    nearest = next((folder for folder in (path, *path.parents) if folder in kinds), None)
    return nearest is not None and kinds[nearest] in ("tmpfs", "ramfs")


def _control_groups() -> Iterator[tuple[float, str]]:
    """Of either version. The limits of a group's parents hold too, and a container sees its own group as the root."""
    for line in _text(_ROOT / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, file = (controllers, "memory.limit_in_bytes") if controllers else ("", "memory.max")
        group = Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            if (value := _text(_ROOT / "sys/fs/cgroup" / mount / folder / file).strip()).isdigit():
                yield int(value), "The control group"


def _slurm() -> Iterator[tuple[float, str]]:
    """Some sites enforce these without a control group. They are in MiB, and 0 means the whole node.

    A job that another has submitted inherits that one's variable beside its own. The larger never refuses wrongly.
    """
    per_node, per_cpu, cpus = (
        int(value) if (value := os.environ.get(f"SLURM_{name}", "")).isdigit() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    if mebibytes := max(per_node, per_cpu * max(cpus, 1)):
        yield mebibytes * 2**20, "Slurm"


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
