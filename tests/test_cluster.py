"""The same task graph on two worker processes."""

import os

import dask
import pytest
from distributed import Client, LocalCluster, WorkerPlugin, get_task_stream
from helpers import AMINO, CONFIG, FORMALDEHYDE, WATER, atomic_input, cas, compute, distorted

import qcpdft

MOL, KEYWORDS = distorted(FORMALDEHYDE), cas(2, 2, follow_orbitals=False)
pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as local:
        yield local


@pytest.mark.parametrize(
    ("mol", "method", "keywords"),
    [
        (MOL, "tPBE", KEYWORDS),
        (AMINO, "MC23", cas(3, 2, states=2, multistate="linear", density_fitting=True, follow_orbitals=False)),
    ],
)
def test_both_workers_run_blocks(cluster, mol, method, keywords):
    expected = compute(mol, keywords, method).return_result
    with Client(cluster) as client:
        client.run(__import__, "qcpdft.drivers.run", on_error="ignore")  # so that neither starts late
        with get_task_stream(client) as stream:
            assert compute(mol, keywords, method).return_result == pytest.approx(expected, abs=1e-9)
    ran = [(task["key"].partition("-")[0], task["worker"]) for task in stream.data]
    assert len({worker for name, worker in ran if name == "grid_block"}) == 2
    assert any(name == "derivative_integral_block" for name, _ in ran)


def test_dasks_own_setting_and_a_hessian(cluster):
    keywords = cas(2, 2, follow_orbitals=False)
    expected = compute(WATER, keywords, "casscf", "STO-3G", "hessian").return_result
    before = cluster.scheduler.n_tasks
    with dask.config.set({"scheduler-address": cluster.scheduler_address}):
        assert compute(WATER, keywords, "casscf", "STO-3G", "hessian").return_result == pytest.approx(
            expected, abs=1e-9
        )
    assert cluster.scheduler.n_tasks >= before + 18


def test_no_deadlock_inside_tasks_that_fill_every_worker(cluster):
    expected = compute(MOL, KEYWORDS).return_result
    with Client(cluster) as client:
        jobs = [
            client.submit(qcpdft.compute, atomic_input(MOL, KEYWORDS), True, CONFIG, True, pure=False) for _ in range(3)
        ]
        for job in jobs:
            assert job.result(timeout=240)["return_result"] == pytest.approx(expected.ravel(), abs=1e-9)


def test_a_worker_killed_in_mid_run(cluster, tmp_path):
    class Killer(WorkerPlugin):
        """Ends, once, the first worker that has finished three grid blocks."""

        finished = 0

        def transition(self, key, start, finish, **_):
            self.finished += str(key).startswith("grid_block") and finish == "memory"
            if self.finished == 3 and not (tmp_path / "killed").exists():
                (tmp_path / "killed").touch()
                os._exit(1)

    expected = compute(MOL, KEYWORDS).return_result
    with Client(cluster) as client:
        client.register_plugin(Killer(), name="killer")
        assert compute(MOL, KEYWORDS).return_result == pytest.approx(expected, abs=1e-9)
    assert (tmp_path / "killed").exists()
