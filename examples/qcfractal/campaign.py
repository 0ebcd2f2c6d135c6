"""Optimize five different molecules under one specification, as a QCFractal dataset, and tabulate them."""

from qcportal.molecules import Molecule
from qcportal.optimization import OptimizationSpecification
from server import temporary_server

MOLECULES = {
    "water": "O 0 0 0\nH 0 0.78 0.58\nH 0 -0.78 0.58",
    "nitrogen": "N 0 0 0\nN 0 0 1.14",
    "triplet oxygen": "0 3\nO 0 0 0\nO 0 0 1.24",
    "hydroxyl": "0 2\nO 0 0 0\nH 0 0 1.0",
    "formaldehyde": "C 0 0 0\nO 0 0 1.22\nH 0 0.95 -0.59\nH 0 -0.95 -0.59",
}
SINGLE_POINT = {
    "program": "qcpdft",
    "driver": "deferred",
    "method": "tPBE",
    "basis": "def2-SVP",
    "keywords": {"active_selection": "auto"},  # every molecule finds its own active space
}


def submit(client):
    dataset = client.add_dataset("optimization", "tPBE structures")
    for name, atoms in MOLECULES.items():
        dataset.add_entry(name, Molecule.from_data(atoms))
    dataset.add_specification("tPBE", OptimizationSpecification(program="geometric", qc_specification=SINGLE_POINT))
    dataset.submit()
    return dataset


def table(dataset):
    rows = [f"{'molecule':<16}{'status':<10}{'steps':>5}{'energy':>14}  active      M  warnings"]
    for name, _, record in dataset.iterate_records(force_refetch=True):
        row = f"{name:<16}{record.status.value:<10}"
        if record.status == "complete":
            steps = [step.extras["qcpdft"] for step in record.trajectory]
            last, warnings = steps[-1], sum(len(step["warnings"]) for step in steps)
            active = f"({last['active_electrons']},{last['active_orbitals']})"
            row += f"{len(steps):5d}{record.energies[-1]:14.6f}  {active:<8}{last['m_diagnostic']:.3f}  {warnings}"
        rows.append(row)
    return "\n".join(rows)


if __name__ == "__main__":
    with temporary_server() as server:
        dataset = submit(server.client())
        server.await_results()
        print(table(dataset))
