"""One sweep over the grid gives on-top energies and every derivative of them that the Lagrangian needs.

On a grid that uses symmetry, only the totally symmetric part of each derivative is right. No other part is read:
orbital rotations, CI vectors and the nuclear gradient all keep the symmetry.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from qcpdft.algebra import Array, pair_count, symmetrized, unpack_both
from qcpdft.ci.rdms import RDMs
from qcpdft.linalg.small_products import matrix_product, row_products
from qcpdft.ontop.fields import Fields, Potential, packed_cumulant
from qcpdft.ontop.functional import Functional
from qcpdft.ontop.functions import BlockFunctions
from qcpdft.ontop.grid import Grid
from qcpdft.ontop.orbitals import BlockOrbitals, block_orbitals
from qcpdft.ontop.primitives import Tables, basis_tables
from qcpdft.ontop.translation import energy_density
from qcpdft.parallel.workers import Workers
from qcpdft.runtime.compiled import kernel
from qcpdft.runtime.lazy import lazy
from qcpdft.system.basis.cartesian import cartesian_combinations

_NEGLIGIBLE_SHARE = 1e-12  # of a point that lies deep in another atom's cell
_SHARE_GRADIENTS = 4  # so many integrands repay the making of ∇φ


class Depth(IntEnum):
    ENERGY = 0
    POTENTIALS = 1
    FORCES = 2


class OnTop(NamedTuple):
    """Beyond the depth asked for, the fields are zero."""

    energy: Array  # ()
    by_orbitals: Array  # (N, o): ½ ∂E/∂C
    h_tu: Array  # ∂E/∂γ
    g_tuvw: Array  # 2 ∂E/∂d
    by_nuclei: Array  # (atoms, 3): at fixed coefficients, with moving points and weights


class Integrands(Protocol):
    """Several energies over one set of orbitals, which share the points, their weights and the basis functions."""

    @property
    def depths(self) -> Sequence[Depth]: ...

    @property
    def one_body(self) -> Sequence[Array]:
        """(n, n) each: the γ that each cumulant was taken with."""

    def on_points(
        self, functional: Functional, phi: BlockOrbitals, weights: Array
    ) -> Iterator[tuple[Array, Potential | None]]:
        """Each energy density, and beyond the depth ENERGY the derivatives of its weighted sum."""


@dataclass(frozen=True)
class _States:
    one_body: Sequence[Array]
    cumulants: Sequence[Array]
    depths: Sequence[Depth]

    def on_points(
        self, functional: Functional, phi: BlockOrbitals, weights: Array
    ) -> Iterator[tuple[Array, Potential | None]]:
        for one_body, cumulant, depth in zip(self.one_body, self.cumulants, self.depths):
            fields = Fields(functional, one_body, cumulant, phi)
            e, e_x, e_y = energy_density(functional, fields.density(), fields.cumulant())
            yield e, None if depth == Depth.ENERGY else fields.pulled_back(weights * e_x, weights * e_y)


@dataclass(frozen=True)
class _Sweep:
    functional: Functional
    grid: Grid
    occupied: Array  # (Cartesian functions, o)
    integrands: Integrands

    @lazy
    def tables(self) -> Tables:
        return basis_tables(self.grid.mol)


def on_top(
    functional: Functional, grid: Grid, occupied: Array, densities: RDMs, depth: Depth, workers: Workers
) -> OnTop:
    return integrate(functional, grid, occupied, of_states([densities], [depth]), workers)[0]


def of_states(densities: Sequence[RDMs], depths: Sequence[Depth]) -> Integrands:
    cumulants = [packed_cumulant(each.rdm2, each.rdm1, each.rdm1) for each in densities]
    return _States([each.rdm1 for each in densities], cumulants, depths)


def integrate(
    functional: Functional, grid: Grid, occupied: Array, integrands: Integrands, workers: Workers
) -> list[OnTop]:
    cartesian, results = cartesian_combinations(grid.mol), []
    sums = workers.map_sum(grid_block, _Sweep(functional, grid, cartesian @ occupied, integrands), grid.blocks)
    for one, energy, by_orbitals, by_one_body, by_cumulant, by_nuclei in zip(integrands.one_body, *sums):
        g_tuvw = unpack_both(symmetrized(by_cumulant), len(one))
        h_tu = symmetrized(by_one_body) - 0.5 * np.tensordot(g_tuvw, one, 2)
        results.append(OnTop(energy, cartesian.T @ by_orbitals, h_tu, g_tuvw, by_nuclei))
    return results


def grid_block(sweep: _Sweep, block: tuple[int, int]) -> OnTop:
    """One block's shares, stacked. Its potentials are by γ at fixed λ and by packed λ, and not yet symmetric."""
    functional, depths, n = sweep.functional, sweep.integrands.depths, len(sweep.integrands.one_body[0])
    shapes = ((), sweep.occupied.shape, (n, n), (pair_count(n),) * 2, (sweep.grid.mol.natm, 3))
    result = OnTop(*(np.zeros((len(depths), *shape)) for shape in shapes))
    points, volumes = sweep.grid.points(block)
    partition = sweep.grid.partition(block[0], points)
    kept, weights = _weighty_points(partition.share, volumes)
    order = 2 if Depth.FORCES in depths else int(functional.variables > 1)
    functions = BlockFunctions(sweep.tables, partition.offsets.take(kept, axis=2), order)
    if not len(functions.indices):
        return result

    with_gradients = functional.variables == 5 or (functional.variables > 1 and len(depths) >= _SHARE_GRADIENTS)
    phi = block_orbitals(functions, sweep.occupied[functions.indices], with_gradients)
    for k, (e, potential) in enumerate(sweep.integrands.on_points(functional, phi, weights)):
        result.energy[k] = e @ weights
        if potential is None:
            continue
        result.by_orbitals[k, functions.indices] = _by_orbitals(phi, potential)
        result.h_tu[k], result.g_tuvw[k] = potential.by_one_body, potential.by_cumulant
        if depths[k] == Depth.FORCES:
            everywhere = np.zeros(len(volumes))
            everywhere[kept] = e
            motion = _motion(phi, potential, owner=block[0])
            result.by_nuclei[k] = 2 * motion + partition.derivative(volumes * everywhere)
    return result


