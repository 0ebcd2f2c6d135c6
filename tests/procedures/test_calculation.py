"""The procedures bypass qcengine.compute, and must get what it would give."""

import pytest
from helpers import CONFIG, atomic_input, attempt, cas, diatomic
from qcengine.exceptions import InputError

import qcpdft
from qcpdft.procedures.calculation import plain
from qcpdft.procedures.task import read_task
from qcpdft.restart.following import MEMORY

TASK = atomic_input(diatomic("H", "H", 0.8), cas(2, 2), "casscf", "sto-3g")


def without_times(result):
    data = plain(result)
    del data["provenance"]["wall_time"], data["extras"]["qcpdft"]["timings"], data["stdout"]
    return data


def test_a_step_is_the_result_that_qcengine_gives():
    calculation = read_task(TASK, CONFIG).calculation
    ours = calculation.run("gradient")
    MEMORY.clear()
    document = {"molecule": calculation.molecule, "specification": calculation.specification("gradient")}
    assert without_times(ours) == without_times(qcpdft.compute(document, raise_error=True, task_config=CONFIG))


def test_resources_in_the_extras_override_task_config():
    task = TASK | {"extras": {"_qcengine_local_config": {"memory": -1}}}
    with pytest.raises(InputError, match="positive ncores and memory"):
        read_task(task, CONFIG).calculation.run("energy")


def test_too_many_charges_are_refused_by_their_number_alone():
    keywords = cas(2, 2, Point_Charges=["not a row"] * 1_000_001)
    error = attempt(TASK["molecule"], keywords).error
    assert (error.error_type, "1,000,001 rows" in error.error_message) == ("input_error", True)
