"""The basis set that comes with imported orbitals, and the check that they are orthonormal in it."""

from collections.abc import Sequence

import numpy as np
from pyscf import gto
from qcengine.exceptions import InputError

from qcpdft.algebra import Array
from qcpdft.schema.stored.imported_orbitals import ImportedAtom
from qcpdft.system.basis.data import AtomBasis
from qcpdft.system.molecule import build_mol

_TOLERANCE = 5e-4  # coefficients with four decimals pass


def basis_mol(atoms: Sequence[ImportedAtom], cartesian: bool) -> gto.Mole:
    """A molecule of ghosts, which has the atoms' functions and nothing else."""
    symbols = [atom.symbol for atom in atoms]
    geometry = np.array([atom.position for atom in atoms])
    basis = [AtomBasis([shell.nested() for shell in atom.shells]) for atom in atoms]
    return build_mol(symbols, [False] * len(atoms), geometry, basis, cartesian)


def overlap_errors(orbitals: Array, overlap: Array) -> Array:
    """(k, k): how far the orbitals (N, k) are from orthonormal.

    Rounding errors in a file grow with the coefficients, so orbitals with large ones are judged more leniently.
    """
    sizes = np.sqrt(np.abs(orbitals).max(axis=0).clip(min=1))
    return np.abs(orbitals.T @ overlap @ orbitals - np.eye(len(sizes))) / np.outer(sizes, sizes)


def check_orthonormal(orbitals: Array, overlap: Array, name: str) -> None:
    """Refuse orbitals (N, k) that are not orthonormal, and name the worst of them."""
    errors = overlap_errors(orbitals, overlap)
    if errors.max() < _TOLERANCE:
        return
    is_normalized = errors.diagonal().max() < _TOLERANCE
    worst = errors if is_normalized else np.diag(errors.diagonal())
    first, second = sorted(np.unravel_index(worst.argmax(), worst.shape))
    value = orbitals[:, first] @ overlap @ orbitals[:, second]
    fault = f"orbital {first + 1} has a squared norm of {value:.4f}"
    if is_normalized:
        fault = f"orbitals {first + 1} and {second + 1} overlap by {value:.4f}"
    raise InputError(
        f"The orbitals of {name} are not orthonormal in their own basis: {fault}. They may have been edited or cut "
        "short, belong to another geometry, or have lost their functions beyond g. Export them again."
    )
