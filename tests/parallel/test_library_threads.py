"""A job holds BLAS and OpenMP to one thread, on whichever thread it runs, and leaves them as it found them."""

import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from helpers import atomic_input, cas, diatomic, optimization_input
from threadpoolctl import threadpool_info, threadpool_limits

from qcpdft.parallel import library_threads as threads
from qcpdft.parallel.library_threads import single_threaded_libraries
from qcpdft.parallel.workers import open_workers


def blas_counts():
    return [library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"]


def counts_within_a_job():
    with single_threaded_libraries():
        return blas_counts()


def test_a_job_on_another_thread_after_one_on_this():
    with threadpool_limits(2), ThreadPoolExecutor(1) as other:
        before = blas_counts()
        assert max(before) == 2
        assert max(counts_within_a_job() + other.submit(counts_within_a_job).result()) == 1
        assert blas_counts() == before


def test_two_jobs_that_overlap():
    """The one that began first also ends first."""
    second = single_threaded_libraries()
    with threadpool_limits(2), ThreadPoolExecutor(1) as other:
        before = blas_counts()
        with single_threaded_libraries():
            other.submit(second.__enter__).result()
        meanwhile = blas_counts()
        other.submit(second.__exit__, None, None, None).result()
        assert (max(meanwhile), blas_counts()) == (1, before)


class Mkl(threading.local):
    """Stands in for threadpoolctl's controller of MKL, whose count belongs to the calling thread."""

    internal_api = "mkl"
    num_threads = 8

    def set_num_threads(self, count):
        self.num_threads = count


@pytest.fixture
def mkl(monkeypatch):
    library = Mkl()
    controller = SimpleNamespace(select=lambda **_: SimpleNamespace(lib_controllers=[library]))
    monkeypatch.setattr(threads, "ThreadpoolController", lambda: controller)
    threads._blas_libraries.cache_clear()
    yield library
    threads._blas_libraries.cache_clear()


def test_mkl_is_limited_on_every_thread(mkl):
    with open_workers(2) as workers:
        counts = [pool.submit(lambda: mkl.num_threads).result() for pool in (workers.pool, workers.helpers)]
        assert [mkl.num_threads, *counts] == [1, 1, 1]
    assert mkl.num_threads == 8


@pytest.mark.parametrize(("program", "task"), [("qcpdft", atomic_input), ("geometric", optimization_input)])
def test_the_first_job_does_not_decide_the_counts_for_good(program, task):
    """Under 'geometric', it is QCEngine that loads SciPy."""
    script = (
        "import json, os, sys, qcengine, threadpoolctl\n"
        "if sys.argv[1] == 'geometric': import scipy.linalg\n"
        "if sys.argv[1]: qcengine.compute(json.load(sys.stdin), sys.argv[1], True, {'ncores': 1, 'memory': 2})\n"
        "import pyscf.lib, scipy.linalg\n"
        "counts = sorted(library['num_threads'] for library in threadpoolctl.threadpool_info())\n"
        "print(pyscf.lib.num_threads(), counts, os.environ['OMP_NUM_THREADS'], 'MKL_NUM_THREADS' in os.environ)"
    )
    data = json.dumps(task(json.loads(diatomic("H", "H", 0.74).json()), cas(2, 2), "casscf", "STO-3G"))
    env = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    env["OMP_NUM_THREADS"] = "2"
    after_a_job, without = (
        subprocess.check_output([sys.executable, "-c", script, name], input=data, text=True, env=env).splitlines()[-1]
        for name in (program, "")
    )
    assert after_a_job == without
    assert without.startswith("2 ")
