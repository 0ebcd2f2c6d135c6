"""A real QCFractal server, PostgreSQL and an unmodified compute manager."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, WATER, atomic_input, cas, compute, measure, molecule

pytest.importorskip("qcfractal", reason="the 'qcfractal' extra is not installed")
pytestmark = pytest.mark.xdist_group("qcfractal")


@pytest.fixture
def server(monkeypatch):
    if os.geteuid() == 0 and "QCPDFT_POSTGRES_PORT" not in os.environ:
        pytest.skip("root cannot start PostgreSQL; set QCPDFT_POSTGRES_PORT to one that runs")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.syspath_prepend(ROOT / "examples" / "qcfractal")
    from server import temporary_server

    with temporary_server() as running:
        yield running


def portal(mol):
    from qcportal.molecules import Molecule

    return Molecule(symbols=mol.symbols, geometry=mol.geometry, fix_com=True, fix_orientation=True)


def test_a_campaign_with_one_bad_record(server):
    import campaign
    from qcportal.optimization import OptimizationSpecification

    client, keywords = server.client(), cas(4, 4, grid="coarse")
    points = [
        client.add_singlepoints([portal(WATER)], "qcpdft", driver, "tPBE", "6-31G", keywords | more)[1][0]
        for driver, more in [("gradient", {}), ("energy", {}), ("energy", {"activ_orbitals": 4})]
    ]
    cheap = {
        "program": "qcpdft",
        "driver": "deferred",
        "method": "tPBE",
        "basis": "STO-3G",
        "keywords": cas(2, 2, grid="coarse"),
    }
    _, drives = client.add_torsiondrives(
        [[portal(molecule("O 0 0.73 0; O 0 -0.73 0; H 0.8 0.9 0.5; H -0.8 -0.9 0.5"))]],
        "torsiondrive",
        OptimizationSpecification(program="geometric", qc_specification=cheap),
        {"dihedrals": [(2, 0, 1, 3)], "grid_spacing": [90], "dihedral_ranges": [(80, 180)]},
    )
    dataset = campaign.submit(client)
    assert server.await_results(timeout=400)

    gradient, energy, bad = client.get_singlepoints(points)
    expected = compute(WATER, keywords)
    assert gradient.return_result == pytest.approx(expected.return_result.ravel(), abs=1e-7)
    assert energy.return_result == pytest.approx(expected.properties.return_energy, abs=1e-8)
    assert (bad.status, bad.error["error_type"]) == ("error", "input_error")
    assert "Did you mean 'active_orbitals'" in bad.error["error_message"]
    assert campaign.table(dataset).count("complete") == 5
    minima = client.get_torsiondrives(drives[0]).minimum_optimizations
    assert {key: round(abs(measure(o.final_molecule, 2, 0, 1, 3))) for key, o in minima.items()} == {
        (90,): 90,
        (180,): 180,
    }


def test_the_workers_output_is_one_json_object_when_pyscf_warns(tmp_path):
    """Left to itself PySCF warns here that it must make up a fitting basis for helium, on streams that are closed."""
    import qcfractalcompute

    helium = json.loads(molecule("He 0 0 0; He 0 0 2").json())
    task = {"input_data": atomic_input(helium, cas(4, 4, density_fitting=True), basis="cc-pVDZ"), "program": "qcpdft"}
    (tmp_path / "task.json").write_text(json.dumps(task))
    script = Path(qcfractalcompute.__file__).parent / "run_scripts" / "qcengine_compute.py"
    assert json.loads(subprocess.run([sys.executable, script, "task.json"], capture_output=True, check=True).stdout)[
        "success"
    ]