@kernel
def _weighty_points(shares: Array, volumes: Array) -> tuple[Array, Array]:
    """Their places and weights. Weightless copies fill an odd number of cache lines: rows align, and do not collide."""
    kept, weights, count = np.empty(len(shares) + 15, np.intp), np.zeros(len(shares) + 15), 0
    for g, share in enumerate(shares):
        if share > _NEGLIGIBLE_SHARE:
            kept[count], weights[count], count = g, share * volumes[g], count + 1
    padded = count + (8 - count) % 16 if count else 0
    kept[count:padded] = kept[count - 1]
    return kept[:padded], weights[:padded]


def _by_orbitals(phi: BlockOrbitals, potential: Potential) -> Array:
    by_orbitals = row_products(phi.functions.values, potential.by_phi)
    for direction, mixture in potential.slopes:
        by_orbitals[:, -len(mixture.weights) :] += row_products(direction.of_functions, mixture.weights)
    return by_orbitals


def _motion(phi: BlockOrbitals, potential: Potential, owner: int) -> Array:
    plain = matrix_product(phi.c_mp, potential.by_phi)
    terms = [(direction.vector, mixture.of_functions) for direction, mixture in potential.slopes]
    first, *others = terms or [(np.zeros((3, plain.shape[1])), plain)]  # the plain term shares a slope's pass
    motion = phi.functions.motion(plain, *first)
    for term in others:
        motion += phi.functions.motion(np.zeros_like(plain), *term)
    motion[owner] -= motion.sum(axis=0)  # the points move with their atom
    return motion
