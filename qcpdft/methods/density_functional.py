"""The density-functional part of the MC-PDFT energy, as a function of orbitals and active densities.

E = (1 − λ) (V_nn + h·D + ½ J[D]·D) + E_ot
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qcpdft.algebra import Array, folded
from qcpdft.casscf.mo_basis import MOBasis
from qcpdft.ci.rdms import RDMs, occupied_density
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
    mo: MOBasis

    @property
    def casscf_weight(self) -> float:
        """λ."""
        return self.functional.casscf_weight

    @property
    def classical_weight(self) -> float:
        return 1 - self.functional.casscf_weight

    def terms(self, rdms: Sequence[RDMs], depths: Sequence[Depth]) -> list[Terms]:
        """Of each of several states, from one sweep."""
        grids = self._integrated(of_states(rdms, depths))
        return [self._joined(self._classical(each.rdm1), grid) for each, grid in zip(rdms, grids)]

    def expanded(self, expansion: Expansion, centre: Terms) -> list[Terms]:
        """Of δ E[ρ̄] + E′[ρ̄]·Δ for each direction Δ. The potentials are the derivatives by ρ̄ at fixed Δ."""
        value, found = self._classical(expansion.centre.rdm1), []
        for direction, overlap, grid in zip(expansion.directions, expansion.overlaps, self._integrated(expansion)):
            # A central difference of any length is exact for what is quadratic.
            ahead, behind = (self._classical(expansion.centre.rdm1 + sign * direction.rdm1) for sign in (1, -1))
            classical = _Classical(*(overlap * v + 0.5 * (a - b) for v, a, b in zip(value, ahead, behind)))
            h_tu = grid.h_tu - 0.5 * np.tensordot(centre.g_tuvw, direction.rdm1, 2)
            found.append(self._joined(classical, grid._replace(h_tu=h_tu)))
        return found

    def on_top_slope(self, rdms: RDMs, terms: Terms, direction: RDMs) -> float:
        """E_ot′·Δ, given the `terms` of `densities`."""
        h_tu = terms.h_tu - self.classical_weight * self._classical(rdms.rdm1).h_tu
        return direction.expectation(h_tu, terms.g_tuvw)

    def _integrated(self, integrands: Integrands) -> list[OnTop]:
        return integrate(self.functional, self.grid, self.mo.c_occupied, integrands, self.mo.hamiltonian.workers)

    def _classical(self, one_body: Array) -> _Classical:
        mo, hamiltonian = self.mo, self.mo.hamiltonian
        occupied = mo.c_occupied @ occupied_density(mo.core_count, one_body)
        field = self._core_field + np.tensordot(folded(one_body), mo.integrals.j_pair_mn, 1)
        energy = hamiltonian.nuclear_repulsion + 0.5 * np.sum((hamiltonian.h + field) @ mo.c_occupied * occupied)
        return _Classical(energy, field @ occupied, mo.c_active.T @ field @ mo.c_active)

    def _joined(self, classical: _Classical, grid: OnTop) -> Terms:
        weight = self.classical_weight
        return Terms(
            energy=float(weight * classical.energy + grid.energy),
            on_top_energy=float(grid.energy),
            fock=self.mo.orbitals.coefficients.T @ (weight * classical.by_orbitals + grid.by_orbitals),
            h_tu=weight * classical.h_tu + grid.h_tu,
            g_tuvw=grid.g_tuvw,
            by_nuclei=grid.by_nuclei,
        )

    @lazy
    def _core_field(self) -> Array:
        """(N, N): h + J of the core."""
        return self.mo.hamiltonian.h + self.mo.integrals.core_coulomb()
