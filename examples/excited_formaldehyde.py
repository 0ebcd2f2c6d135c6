"""Optimize the lowest excited singlet (n → π*) of formaldehyde, which is pyramidal, with SA-PDFT and L-PDFT."""

from pathlib import Path

import numpy as np
import qcengine
from qcelemental.models import Molecule

start = Molecule.from_file(str(Path(__file__).with_name("formaldehyde_bent.xyz")))
# π, the oxygen's lone pair and π*; two states averaged, and the upper one followed
keywords = {"active_electrons": 4, "active_orbitals": 3, "active_selection": "frontier", "states": 2, "root": 1}

for name, more in (("SA-PDFT", {}), ("L-PDFT", {"multistate": "linear"})):
    specification = {"driver": "gradient", "model": {"method": "tPBE", "basis": "cc-pVDZ"}, "keywords": keywords | more}
    optimization = {"initial_molecule": start, "input_specification": specification, "keywords": {"program": "qcpdft"}}
    result = qcengine.compute(optimization, "geometric", raise_error=True)

    to_oxygen, *to_hydrogens = result.final_molecule.geometry[1:] - result.final_molecule.geometry[0]
    normal = np.cross(*to_hydrogens)
    bend = np.degrees(np.arcsin(abs(normal @ to_oxygen) / np.linalg.norm(normal) / np.linalg.norm(to_oxygen)))
    lower, upper = result.trajectory[-1].extras["qcpdft"]["state_energies"]
    bond = 0.529177 * np.linalg.norm(to_oxygen)
    print(f"{name}: C–O {bond:.3f} Å, {bend:.1f}° out of the CH₂ plane, emission at {27.2114 * (upper - lower):.2f} eV")
