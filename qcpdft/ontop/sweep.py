"""One sweep over the grid gives the on-top energy and every derivative of it that the Lagrangian needs.

ρ = Σ D_pq φ_p φ_q over the occupied orbitals, and Λ = ½ Σ λ_tuvw φ_t φ_u φ_v φ_w over the active ones, with the
spin-summed cumulant λ. Only its fully symmetric part matters.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from qcpdft.algebra import Array, pack_both, pair_index, pair_multiplicity, pairs, symmetrized, unpack_both
from qcpdft.ci.space import Densities
from qcpdft.lazy import lazy
from qcpdft.ontop.functional import Functional
from qcpdft.ontop.functions import function_values, shell_reach
from qcpdft.ontop.grid import Grid
from qcpdft.ontop.translation import energy_density
from qcpdft.parallel import Workers
from qcpdft.system.molecule import function_atoms

_NEGLIGIBLE_SHARE = 1e-12  # of a point that lies deep in another atom's cell
_SECOND = ((4, 5, 6), (5, 7, 8), (6, 8, 9))  # where ∂_x ∂_k stands among the derivatives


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


@dataclass(frozen=True)
class _Sweep:
    functional: Functional
    grid: Grid
    depth: Depth
    occupied: Array  # (N, o)
    one_body: Array  # (n, n)
    cumulant: Array  # (pairs, pairs), with the multiplicity of the second pair

    @lazy
    def reach(self) -> Array:
        return shell_reach(self.grid.mol)

    @lazy
    def function_atoms(self) -> Array:
        return function_atoms(self.grid.mol)

    @lazy
    def shell_sizes(self) -> Array:
        return np.diff(self.grid.mol.ao_loc_nr())


def on_top(
    functional: Functional, grid: Grid, occupied: Array, densities: Densities, depth: Depth, workers: Workers
) -> OnTop:
    """Complex densities give complex results: value + i × the derivative along their imaginary part."""
    one, n = densities.one, len(densities.one)
    cumulant = _fully_symmetric(densities.two - 0.5 * np.multiply.outer(one, one))
    sweep = _Sweep(functional, grid, depth, occupied, one, pack_both(cumulant) * pair_multiplicity(n))
    energy, by_orbitals, by_one_body, by_cumulant, by_nuclei = workers.map_sum(grid_block, sweep, grid.blocks)
    g_tuvw = unpack_both(symmetrized(by_cumulant), n)
    h_tu = symmetrized(by_one_body) - 0.5 * np.tensordot(g_tuvw, one, 2)
    return OnTop(energy, by_orbitals, h_tu, g_tuvw, by_nuclei)


def grid_block(sweep: _Sweep, block: tuple[int, int]) -> OnTop:
    """One block's share. Its potentials are by γ at fixed λ and by packed λ, and not yet symmetric."""
    mol, functional, dtype = sweep.grid.mol, sweep.functional, sweep.one_body.dtype
    shapes = ((), sweep.occupied.shape, sweep.one_body.shape, sweep.cumulant.shape, (mol.natm, 3))
    result = OnTop(*(np.zeros(shape, dtype) for shape in shapes))
    points, volumes = sweep.grid.points(block)
    shares, distances, share_derivative = sweep.grid.partition(block[0], points)
    kept = np.flatnonzero(shares > _NEGLIGIBLE_SHARE)
    shells = distances[:, kept].min(axis=1, initial=np.inf)[mol._bas[:, 0]] < sweep.reach
    if not shells.any():
        return result

    functions = np.flatnonzero(np.repeat(shells, sweep.shell_sizes))
    chi = function_values(mol, shells, points[:, kept], (functional.variables > 1) + (sweep.depth == Depth.FORCES))
    c_mp = sweep.occupied[functions]
    fields = _Fields(sweep, c_mp.T @ chi[: min(functional.variables, 4)])
    e, e_x, e_y = energy_density(functional, fields.density(), fields.cumulant())
    weights = (volumes * shares)[kept]
    result.energy[...] = e @ weights
    if sweep.depth == Depth.ENERGY:
        return result

    by_phi, result.h_tu[:], result.g_tuvw[:] = fields.pulled_back(weights * e_x, weights * e_y)
    result.by_orbitals[functions] = (chi[: len(by_phi)] @ by_phi.transpose(0, 2, 1)).sum(axis=0)
    if sweep.depth == Depth.FORCES:
        np.add.at(result.by_nuclei, sweep.function_atoms[functions], _function_motion(chi, c_mp, by_phi))
        result.by_nuclei[block[0]] -= result.by_nuclei.sum(axis=0)  # the points move with their atom
        everywhere = np.zeros(len(volumes), dtype)
        everywhere[kept] = e
        result.by_nuclei[:] += share_derivative(volumes * everywhere)
    return result


