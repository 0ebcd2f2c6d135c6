"""Optimize butadiene with geomeTRIC. Installing qcpdft is enough: only qcengine is imported."""

import qcengine

start = {
    "symbols": ["C", "C", "C", "C", "H", "H", "H", "H", "H", "H"],
    "geometry": [  # bohr, bent out of shape
        [2.17, 2.80, 0.11], [-0.04, 1.42, -0.06], [0.04, -1.36, 0.04], [-2.14, -2.74, -0.09], [2.06, 4.86, 0.04],
        [4.01, 1.89, 0.25], [-1.85, 2.36, -0.17], [1.87, -2.32, 0.13], [-2.00, -4.80, -0.04], [-3.99, -1.87, -0.19],
    ],
}  # fmt: skip
optimization = {
    "initial_molecule": start,
    "input_specification": {
        "driver": "gradient",
        "model": {"method": "tPBE", "basis": "cc-pVDZ"},
        "keywords": {"active_electrons": 4, "active_orbitals": 4, "active_selection": "pi"},
    },
    "keywords": {"program": "qcpdft"},
}
result = qcengine.compute(optimization, "geometric", raise_error=True)

double, single = (0.529177 * result.final_molecule.measure(bond) for bond in ([0, 1], [1, 2]))
print(f"{len(result.energies)} steps, E = {result.energies[-1]:.6f} hartree, C=C {double:.3f} Å, C–C {single:.3f} Å")
