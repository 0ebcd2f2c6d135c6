"""Find the memory limit that a control group or Slurm sets. QCEngine's default knows only the machine's memory."""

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
    """Yield the configuration with its memory lowered to what a control group or Slurm allows."""
    limit, source = memory_limit()
    allowed = limit / 2**30
    usable = _USABLE * limit / 2**30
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
    """Return the lowest limit in bytes, and the name of what sets it. Without a limit it is infinite."""
    return min([*_control_groups(), *_slurm()], default=(float("inf"), ""))


def is_in_memory(directory: str) -> bool:
    """Tell whether the directory is on a RAM disk, whose files count against the limit."""
    path = Path(directory).resolve()
    mounts = [line.split() for line in _text(_ROOT / "proc/self/mounts").splitlines()]
    kinds = {Path(mount[1].replace(r"\040", " ")): mount[2] for mount in mounts}  # a later mount hides an earlier one
    nearest = next((folder for folder in (path, *path.parents) if folder in kinds), None)
    return nearest is not None and kinds[nearest] in ("tmpfs", "ramfs")


def _control_groups() -> Iterator[tuple[float, str]]:
    """Yield the limits of cgroup v1 and v2. Parents' limits apply too, and a container's group is the root."""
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
    """Yield Slurm's limit, which some sites enforce without a control group. Its variables are in MiB; 0 means no
    limit.

    A job that was submitted by another inherits that job's variable beside its own. Taking the larger never refuses
    a job wrongly.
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
