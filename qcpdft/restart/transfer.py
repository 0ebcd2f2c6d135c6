"""The transfer of an earlier solution to another geometry or another basis."""

from dataclasses import dataclass, replace

import numpy as np
from pyscf import gto
from qcengine.exceptions import InputError

from qcpdft.algebra import Array, inverse_root
from qcpdft.casscf.reference import Source
from qcpdft.casscf.solution import Solution
from qcpdft.selection.partition import OrbitalPartition
from qcpdft.system.molecule import atom_shells, moved
from qcpdft.system.orbitals import LINEAR_DEPENDENCE, Orbitals
from qcpdft.system.rigid import best_rotation, function_rotation
from qcpdft.system.symmetry import Symmetry
from qcpdft.terms.hamiltonian import Hamiltonian

_PURE = 0.75  # least weight of an orbital in its own irrep
_NO_ROTATION = np.eye(3)


@dataclass(frozen=True)
class Start:
    """Where a CASSCF's starting orbitals come from, and the symmetry that it uses."""

    source: Source
    symmetry: Symmetry
    solution: Solution | None = None
    prediction: Solution | None = None  # the `solution`, changed as this geometry is likely to change it
    is_at_own_geometry: bool = False  # given orbitals at the geometry where they were found; they are kept as they are


def transferred(solution: Solution, mol: gto.Mole) -> Solution:
    """Move a solution onto the atoms of `mol`, rotated by the best rigid fit. The orbitals are not yet orthonormal."""
    if solution.mol is mol:
        return solution
    return placed(solution, mol, best_rotation(solution.mol.atom_coords(), mol.atom_coords()))


def placed(solution: Solution, mol: gto.Mole, rotation: Array = _NO_ROTATION) -> Solution:
    """Move a solution onto the atoms and the basis of `mol`, with a known `rotation` (3, 3) in place of a rigid fit."""
    source = solution.mol
    transfer = np.eye(source.nao_nr())
    if (atom_shells(source), source.cart) != (atom_shells(mol), mol.cart):
        transfer = _projection(source, moved(mol, source.atom_coords()))
    transfer = function_rotation(mol, rotation) @ transfer
    multipliers = solution.multipliers and (transfer @ solution.multipliers[0], solution.multipliers[1])
    return replace(solution, mol=mol, occupied=transfer @ solution.occupied, multipliers=multipliers)


def orthonormal_partition(solution: Solution, hamiltonian: Hamiltonian) -> OrbitalPartition:
    """Orthonormalize and symmetry-adapt the orbitals of a transferred solution, and add virtual orbitals."""
    basis = hamiltonian.basis
    components = basis.coefficients.T @ hamiltonian.overlap @ solution.occupied  # (M, o)
    core = _orthonormal(_adapted(components[:, : solution.core_count], basis.irreps))
    active = components[:, solution.core_count :]
    active = _orthonormal(_adapted(active - core.coefficients @ (core.coefficients.T @ active), basis.irreps))
    occupied = (core + active).coefficients
    virtual = Orbitals(np.eye(len(basis)), basis.irreps).diagonalizing(occupied @ occupied.T)[1]
    parts = (core, active, virtual[: len(basis) - occupied.shape[1]])
    return OrbitalPartition(*(Orbitals(basis.coefficients @ part.coefficients, part.irreps) for part in parts))


def _projection(source: gto.Mole, target: gto.Mole) -> Array:
    """Return the matrix (N of `target`, N of `source`) that projects orbitals from one basis on another."""
    cross = gto.intor_cross("int1e_ovlp", target, source)
    return np.linalg.pinv(target.intor("int1e_ovlp"), LINEAR_DEPENDENCE, hermitian=True) @ cross


def _adapted(components: Array, irreps: Array) -> Orbitals:
    """Reduce each column to its main irrep. Columns are mixed first only if some have no main irrep."""
    members = irreps == np.arange(irreps.max() + 1)[:, None]
    if not _are_pure(components, members):
        components = _orthonormal(Orbitals(components, np.zeros(components.shape[1]))).coefficients
        # The columns keep their order as far as they can, because it tells which are the open shells.
        places = np.linspace(0, 1, components.shape[1])
        mixing = np.linalg.eigh(components.T * irreps @ components + 1e-3 * np.diag(places))[1]
        components = components @ mixing[:, np.argsort(places @ mixing**2)]
    if not _are_pure(components, members):
        raise InputError("The starting orbitals break the molecule's symmetry. Set 'symmetry' to false.")
    main = (members @ components**2).argmax(axis=0)
    return Orbitals(components * (irreps[:, None] == main), main)


def _are_pure(components: Array, members: Array) -> bool:
    weights = members @ components**2
    return bool(np.all(weights.max(axis=0) >= _PURE * weights.sum(axis=0)))


def _orthonormal(orbitals: Orbitals) -> Orbitals:
    """Return the Löwdin-orthonormalized orbitals, whose coefficients refer to an orthonormal basis."""
    metric = orbitals.coefficients.T @ orbitals.coefficients
    if len(metric) and np.linalg.eigvalsh(metric)[0] < 1e-6:
        raise InputError(
            "The starting orbitals are linearly dependent in this basis, which is too small to hold them. "
            "Use a larger basis, or leave out 'initial_orbitals'."
        )
    return replace(orbitals, coefficients=orbitals.coefficients @ inverse_root(metric))
