"""Point charges that are fixed in space: E = Σ_k q_k v(r_k), with the potential v of the nuclei and electrons."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from pyscf import gto
from qcengine.exceptions import InputError

from qcpdft.algebra import Array
from qcpdft.integrals.charges.integrals import POINT, ChargeIntegrals
from qcpdft.integrals.shell_pairs import estimated_rows
from qcpdft.parallel.workers import Workers
from qcpdft.system.groups import GROUPS
from qcpdft.system.symmetry import Symmetry
from qcpdft.terms.charge_symmetry import SAME, ChargePattern
from qcpdft.terms.term import Part, Term


@dataclass(frozen=True, eq=False)
class PointCharges(Term):
    """Electrostatic embedding in K point charges, whose positions are in bohr."""

    positions: Array  # (K, 3)
    charges: Array  # (K,)

    def at(self, mol: gto.Mole, symmetry: Symmetry, workers: Workers) -> Part:
        """Compute the potential of the charges. Raise an error if they lack the `symmetry`."""
        if not self._have_symmetry(symmetry, mol):
            raise InputError(
                f"The point charges lack the molecule's {symmetry.group.name} symmetry, to within {SAME} bohr. "
                f"Set 'symmetry' to {self._working_symmetry(mol)}."
            )
        integrals = ChargeIntegrals(mol, self.positions, np.full(len(self.charges), POINT), workers)
        constant = float(self.charges @ integrals.nuclear_potential)
        return _Embedding(integrals, self.charges, constant, -integrals.matrix(self.charges))

    @property
    def identity(self) -> Hashable:
        """The same for all charges, since in QM/MM they change at every step.

        Their potential at the nuclei decides whether orbitals may be followed.
        """
        return "point charges"

    def nbytes(self, mol: gto.Mole) -> int:
        """Estimate the memory, which goes mostly to the lists in the input and result, and the series about atoms."""
        return 1300 * len(self.charges) + 8 * 300 * estimated_rows(mol)

    def potential_at_nuclei(self, mol: gto.Mole) -> Array:
        """Return the electrostatic potential (atoms,) of the charges."""
        distances = (np.linalg.norm(self.positions - nucleus, axis=1) for nucleus in mol.atom_coords())
        return np.array([self.charges @ (1 / np.maximum(each, SAME)) for each in distances])

    def oriented(self, symmetry: Symmetry, mol: gto.Mole) -> Symmetry:
        """Return the group with axes that the charges have too, or `symmetry` itself if there are none."""
        if self._have_symmetry(symmetry, mol):
            return symmetry
        return ChargePattern(self.positions, self.charges, mol).placement(symmetry.group) or symmetry

    def _have_symmetry(self, symmetry: Symmetry, mol: gto.Mole) -> bool:
        is_trivial = len(symmetry.operations) == 1 or not self.charges.any()
        return is_trivial or ChargePattern(self.positions, self.charges, mol).keeps(symmetry)

    def _working_symmetry(self, mol: gto.Mole) -> str:
        """Say, for an error message, which values of the keyword 'symmetry' the charges allow."""
        pattern = ChargePattern(self.positions, self.charges, mol)
        for group in GROUPS.values():
            if group.name != "C1" and pattern.placement(group):
                return f"'{group.name}', which they keep, or to false"
        return "false"


@dataclass(frozen=True)
class _Embedding:
    """The `Part` of the point charges."""

    integrals: ChargeIntegrals
    charges: Array
    constant: float
    matrix: Array

    def gradients(self, densities: Array, overlaps: Array) -> Array:
        """Return the derivatives (k, atoms + K, 3) by the nuclei and by the charges' positions."""
        return self.integrals.gradients(self.charges, densities, overlaps)
