"""A continuum solvent, C-PCM (Barone and Cossi, J. Phys. Chem. A 1998, 102, 1995).

The solute's potential v on the cavity induces the charges q = −f S⁻¹ v, with f = 1 − 1/ε, and E = ½ q·v.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.integrals.charges.integrals import ChargeIntegrals, StoredIntegrals
from qcpdft.integrals.shell_pairs import estimated_rows
from qcpdft.parallel.workers import Workers
from qcpdft.system.symmetry import Symmetry
from qcpdft.terms.cavity import Cavity, build_cavity
from qcpdft.terms.term import Part, Reaction, Term

_MOST_STORED = 2**28  # bytes; a larger solute computes its integrals as it needs them


@dataclass(frozen=True)
class Solvent(Term):
    """A conductor-like polarizable continuum."""

    dielectric_constant: float

    def at(self, mol: gto.Mole, symmetry: Symmetry, workers: Workers) -> Reaction:
        """Build the cavity, and factorize its Coulomb matrix."""
        cavity = build_cavity(mol)
        direct = ChargeIntegrals(mol, cavity.points, cavity.steepness**2, workers)
        fastest = direct.stored() if _stored_bytes(mol, cavity) else direct
        cholesky_factor = scipy.linalg.cholesky(cavity.repulsion().T, lower=True, overwrite_a=True)
        return _Continuum(1 - 1 / self.dielectric_constant, cavity, cholesky_factor, direct, fastest)

    def nbytes(self, mol: gto.Mole) -> int:
        """Estimate the memory of the stored integrals and of the cavity's matrices."""
        cavity = build_cavity(mol)
        points = len(cavity.points)
        return _stored_bytes(mol, cavity) + 8 * (points * (2 * points + 10 * mol.natm) + 100 * estimated_rows(mol))


@dataclass(frozen=True)
class _Continuum(Reaction):
    """The solvent around one geometry. `fastest` are the stored integrals if they fit, and otherwise `direct`."""

    screening: float  # f
    cavity: Cavity
    cholesky_factor: Array  # (K, K), of S
    direct: ChargeIntegrals
    fastest: ChargeIntegrals | StoredIntegrals

    def polarized(self, density: Array) -> Part:
        """Return the reaction field of the surface charges that `density` (N, N) induces."""
        nuclear, electronic = self.direct.nuclear_potential, self.fastest.electronic_potential(density)
        charges = -self.screening * self.solve(nuclear - electronic)
        constant = 0.5 * float(charges @ (nuclear + electronic))
        return _ReactionField(self, density, charges, constant, -self.fastest.matrix(charges))

    def response(self, change: Array) -> Array:
        """Return the potential (N, N) of the surface charges that a `change` of the density induces."""
        return -self.fastest.matrix(self.screening * self.solve(self.fastest.electronic_potential(change)))

    def solve(self, potential: Array) -> Array:
        """Return S⁻¹ v, for a potential v (K, …) on the cavity."""
        half = scipy.linalg.solve_triangular(self.cholesky_factor, potential, lower=True, check_finite=False)
        return scipy.linalg.solve_triangular(self.cholesky_factor, half, lower=True, trans=1, check_finite=False)


@dataclass(frozen=True)
class _ReactionField:
    """The reaction field of the density D̄.

    Another density D has the energy q·w, where w is the potential of D − ½ s D̄, and s is the overlap of its bra and
    ket.
    """

    continuum: _Continuum
    density: Array  # D̄
    charges: Array  # q
    constant: float
    matrix: Array

    def gradients(self, densities: Array, overlaps: Array) -> Array:
        """Differentiate q·w = −f vᵀ S⁻¹ w.

        It is symmetric in v and w, so each moves in the field of the other's charges.
        """
        integrals = self.continuum.direct
        cavity = self.continuum.cavity
        half_overlaps = 0.5 * overlaps
        probes = densities - 0.5 * overlaps[:, None, None] * self.density
        electronic = np.array([self.continuum.fastest.electronic_potential(each) for each in probes])
        induced = self.continuum.solve((np.outer(half_overlaps, integrals.nuclear_potential) - electronic).T).T
        derivatives = integrals.gradients(self.charges, probes, half_overlaps)
        for result, image in zip(derivatives, induced):
            result += integrals.gradients(-self.continuum.screening * image, self.density[None], np.ones(1))[0]
        atoms, points = np.split(derivatives, [integrals.mol.natm], axis=1)
        return atoms + cavity.on_atoms(points) - cavity.repulsion_gradients(self.charges, induced)


def _stored_bytes(mol: gto.Mole, cavity: Cavity) -> int:
    """Return the size of the stored integrals, or 0 if they are too large to store."""
    size = 8 * len(cavity.points) * estimated_rows(mol)
    return size if size <= _MOST_STORED else 0
