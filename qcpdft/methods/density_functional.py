"""The density-functional part of the MC-PDFT energy, as a function of orbitals and active densities.

E = (1 − λ) (V_nn + h·D + ½ J[D]·D) + E_ot
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qcpdft.algebra import Array, folded
from qcpdft.casscf.frame import Frame
from qcpdft.ci.densities import Densities, occupied_density
from qcpdft.ontop.expansion import Expansion
from qcpdft.ontop.functional import Functional
from qcpdft.ontop.grid import Grid
from qcpdft.ontop.sweep import Depth, Integrands, OnTop, integrate, of_states
from qcpdft.runtime.lazy import lazy


class _Classical(NamedTuple):
    """V_nn + h·D + ½ J[D]·D."""

    energy: Array
    by_orbitals: Array
    h_tu: Array


@dataclass(frozen=True)
class Terms:
    energy: float
    on_top_energy: float
    fock: Array  # (M, o)
    h_tu: Array  # ∂E/∂γ
    g_tuvw: Array  # 2 ∂E/∂d
    by_nuclei: Array  # (atoms, 3), of E_ot alone


@dataclass(frozen=True)
class DensityFunctional:
    functional: Functional
    grid: Grid
    frame: Frame

    @property
    def casscf_weight(self) -> float:
        """λ."""
        return self.functional.casscf_weight

    @property
    def classical_weight(self) -> float:
        return 1 - self.functional.casscf_weight

    def terms(self, densities: Sequence[Densities], depths: Sequence[Depth]) -> list[Terms]:
        """Of each of several states, from one sweep."""
        grids = self._integrated(of_states(densities, depths))
        return [self._joined(self._classical(each.one), grid) for each, grid in zip(densities, grids)]

    def expanded(self, expansion: Expansion, centre: Terms) -> list[Terms]:
        """Of δ E[ρ̄] + E′[ρ̄]·Δ for each direction Δ. The potentials are the derivatives by ρ̄ at fixed Δ."""
        value, found = self._classical(expansion.centre.one), []
        for direction, overlap, grid in zip(expansion.directions, expansion.overlaps, self._integrated(expansion)):
            # A central difference of any length is exact for what is quadratic.
            ahead, behind = (self._classical(expansion.centre.one + sign * direction.one) for sign in (1, -1))
            classical = _Classical(*(overlap * v + 0.5 * (a - b) for v, a, b in zip(value, ahead, behind)))
            h_tu = grid.h_tu - 0.5 * np.tensordot(centre.g_tuvw, direction.one, 2)
            found.append(self._joined(classical, grid._replace(h_tu=h_tu)))
        return found

    def on_top_slope(self, densities: Densities, terms: Terms, direction: Densities) -> float:
        """E_ot′·Δ, given the `terms` of `densities`."""
        h_tu = terms.h_tu - self.classical_weight * self._classical(densities.one).h_tu
        return direction.expectation(h_tu, terms.g_tuvw)

    def _integrated(self, integrands: Integrands) -> list[OnTop]:
        return integrate(self.functional, self.grid, self.frame.c_occupied, integrands, self.frame.hamiltonian.workers)

    def _classical(self, one_body: Array) -> _Classical:
        frame, hamiltonian = self.frame, self.frame.hamiltonian
        occupied = frame.c_occupied @ occupied_density(frame.core_count, one_body)
        field = self._core_field + np.tensordot(folded(one_body), frame.integrals.j_pair_mn, 1)
        energy = hamiltonian.nuclear_repulsion + 0.5 * np.sum((hamiltonian.h + field) @ frame.c_occupied * occupied)
        return _Classical(energy, field @ occupied, frame.c_active.T @ field @ frame.c_active)

    def _joined(self, classical: _Classical, grid: OnTop) -> Terms:
        weight = self.classical_weight
        return Terms(
            energy=float(weight * classical.energy + grid.energy),
            on_top_energy=float(grid.energy),
            fock=self.frame.orbitals.coefficients.T @ (weight * classical.by_orbitals + grid.by_orbitals),
            h_tu=weight * classical.h_tu + grid.h_tu,
            g_tuvw=grid.g_tuvw,
            by_nuclei=grid.by_nuclei,
        )

    @lazy
    def _core_field(self) -> Array:
        """(N, N): h + J of the core."""
        return self.frame.hamiltonian.h + self.frame.integrals.core_coulomb()
