"""A continuum solvent, C-PCM (Barone and Cossi, J. Phys. Chem. A 1998, 102, 1995).

The solute's potential v on the cavity induces the charges q = −f S⁻¹ v, with f = 1 − 1/ε, and E = ½ q·v.
"""

from __future__ import annotations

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
    dielectric_constant: float

    def at(self, mol: gto.Mole, symmetry: Symmetry, workers: Workers) -> Reaction:
        cavity = build_cavity(mol)
        direct = ChargeIntegrals(mol, cavity.points, cavity.steepness**2, workers)
        fastest = direct.stored() if _stored_bytes(mol, cavity) else direct
        factor = scipy.linalg.cholesky(cavity.repulsion().T, lower=True, overwrite_a=True)
        return _Continuum(1 - 1 / self.dielectric_constant, cavity, factor, direct, fastest)

    def nbytes(self, mol: gto.Mole) -> int:
        cavity = build_cavity(mol)
        points = len(cavity.points)
        return _stored_bytes(mol, cavity) + 8 * (points * (2 * points + 10 * mol.natm) + 100 * estimated_rows(mol))


@dataclass(frozen=True)
class _Continuum(Reaction):
    screening: float  # f
    cavity: Cavity
    factor: Array  # (K, K): Cholesky's, of S
    direct: ChargeIntegrals
    fastest: ChargeIntegrals | StoredIntegrals

    def polarized(self, density: Array) -> Part:
        nuclear, electronic = self.direct.nuclear_potential, self.fastest.electronic_potential(density)
        charges = -self.screening * self.solve(nuclear - electronic)
        constant = 0.5 * float(charges @ (nuclear + electronic))
        return _ReactionField(self, density, charges, constant, -self.fastest.matrix(charges))

    def response(self, change: Array) -> Array:
        return -self.fastest.matrix(self.screening * self.solve(self.fastest.electronic_potential(change)))

    def solve(self, potential: Array) -> Array:
        """S⁻¹ v."""
        half = scipy.linalg.solve_triangular(self.factor, potential, lower=True, check_finite=False)
        return scipy.linalg.solve_triangular(self.factor, half, lower=True, trans=1, check_finite=False)


@dataclass(frozen=True)
class _ReactionField:
    """Of the density D̄. Any other density D, of overlap s, has the energy q·w: w is the potential of D − ½ s D̄."""

    continuum: _Continuum
    density: Array  # D̄
    charges: Array  # q
    constant: float
    matrix: Array

    def gradients(self, densities: Array, overlaps: Array) -> Array:
        """q·w = −f vᵀ S⁻¹ w is symmetric in v and w, so each moves in the field of the other's charges."""
        continuum, integrals = self.continuum, self.continuum.direct
        shares, probes = 0.5 * overlaps, densities - 0.5 * overlaps[:, None, None] * self.density
        electronic = np.array([continuum.fastest.electronic_potential(each) for each in probes])
        images = continuum.solve((np.outer(shares, integrals.nuclear_potential) - electronic).T).T
        moving = integrals.gradients(self.charges, probes, shares)
        for result, image in zip(moving, images):
            result += integrals.gradients(-continuum.screening * image, self.density[None], np.ones(1))[0]
        atoms, points = np.split(moving, [integrals.mol.natm], axis=1)
        return atoms + continuum.cavity.on_atoms(points) - continuum.cavity.repulsion_gradients(self.charges, images)


def _stored_bytes(mol: gto.Mole, cavity: Cavity) -> int:
    size = 8 * len(cavity.points) * estimated_rows(mol)
    return size if size <= _MOST_STORED else 0
