"""The molecular integration grid, divided into compact blocks of points.

Points and weights are those of PySCF's ``Grids`` with its defaults: Treutler–Ahlrichs radii, NWChem pruning,
Becke's partition and Treutler's size adjustment.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from pyscf import gto
from pyscf.dft import gen_grid, radi

from qcpdft.algebra import Array
from qcpdft.ontop.partition import AtomPairs, BeckePartition, atom_pairs
from qcpdft.runtime.lazy import lazy
from qcpdft.system.basis.data import AtomBasis
from qcpdft.system.molecule import build_mol, element_symbols
from qcpdft.system.symmetry import Symmetry, no_symmetry, symmetry_weights

BLOCK_POINTS = 2048
_ALIGNED = 1e-8  # how far an operation may be from one of the cube's

_Operations = tuple[tuple[int, ...], ...]  # flattened matrices, which a cache can hash


@dataclass(frozen=True)
class Grid:
    """An atom-centred grid. A block is named (atom, number), and its points move with that atom.

    Of symmetry-equivalent points only one is kept, with the weight of all.
    """

    mol: gto.Mole
    size: tuple[int, int]  # radial, angular
    block_points: int = BLOCK_POINTS
    symmetry: Symmetry | None = None
    pruned: bool = True
    rotation: Array | None = None  # (3, 3): turns each atom's grid, in a grid without `symmetry`

    @property
    def blocks(self) -> list[tuple[int, int]]:
        """The names of the blocks of all symmetry-unique atoms."""
        distinct = np.flatnonzero(symmetry_weights(self._symmetric[1])).tolist()
        return [(atom, k) for atom in distinct for k in range(len(self._atomic(atom)))]

    def points(self, block: tuple[int, int]) -> tuple[Array, Array]:
        """Return a block's positions (3, points), and its weights (points,) before Becke's partition."""
        offsets, volumes = self._atomic(block[0])[block[1]]
        if self.rotation is not None:
            offsets = self.rotation @ offsets
        return offsets + self._positions[block[0], :, None], volumes

    def partition(self, owner: int, points: Array) -> BeckePartition:
        """Return Becke's partition for `points` (3, points) that move with the atom `owner`."""
        return BeckePartition(self._pairs, owner, points - self._positions[:, :, None])

    def _atomic(self, atom: int) -> list[tuple[Array, Array]]:
        """Return the offsets and weights of each block of one atom."""
        operations, images = self._symmetric
        own = tuple(map(tuple, operations[images[:, atom] == atom].reshape(-1, 9).tolist()))
        return _atomic_blocks(self._symbols[atom], self.size, self.pruned, self.block_points, own, len(operations))

    @lazy
    def _symmetric(self) -> tuple[Array, Array]:
        """The operations that the grid shares with the molecule, and their images of the atoms.

        Each atom's grid has the symmetry of a cube that is aligned with the input's axes.
        """
        symmetry = self.symmetry or no_symmetry(self.mol)
        whole = np.rint(symmetry.operations)
        aligned = np.abs(symmetry.operations - whole).max(axis=(1, 2)) < _ALIGNED
        if aligned.sum() not in (2, 4, 8):  # at the edge of the tolerance they may form no group
            aligned[1:] = False
        return whole[aligned].astype(int), symmetry.images[aligned]

    @lazy
    def _symbols(self) -> list[str]:
        return element_symbols(self.mol)

    @lazy
    def _positions(self) -> Array:
        return self.mol.atom_coords()

    @lazy
    def _pairs(self) -> AtomPairs:
        return atom_pairs(self.mol)


@lru_cache(maxsize=32)
def _atomic_blocks(
    symbol: str, size: tuple[int, int], pruned: bool, block_points: int, operations: _Operations, group_order: int
) -> list[tuple[Array, Array]]:
    """Build the blocks of one atom. `operations` leave it in place, and the rest of the group makes copies of it."""
    atom = build_mol([symbol], [True], np.zeros((1, 3)), [AtomBasis([[0, [1.0, 1.0]]])])  # any basis will do
    pruning = gen_grid.nwchem_prune if pruned else None
    ((offsets, volumes),) = gen_grid.gen_atomic_grids(atom, size, radi.treutler, prune=pruning).values()
    # A direction that is special to no grid tells the images of a point apart; the highest stands for them.
    projections = offsets @ np.reshape(operations, (-1, 3, 3)) @ np.sqrt([2.0, 3.0, 5.0])
    highest = projections == projections.max(axis=0)
    offsets, volumes = offsets[highest[0]], (volumes * group_order / highest.sum(axis=0))[highest[0]]
    parts = _compact_parts(offsets, np.arange(len(volumes)), -(-len(volumes) // block_points))
    return [(offsets[part].T.copy(), volumes[part]) for part in parts]


def _compact_parts(offsets: Array, members: Array, count: int) -> list[Array]:
    """Bisect the points along their widest direction until there are `count` parts. The radius is a direction too."""
    if count == 1:
        return [members]
    radii = np.linalg.norm(offsets[members], axis=1, keepdims=True)
    directions = np.hstack([2 * radii, offsets[members]])
    order = members[np.argsort(directions[:, directions.std(axis=0).argmax()], kind="stable")]
    cut = len(members) * (count // 2) // count
    return _compact_parts(offsets, order[:cut], count // 2) + _compact_parts(offsets, order[cut:], count - count // 2)
