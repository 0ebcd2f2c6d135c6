"""The barrier from HCN to HNC by QCFractal's nudged elastic band, refined to the saddle point. Takes minutes."""

import numpy as np
from qcportal.molecules import Molecule
from qcportal.neb import NEBKeywords
from qcportal.optimization import OptimizationSpecification
from qcportal.singlepoint import QCSpecification
from server import temporary_server

# Images run on different workers and share no orbitals, so the keywords alone must define the active space.
MODEL = {
    "program": "qcpdft",
    "method": "tPBE",
    "basis": "6-31G",
    "keywords": {"active_electrons": 4, "active_orbitals": 4},
}


def image(degrees):
    """The hydrogen on an ellipse around the C–N bond, in bohr."""
    hydrogen = [2.2 * np.sin(np.radians(degrees)), 0, -3.1 * np.cos(np.radians(degrees))]
    return Molecule(
        symbols=["C", "N", "H"], geometry=[0, 0, -1.12, 0, 0, 1.12, *hydrogen], fix_com=True, fix_orientation=True
    )


if __name__ == "__main__":
    with temporary_server() as server:
        client = server.client()
        _, ids = client.add_nebs(
            initial_chains=[[image(degrees) for degrees in np.linspace(15, 165, 7)]],
            program="geometric",
            singlepoint_specification=QCSpecification(driver="gradient", **MODEL),
            optimization_specification=OptimizationSpecification(
                program="geometric", qc_specification=QCSpecification(driver="deferred", **MODEL)
            ),
            # A rough band (eV/Å) will do, since the saddle point is refined afterwards.
            keywords=NEBKeywords(images=7, optimize_ts=True, maximum_force=1.0, average_force=0.6),
        )
        server.await_results(ids)
        record = client.get_nebs(ids[0])
        if record.status != "complete":
            raise SystemExit(record.error["error_message"])
        saddle = record.ts_optimization
        angle = saddle.final_molecule.measure([2, 0, 1])
        print(
            f"{len(record.singlepoints)} chains; saddle point at {saddle.energies[-1]:.6f} hartree, H–C–N {angle:.1f}°"
        )
