"""One pass over the grid, which gives on-top energies, on-top potentials and their nuclear derivatives.

On a grid that uses symmetry, only the totally symmetric part of each derivative is right. No other part is read:
orbital rotations, CI vectors and the nuclear gradient all keep the symmetry.
"""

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
_SHARE_GRADIENTS = 4  # from this many integrands on, it pays to compute ∇φ once


class DerivativeLevel(IntEnum):
    """Which derivatives of an on-top energy are wanted. Each level includes those before it."""

    ENERGY = 0
    POTENTIALS = 1
    FORCES = 2


class OnTop(NamedTuple):
    """The on-top energy and its derivatives. Those beyond the requested `DerivativeLevel` are zero.

    `h_tu` and `g_tuvw` are the one- and two-electron on-top potentials in the active orbitals.
    """

    energy: Array  # ()
    by_orbitals: Array  # (N, o): ½ ∂E/∂C
    h_tu: Array  # ∂E/∂γ
    g_tuvw: Array  # 2 ∂E/∂d
    by_nuclei: Array  # (atoms, 3): at fixed coefficients, with moving points and weights


class Integrands(Protocol):
    """Several energies over one set of orbitals, which share the points, their weights and the basis functions."""

    @property
    def depths(self) -> Sequence[DerivativeLevel]:
        """The derivatives that are wanted of each energy."""

    @property
    def rdm1s(self) -> Sequence[Array]:
        """The 1-RDM (n, n) that each cumulant was formed with."""

    def on_points(
        self, functional: Functional, phi: BlockOrbitals, weights: Array
    ) -> Iterator[tuple[Array, Potential | None]]:
        """Yield each energy density (points,), with the potentials unless only the energy is wanted."""


@dataclass(frozen=True)
class _States:
    """The `Integrands` of the on-top energies of several states."""

    rdm1s: Sequence[Array]
    cumulants: Sequence[Array]
    depths: Sequence[DerivativeLevel]

    def on_points(
        self, functional: Functional, phi: BlockOrbitals, weights: Array
    ) -> Iterator[tuple[Array, Potential | None]]:
        """Yield each state's energy density (points,), with the potentials unless only the energy is wanted."""
        for rdm1, cumulant, depth in zip(self.rdm1s, self.cumulants, self.depths):
            fields = Fields(functional, rdm1, cumulant, phi)
            e, e_x, e_y = energy_density(functional, fields.density(), fields.cumulant())
            yield e, None if depth == DerivativeLevel.ENERGY else fields.potential(weights * e_x, weights * e_y)


@dataclass(frozen=True)
class _Sweep:
    """All that a worker needs to integrate any block."""

    functional: Functional
    grid: Grid
    occupied: Array  # (Cartesian functions, o)
    integrands: Integrands

    @lazy
    def tables(self) -> Tables:
        """The basis as tables for the kernels."""
        return basis_tables(self.grid.mol)


def of_states(rdms: Sequence[RDMs], depths: Sequence[DerivativeLevel]) -> Integrands:
    """Return the integrands of the on-top energies of the states with these RDMs."""
    cumulants = [packed_cumulant(each.rdm2, each.rdm1, each.rdm1) for each in rdms]
    return _States([each.rdm1 for each in rdms], cumulants, depths)


def integrate(
    functional: Functional, grid: Grid, occupied: Array, integrands: Integrands, workers: Workers
) -> list[OnTop]:
    """Integrate each of the `integrands` over the grid. `occupied` (N, o) holds the core and active orbitals."""
    cartesian = cartesian_combinations(grid.mol)
    results = []
    sums = workers.map_sum(grid_block, _Sweep(functional, grid, cartesian @ occupied, integrands), grid.blocks)
    for rdm1, energy, by_orbitals, by_rdm1, by_cumulant, by_nuclei in zip(integrands.rdm1s, *sums):
        g_tuvw = unpack_both(symmetrized(by_cumulant), len(rdm1))
        h_tu = symmetrized(by_rdm1) - 0.5 * np.tensordot(g_tuvw, rdm1, 2)
        results.append(OnTop(energy, cartesian.T @ by_orbitals, h_tu, g_tuvw, by_nuclei))
    return results


def grid_block(sweep: _Sweep, block: tuple[int, int]) -> OnTop:
    """Integrate one block, with the integrands along the first axis of each field.

    Here `h_tu` is the derivative by the 1-RDM at fixed cumulant, and `g_tuvw` that by the packed cumulant. Neither is
    symmetrized yet.
    """
    functional = sweep.functional
    depths = sweep.integrands.depths
    n = len(sweep.integrands.rdm1s[0])
    shapes = ((), sweep.occupied.shape, (n, n), (pair_count(n),) * 2, (sweep.grid.mol.natm, 3))
    result = OnTop(*(np.zeros((len(depths), *shape)) for shape in shapes))
    points, volumes = sweep.grid.points(block)
    partition = sweep.grid.partition(block[0], points)
    kept, weights = _significant_points(partition.share, volumes)
    order = 2 if DerivativeLevel.FORCES in depths else int(functional.variables > 1)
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
        result.h_tu[k], result.g_tuvw[k] = potential.by_rdm1, potential.by_cumulant
        if depths[k] == DerivativeLevel.FORCES:
            everywhere = np.zeros(len(volumes))
            everywhere[kept] = e
            result.by_nuclei[k] = 2 * _by_centres(phi, potential, block[0]) + partition.derivative(volumes * everywhere)
    return result


@kernel
def _significant_points(shares: Array, volumes: Array) -> tuple[Array, Array]:
    """Return the indices and weights of the points whose Becke weight is not negligible.

    Points of zero weight pad them to an odd number of cache lines, so that rows are aligned and do not collide.
    """
    kept = np.empty(len(shares) + 15, np.intp)
    weights = np.zeros(len(shares) + 15)
    count = 0
    for g, share in enumerate(shares):
        if share > _NEGLIGIBLE_SHARE:
            kept[count] = g
            weights[count] = share * volumes[g]
            count = count + 1
    padded = count + (8 - count) % 16 if count else 0
    kept[count:padded] = kept[count - 1]
    return kept[:padded], weights[:padded]


def _by_orbitals(phi: BlockOrbitals, potential: Potential) -> Array:
    """Return the block's part of ½ ∂E/∂C, with the shape (the block's functions, o)."""
    by_orbitals = row_products(phi.functions.values, potential.by_phi)
    for direction, orbital_sum in potential.gradient_terms:
        by_orbitals[:, -len(orbital_sum.weights) :] += row_products(direction.of_functions, orbital_sum.weights)
    return by_orbitals


def _by_centres(phi: BlockOrbitals, potential: Potential, owner: int) -> Array:
    """Return the block's part of ½ ∂E/∂R (atoms, 3) at fixed grid weights."""
    plain = matrix_product(phi.c_mp, potential.by_phi)
    terms = [(direction.vector, orbital_sum.of_functions) for direction, orbital_sum in potential.gradient_terms]
    first, *others = terms or [(np.zeros((3, plain.shape[1])), plain)]  # `plain` shares the first term's pass
    derivative = phi.functions.motion(plain, *first)
    for term in others:
        derivative += phi.functions.motion(np.zeros_like(plain), *term)
    derivative[owner] -= derivative.sum(axis=0)  # the points move with their atom
    return derivative
