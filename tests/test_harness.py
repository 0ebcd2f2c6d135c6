"""At home in QCEngine: registration, both versions of QCSchema, and silence."""

import json
import subprocess
import sys

import numpy as np
import pytest
import qcengine
from helpers import CONFIG, WATER, atomic_input, cas, compute
from qcelemental.models import v1, v2

import qcpdft


def python(script, data=None):
    return subprocess.run([sys.executable, "-c", script], input=data, capture_output=True, text=True, check=True)


@pytest.mark.parametrize(
    "imports", ["qcengine", "qcpdft, qcengine", "qcpdft.harness, qcengine", "qcpdft.schema.run, qcengine"]
)
def test_registered_in_any_import_order(imports):
    output = python(f"import {imports}; print(qcengine.get_program('qcpdft').get_version())")
    assert (output.stdout.strip(), output.stderr) == (qcpdft.__version__, "")


def test_nothing_heavy_is_imported_until_it_is_needed():
    script = (
        "import sys; at_start = set(sys.modules); import qcengine\n"
        "print(at_start & {'numpy', 'qcpdft'}, set(sys.modules) & {'pyscf', 'dask'})"
    )
    assert python(script).stdout.strip() == "set() set()"


def test_a_broken_install_does_not_break_qcengine():
    output = python(
        "import sys; sys.modules['qcpdft'] = None; import qcengine; print('qcpdft' in qcengine.list_all_programs())"
    )
    assert (output.stdout.strip(), "could not register" in output.stderr) == ("False", True)


def test_silent_without_streams_and_without_the_peer():
    """QCFractal's worker does this, and parses the real standard output."""
    script = (
        "import json, sys, qcengine\n"
        "real, sys.stdout, sys.stderr = sys.stdout, None, None\n"
        "result = qcengine.compute(json.load(sys.stdin), 'qcpdft', raise_error=True)\n"
        "words = ('pdft', 'lagrange', 'sacasscf')\n"
        "borrowed = [m for m in sys.modules if m.startswith('pyscf') and any(w in m for w in words)]\n"
        "json.dump(borrowed, real)"
    )
    data = atomic_input(json.loads(WATER.json()), {"active_selection": "auto", "density_fitting": True}, "MC23", "pc-0")
    output = python(script, json.dumps(data))
    assert (output.stdout, output.stderr) == ("[]", "")


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("as_dict", [False, True])
def test_the_answer_comes_in_the_version_asked_in(version, as_dict):
    model = v1.AtomicInput(**atomic_input(WATER, cas(2, 2))).convert_v(version)
    result = qcpdft.compute(model.model_dump() if as_dict else model, task_config=CONFIG)
    assert isinstance(result, (v1, v2)[version - 1].AtomicResult)
    assert result.return_result == pytest.approx(
        qcengine.compute(model, "qcpdft", task_config=CONFIG).return_result, abs=1e-7
    )


def test_result_fields():
    result = compute(WATER, cas(4, 4))
    ours, qcvars, properties = result.extras["qcpdft"], result.extras["qcvars"], result.properties
    assert json.loads(json.dumps(result.extras)) == result.extras
    assert (properties.calcinfo_nbasis, properties.calcinfo_nalpha, properties.calcinfo_natom) == (13, 5, 3)
    assert properties.nuclear_repulsion_energy == pytest.approx(WATER.nuclear_repulsion_energy())
    assert qcvars["CURRENT ENERGY"] == qcvars["MC-PDFT TOTAL ENERGY"] == properties.return_energy
    assert np.array_equal(qcvars["CURRENT GRADIENT"], properties.return_gradient)
    assert "SCF TOTAL ENERGY" not in qcvars
    assert ours["natural_occupations"] == sorted(ours["natural_occupations"], reverse=True)
    assert sum(ours["natural_occupations"]) == pytest.approx(4)
    assert result.provenance.creator == "qcpdft"
    assert f"{properties.return_energy:.10f}" in result.stdout
    assert "O1 p" in result.stdout
