"""The ten molecules of Sand et al. (2018): their active spaces, and the bonds and angles that are compared.

The reference structures are in ../structures. Those of butadiene, pyrrole, pyridine and maleic anhydride are not
the paper's own: they come from the later SE100 set, through a third party's transcription.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from qcelemental import constants
from qcelemental.models import Molecule

STRUCTURES = Path(__file__).resolve().parent.parent / "structures"

# A start is the reference stretched along x, y and z. That changes bonds and angles, and keeps the paper's groups.
STRETCH, LINEAR_STRETCH = (1.03, 1.0, 1.015), 1.04
# geomeTRIC's internal coordinates leave out one of two equivalent angles in these, and its steps then break C2v.
IN_CARTESIANS = ("formaldehyde", "oxirane")


@dataclass(frozen=True)
class System:
    label: str
    keywords: dict
    parameters: str  # the symmetry-distinct bonds and angles, by atoms counted from 1

    def atoms(self, count):
        """The bonds (2) or the angles (3), by atoms counted from 0."""
        chains = ([int(atom) - 1 for atom in chain.split("-")] for chain in self.parameters.split())
        return [chain for chain in chains if len(chain) == count]


def space(electrons, orbitals, group, selection="natural", **irreps):
    size = {"active_electrons": electrons, "active_orbitals": orbitals}
    return size | {"symmetry": group, "active_selection": selection} | ({"active_irreps": irreps} if irreps else {})


# The spaces of HCN and oxirane are those that spaces.py finds closest to the paper's occupations.
SYSTEMS = {
    "ammonia": System("NH₃", space(6, 6, "Cs"), "1-2 3-1-4"),
    "hcn": System("HCN", space(8, 8, "C2v", A1=4, B1=2, B2=2), "1-2 2-3"),
    # The paper's solution is not the lowest one; it correlates the oxygen's lone pair, and the labels lead to it.
    "formaldehyde": System(
        "CH₂O", space(12, 9, "C2v", A1=5, B1=2, B2=2) | {"active_ao_labels": ["O 2s", "O 2p"]}, "1-2 1-3 3-1-2"
    ),
    "acetylene": System("HCCH", space(10, 10, "D2h"), "1-2 2-3"),
    "oxirane": System("oxirane", space(10, 10, "C2v", A1=4, A2=2, B1=2, B2=2), "1-2 2-3 2-4 2-1-3 4-2-5 4-2-1"),
    "acrolein": System(
        "acrolein", space(4, 4, "Cs", "pi"), "1-2 2-3 3-4 2-5 3-6 4-7 4-8 2-3-4 1-2-3 3-2-5 4-3-6 3-4-7 3-4-8"
    ),
    "butadiene": System("butadiene", space(4, 4, "C2h", "pi"), "1-2 2-3 1-5 1-6 2-7 1-2-3 1-2-7 2-1-5 2-1-6"),
    "pyrrole": System(
        "pyrrole", space(6, 5, "C2v", "pi"), "1-2 2-4 4-5 1-6 2-7 4-9 2-1-3 1-2-4 2-4-5 2-1-6 1-2-7 2-4-9"
    ),
    "pyridine": System(
        "pyridine",
        space(6, 6, "C2v", "pi"),
        "1-2 2-4 4-6 2-7 4-9 6-11 2-1-3 1-2-4 2-4-6 4-6-5 1-2-7 4-2-7 2-4-9 4-6-11",
    ),
    "maleic_anhydride": System(
        "maleic anhydride", space(8, 7, "C2v", "pi"), "1-2 2-4 4-5 2-6 4-8 2-1-3 1-2-4 2-4-5 1-2-6 4-2-6 5-4-8"
    ),
}


def reference(name):
    """The symbols, and the semi-experimental coordinates in ångström, (atoms, 3)."""
    rows = [line.split() for line in (STRUCTURES / f"{name}.xyz").read_text().splitlines()[2:]]
    return [row[0] for row in rows], np.array([row[1:] for row in rows], dtype=float)


def molecule_at(name, angstrom):
    geometry = np.asarray(angstrom) / constants.bohr2angstroms
    return Molecule(symbols=reference(name)[0], geometry=geometry, fix_com=True, fix_orientation=True)


def stretched(name):
    return reference(name)[1] * (STRETCH if SYSTEMS[name].atoms(3) else LINEAR_STRETCH)


def start(name):
    return molecule_at(name, stretched(name))
