"""The cavity of a solute: Gaussian surface charges on atomic spheres, switched off inside other spheres.

This is the SWIG scheme of Lange and Herbert (J. Chem. Phys. 2010, 133, 244111), with PySCF's points and matrix.
"""

from dataclasses import dataclass

import numpy as np
from pyscf import gto
from pyscf.data import radii
from scipy.spatial.distance import cdist

from qcpdft.algebra import Array, slices
from qcpdft.integrals.charges.integrals import smeared_coulomb
from qcpdft.system.basis.data import AtomBasis
from qcpdft.system.molecule import build_mol, element_symbols

_POINTS = 302
_SCALE = 1.2  # on each sphere; times Bondi's radii
_BLOCK = 2**18  # pairs of points at a time
# In ångström, where PySCF's table is not used as it stands. Hydrogen's is that of PySCF's own solvent. Barium's is
# from Mantina et al. (J. Phys. Chem. A 2009, 113, 5806); the table repeats strontium's there.
_OWN_RADII = {"H": 1.1, "Ba": 2.68}


@dataclass(frozen=True)
class Cavity:
    """The K surface points of a cavity, and their switching functions."""

    nuclei: Array  # (atoms, 3)
    inner_radii: Array  # (atoms,): within these a point of another sphere is switched off
    widths: Array  # (atoms,): of the shell in which it is switched on
    owners: Array  # (K,): the atom that each point moves with
    points: Array  # (K, 3)
    steepness: Array  # (K,): ζ, the square root of each Gaussian's exponent
    switches: Array  # (K,): the switching function, in (0, 1]

    def repulsion(self) -> Array:
        """Return the Coulomb matrix S (K, K). Its diagonal grows without bound as a point is switched off."""
        matrix = np.vstack([self._coulomb(rows)[0] for rows in self._blocks])
        np.fill_diagonal(matrix, self._self_energies)
        return matrix

    def repulsion_gradients(self, left: Array, right: Array) -> Array:
        """Return leftᵀ (∂S/∂R) right with the shape (d, atoms, 3), for `left` (K,) and `right` (d, K)."""
        by_points = np.empty((len(right), *self.points.shape))
        for rows in self._blocks:
            slope = self._coulomb(rows)[1]
            for result, each in zip(by_points, right):
                weights = slope * (np.outer(left[rows], each) + np.outer(each[rows], left))
                result[rows] = weights.sum(axis=1)[:, None] * self.points[rows] - weights @ self.points
        log_switch_gradients = self._log_switch_gradients()
        by_logarithm = -self._self_energies * left * right
        by_points += by_logarithm[:, :, None] * log_switch_gradients.sum(axis=1)
        return self.on_atoms(by_points) - np.tensordot(by_logarithm, log_switch_gradients, 1)

    def on_atoms(self, by_points: Array) -> Array:
        """Sum derivatives by the points (d, K, 3) into derivatives by their atoms (d, atoms, 3)."""
        return (self.owners == np.arange(len(self.nuclei))[:, None]) @ by_points

    @property
    def _self_energies(self) -> Array:
        return np.sqrt(2 / np.pi) * self.steepness / self.switches

    @property
    def _blocks(self) -> list[slice]:
        return slices(len(self.points), _BLOCK // len(self.points))

    def _coulomb(self, rows: slice) -> tuple[Array, Array]:
        """Return some rows of S and of (dS/dr)/r. Their diagonal elements have no meaning."""
        distances = cdist(self.points[rows], self.points)
        np.fill_diagonal(distances[:, rows], 1.0)
        return smeared_coulomb(distances, np.add.outer(self.steepness[rows] ** -2, self.steepness**-2) ** -0.5)

    def _log_switch_gradients(self) -> Array:
        """Return the gradient (K, atoms, 3) of ln(switching function), as each point moves away from each atom."""
        separations = self.points[:, None] - self.nuclei
        distances = np.linalg.norm(separations, axis=2)
        x = np.clip((distances - self.inner_radii) / self.widths, 0, 1)
        x[np.arange(len(x)), self.owners] = 1.0
        slopes = 30 * (1 - x) ** 2 / (x * (10 - 15 * x + 6 * x**2))  # of ln(10 x³ − 15 x⁴ + 6 x⁵)
        return (slopes / (self.widths * distances))[:, :, None] * separations


def build_cavity(mol: gto.Mole) -> Cavity:
    """Build the cavity of the molecule. A ghost gets the sphere of its element."""
    from pyscf.solvent import pcm  # slow to import

    # PySCF gives every ghost the same sphere, so it is shown real atoms. Any basis will do.
    basis = [AtomBasis([[0, [1.0, 1.0]]])] * mol.natm
    atoms = build_mol(element_symbols(mol), [True] * mol.natm, mol.atom_coords(), basis)
    surface = pcm.gen_surface(atoms, _POINTS, _SCALE * _element_radii())
    owners = np.repeat(np.arange(mol.natm), np.diff(surface["gslice_by_atom"]).ravel())
    names = ("grid_coords", "charge_exp", "switch_fun")
    return Cavity(mol.atom_coords(), surface["R_in_J"], surface["R_sw_J"], owners, *(surface[name] for name in names))


def atoms_without_radius(mol: gto.Mole) -> list[str]:
    """Name the atoms, such as Fe1, that have no van der Waals radius and take PySCF's placeholder of 2.0 Å."""
    table = _element_radii()
    numbered = enumerate(element_symbols(mol), start=1)
    return [f"{symbol}{number}" for number, symbol in numbered if table[gto.charge(symbol)] == table[0]]


def _element_radii() -> Array:
    """Return the van der Waals radii in bohr, by atomic number."""
    table = radii.VDW.copy()
    for symbol, radius in _OWN_RADII.items():
        table[gto.charge(symbol)] = radius / radii.BOHR
    return table
