"""Damaged caches, full disks and memory limits."""

import importlib.util
import os
import subprocess
import sys

import pytest
from helpers import attempt, cas, compute, diatomic, structure
from qcengine.config import get_config
from qcengine.exceptions import InputError

from qcpdft.drivers import single_point
from qcpdft.runtime import kernel_cache, memory_limit
from qcpdft.runtime.journal import Journal

SOURCE = "from qcpdft.runtime.compiled import kernel\nFACTOR = {}\n@kernel\ndef scale(x):\n    return FACTOR * x\n"


def loaded(tmp_path, factor):
    """As a new process would find it."""
    path = tmp_path / "scaling.py"
    path.write_text(SOURCE.format(factor))
    specification = importlib.util.spec_from_file_location("scaling", path)
    module = sys.modules["scaling"] = importlib.util.module_from_spec(specification)
    exec(compile(path.read_text(), path, "exec"), vars(module))
    return module.scale


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    yield tmp_path / "__pycache__"
    sys.modules.pop("scaling", None)


def result_and_hits(kernel):
    return kernel(10), sum(kernel._compiled.stats.cache_hits.values())


@pytest.mark.parametrize("kept", [0, 200])
def test_a_damaged_cache_is_compiled_again(kept, tmp_path, cache):
    assert [result_and_hits(loaded(tmp_path, 2)) for _ in range(2)] == [(20, 0), (20, 1)]
    (file,) = cache.glob("*/*.nbc")
    file.write_bytes(file.read_bytes()[:kept])
    assert [result_and_hits(loaded(tmp_path, 2)) for _ in range(2)] == [(20, 0), (20, 1)]


def test_a_full_disk_leaves_no_stale_code(tmp_path, cache, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    assert loaded(tmp_path, 2)(10) == 20
    with monkeypatch.context() as patch:
        patch.setattr(kernel_cache, "write_atomically", full)
        assert loaded(tmp_path, 3)(10) == 30
    assert result_and_hits(loaded(tmp_path, 3)) == (30, 0)


def test_processes_that_start_at_once_with_other_signatures(tmp_path, cache):
    loaded(tmp_path, 2)
    commands = [[sys.executable, "-c", f"from scaling import scale; assert scale({x}) == 2 * {x}"] for x in (3, 0.25)]
    path = os.pathsep.join([str(tmp_path), *sys.path])
    processes = [subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}) for command in commands]
    assert [process.wait(120) for process in processes] == [0, 0]
    kernel = loaded(tmp_path, 2)
    assert (kernel(0.25), *result_and_hits(kernel)) == (0.5, 20, 2)


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Writes the files of a made-up machine."""
    monkeypatch.setattr(memory_limit, "_ROOT", tmp_path)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def write(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return write


def granted(**config):
    journal = Journal()
    with memory_limit.within_memory_limit(get_config(task_config=config), journal) as limited:
        return round(limited.memory, 6), len(journal.warnings)


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/job/step",
            "sys/fs/cgroup/job/step/memory.max": "max",
            "sys/fs/cgroup/job/memory.max": 2**27,
        },
        {"proc/self/cgroup": "3:cpu:/\n2:memory:/docker/abc", "sys/fs/cgroup/memory/memory.limit_in_bytes": 2**27},
    ],
)
def test_control_groups(files, machine):
    assert granted(memory=500) == (500, 0)
    machine(files)
    assert [granted(), granted(memory=500), granted(memory=0.12)] == [(0.1125, 0), (0.1125, 1), (0.12, 0)]


def test_slurm(machine, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "512")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "2")
    assert granted(memory=500) == (0.9, 1)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "2048")
    assert granted(memory=500) == (1.8, 1)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "256")  # inherited from the job that submitted this one
    assert granted(memory=500) == (0.9, 1)


def test_a_job_keeps_to_the_limit(machine, monkeypatch):
    job = (diatomic("H", "H", 0.74), cas(2, 2), "casscf", "STO-3G", "energy")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1024")
    assert "Slurm allows 1 GiB" in compute(*job).extras["qcpdft"]["warnings"][0]
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "16")
    error = attempt(*job).error
    assert (error.error_type, "raise that limit" in error.error_message) == ("resource_error", True)


@pytest.mark.parametrize(("kind", "is_refused"), [("tmpfs", True), ("ext4", False)])
def test_scratch_in_memory_counts_against_the_limit(kind, is_refused, machine, tmp_path, monkeypatch):
    """The integrals are never made: a job that is admitted stops just before."""
    scratch = tmp_path / "fast scratch"
    scratch.mkdir()
    mount = str(scratch).replace(" ", r"\040")
    machine(
        {
            "proc/self/cgroup": "0::/",
            "sys/fs/cgroup/memory.max": 2**29,
            "proc/self/mounts": f"/dev/a / ext4 rw 0 0\nnone {mount} {kind} rw 0 0",
        }
    )

    def stop(*_):
        raise InputError("admitted")

    monkeypatch.setattr(single_point, "open_integrals", stop)
    config = {"ncores": 1, "memory": 0.45, "scratch_directory": str(scratch)}
    error = attempt(structure("acetylene"), cas(2, 2), "casscf", "def2-TZVPPD", "energy", config=config).error
    assert ("tmpfs" if is_refused else "admitted") in error.error_message