class _Fields:
    """Densities on the points from the orbitals φ (1 or 4, o, points) there, and the way back."""

    def __init__(self, sweep: _Sweep, phi: Array) -> None:
        n = len(sweep.one_body)
        self._sweep, self._phi, self._active = sweep, phi, phi[:, -n:]
        self._d_phi = np.concatenate([2 * phi[:, :-n], sweep.one_body @ self._active], axis=1)
        t, u = pairs(n)
        self._pairs = self._active[0, t] * self._active[0, u]
        self._q_tu = (sweep.cumulant @ self._pairs)[pair_index(n)]  # Σ λ_tuvw φ_v φ_w
        self._u_t = np.einsum("tug,ug->tg", self._q_tu, self._active[0])

    def density(self) -> Array:
        """ρ, ∇ρ and τ, as far as the functional reads them."""
        x = np.einsum("kpg,pg->kg", self._phi, self._d_phi[0])
        x[1:] *= 2
        if self._sweep.functional.variables < 5:
            return x
        return np.vstack([x, 0.5 * np.einsum("kpg,kpg->g", self._phi[1:], self._d_phi[1:])])

    def cumulant(self) -> Array:
        """Λ, and ∇Λ for a full translation."""
        y = 2 * np.einsum(
            "ktg,tg->kg", self._active[: None if self._sweep.functional.fully_translated else 1], self._u_t
        )
        y[0] /= 4
        return y

    def pulled_back(self, e_x: Array, e_y: Array) -> tuple[Array, Array, Array]:
        """From weighted ∂e/∂x and ∂e/∂y: ½ ∂E/∂φ, ∂E/∂γ and 2 ∂E/∂λ."""
        n, active = len(self._u_t), self._active
        by_phi = self._through_density(e_x, self._d_phi)
        by_one_body = np.tensordot(self._through_density(e_x, active), active, ((0, 2), (0, 2)))
        by_phi[0, -n:] += e_y[0] * self._u_t
        weighted_pairs = e_y[0] * self._pairs
        if len(e_y) > 1:
            t, u = pairs(n)
            along = np.einsum("kg,ktg->tg", e_y[1:], active[1:])
            by_phi[0, -n:] += 3 * np.einsum("tug,ug->tg", self._q_tu, along)
            by_phi[1:, -n:] += e_y[1:, None] * self._u_t
            weighted_pairs += 2 * (along[t] * active[0, u] + active[0, t] * along[u])
        return by_phi, by_one_body, weighted_pairs @ self._pairs.T

    @staticmethod
    def _through_density(e_x: Array, orbitals: Array) -> Array:
        """The potential of ρ, ∇ρ and τ acting on orbitals, by the derivative of the orbital it meets."""
        result = np.empty(orbitals.shape, e_x.dtype)
        np.einsum("kg,kpg->pg", e_x[:4], orbitals, out=result[0])
        np.multiply(e_x[1:4, None], orbitals[0], out=result[1:])
        if len(e_x) == 5:
            result[1:] += 0.5 * e_x[4] * orbitals[1:]
        return result


def _function_motion(chi: Array, c_mp: Array, by_phi: Array) -> Array:
    """(functions, 3): the derivative by the centre of each function."""
    result = np.zeros((len(c_mp), 3), by_phi.dtype)
    for by_value, derivatives in zip(by_phi, ((1, 2, 3), *_SECOND)):
        by_chi = c_mp @ by_value
        for x, derivative in enumerate(derivatives):
            result[:, x] -= 2 * np.einsum("mg,mg->m", chi[derivative], by_chi)
    return result


def _fully_symmetric(tensor: Array) -> Array:
    """Of a tensor that has the symmetry of the integrals already."""
    return (tensor + tensor.transpose(0, 2, 1, 3) + tensor.transpose(0, 3, 2, 1)) / 3
