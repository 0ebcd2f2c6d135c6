"""Reproducible choices within degenerate sets of orbitals."""

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array, norm
from qcpdft.system.orbitals import Orbitals
from qcpdft.system.rigid import centred

_DEGENERATE = 1e-5  # hartree; a Fock matrix in single precision splits a level by a tenth of it


def resolved(mol: gto.Mole, values: Array, orbitals: Orbitals, equal: float = _DEGENERATE) -> Orbitals:
    """Rotate each degenerate set of `orbitals` into an orientation that the molecule fixes, and not rounding noise.

    The orbitals must be sorted by `values` (k,). Each set is made to diagonalize the potential of a probe charge.
    """
    edges = np.flatnonzero(np.abs(np.diff(values)) > equal) + 1
    if len(edges) + 1 >= len(values):
        return orbitals
    with mol.with_rinv_origin(_probe_point(mol)):
        potential = mol.intor_symmetric("int1e_rinv")
    sets = [orbitals[members] for members in np.split(np.arange(len(values)), edges)]
    aligned = [each.canonical(potential)[1] if len(each) > 1 else each for each in sets]
    return Orbitals(np.hstack([each.coefficients for each in aligned]), np.hstack([each.irreps for each in aligned]))


def _probe_point(mol: gto.Mole) -> Array:
    """Return a point (3,) off every symmetry axis, which turns with the molecule as far as its atoms fix a frame."""
    positions = centred(mol.atom_coords())
    directions: list[Array] = []
    for _ in range(2):
        projector = np.eye(3) - sum(np.outer(d, d) for d in directions)
        candidates = positions @ projector
        sizes = np.linalg.norm(candidates, axis=1) * (1 + 0.01 * mol.atom_charges())  # the charge settles ties
        if norm(candidates) < 1e-3:  # an atom or a line: any direction will do
            candidates = projector
            sizes = np.linalg.norm(projector, axis=1)
        farthest = candidates[np.argmax(sizes > sizes.max() - 1e-6)]
        directions.append(farthest / norm(farthest))
    return mol.atom_coords().mean(axis=0) + 0.9 * directions[0] + 1.4 * directions[1]
