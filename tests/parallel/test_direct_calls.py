"""Calls that go past Dask's scheduler give what its tasks give, whatever happens to them."""

import os

import numpy as np
import pytest
from distributed import Client, LocalCluster, get_task_stream
from helpers import FORMALDEHYDE, LOCAL, cas, compute, distorted

from qcpdft.parallel import direct
from qcpdft.parallel.workers import open_workers

pytestmark = pytest.mark.xdist_group("direct calls")


@pytest.fixture(autouse=True)
def tasks_only_once(monkeypatch):
    monkeypatch.setattr(direct, "_UNSEEN", 1e6)


@pytest.fixture
def workers(cluster):
    with Client(cluster) as client:
        client.wait_for_workers(2)
        with open_workers(1) as opened:
            yield opened


def kept_numbers(workers):
    """1, 2, … on one worker each, after the first pass, which tasks take."""
    kept = [workers.keep(lambda _, k: np.full(3, k), k, place=place) for k, place in enumerate(workers.places, 1)]
    workers.total_beside(lambda _, own: own, [*zip(kept)])
    return [*zip(kept)]


def test_a_gradient_needs_no_task_for_a_response(cluster):
    mol, keywords = distorted(FORMALDEHYDE), cas(2, 2, follow_orbitals=False, density_fitting=True)
    expected = compute(mol, keywords).return_result
    with Client(cluster) as client, get_task_stream(client) as stream:
        assert compute(mol, keywords).return_result == pytest.approx(expected, abs=1e-9)
    ran = {task["key"].partition("-")[0] for task in stream.data}
    assert ran & {"transform", "field_response"} == {"transform"}


def test_a_worker_that_dies_in_a_call(workers, tmp_path):
    def scaled_or_dead(_, own, factor):
        if own[0] == 2 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os._exit(1)
        return factor * own

    kept = kept_numbers(workers)
    assert [workers.total_beside(scaled_or_dead, kept, factor)[0] for factor in (5, 7)] == [15, 21]
    assert (tmp_path / "killed").exists()


def test_an_error_keeps_its_type(workers):
    with pytest.raises(np.linalg.LinAlgError):
        workers.total_beside(lambda _, own: np.linalg.inv(own), kept_numbers(workers))


def test_an_unread_reply_answers_no_later_call(workers):
    kept = kept_numbers(workers)
    workers.meanwhile(lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        workers.total_beside(lambda _, own: own, kept)
    assert workers.total_beside(lambda _, own: 2 * own, kept)[0] == 6


@pytest.mark.parametrize("way", [{"protocol": "tcp"}, {"protocol": "inproc", "host": None}])
def test_the_threads_of_a_worker_in_this_process(way):
    options = {"n_workers": 1, "threads_per_worker": 3, "processes": False, "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**LOCAL | options | way) as local, Client(local), open_workers(1) as workers:
        assert workers.lines.send(np.multiply, kept_numbers(workers), 2)
        assert np.array(workers.lines.receive(3))[:, 0].tolist() == [2, 4, 6]
