"""The density-functional part of the MC-PDFT energy, as a function of the orbitals and the active RDMs.

    E = (1 − λ) E_classical + E_ot[ρ, Π],        E_classical = V_nn + h·D + ½ J[D]·D

D is the 1-RDM of the core and the active orbitals together. The derivatives of E_ot with respect to the active 1-RDM γ
and 2-RDM d are the one- and two-electron on-top potentials, V_tu and v_tuvw in Sand et al. (2018).
"""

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
from qcpdft.ontop.sweep import DerivativeLevel, Integrands, OnTop, integrate, of_states
from qcpdft.runtime.lazy import lazy


class _Classical(NamedTuple):
    """E_classical and its derivatives."""

    energy: Array  # ()
    by_orbitals: Array  # (N, o): ½ ∂E/∂C
    h_tu: Array  # (n, n): ∂E/∂γ


@dataclass(frozen=True)
class FunctionalTerms:
    """The energy E and its first derivatives. `h_tu` and `g_tuvw` act on a CI vector as integrals do."""

    energy: float
    on_top_energy: float
    fock: Array  # (M, o): the generalized Fock matrix
    h_tu: Array  # (n, n): ∂E/∂γ, the classical potential plus the one-electron on-top potential
    g_tuvw: Array  # (n, n, n, n): 2 ∂E/∂d, from the two-electron on-top potential
    on_top_gradient: Array  # (atoms, 3): the nuclear derivative of E_ot at fixed MO coefficients and RDMs


@dataclass(frozen=True)
class DensityFunctional:
    """An on-top functional on one grid and in one MO basis, ready to be evaluated for any active RDMs."""

    functional: Functional
    grid: Grid
    mo: MOBasis

    @property
    def casscf_weight(self) -> float:
        """Return λ, the share of the CASSCF energy in a hybrid functional."""
        return self.functional.casscf_weight

    @property
    def classical_weight(self) -> float:
        """Return 1 − λ, the share of the classical energy."""
        return 1 - self.functional.casscf_weight

    def evaluate(self, rdms: Sequence[RDMs], depths: Sequence[DerivativeLevel]) -> list[FunctionalTerms]:
        """Evaluate E for several states in one pass over the grid, each with derivatives up to its own depth."""
        on_top = self._on_top(of_states(rdms, depths))
        return [self._total(self._classical(state.rdm1), each) for state, each in zip(rdms, on_top)]

    def linearize(self, expansion: Expansion, zero_order: FunctionalTerms) -> list[FunctionalTerms]:
        """Evaluate L-PDFT's δ E[ρ̄] + E′[ρ̄]·Δ for each direction Δ of the `expansion`.

        `zero_order` holds the terms of E[ρ̄]. The potentials returned are derivatives with respect to ρ̄ at fixed Δ.
        """
        average = expansion.centre.rdm1
        at_average = self._classical(average)

        def along(delta: RDMs, overlap: float, on_top: OnTop) -> FunctionalTerms:
            # E_classical is quadratic in the 1-RDM, so a central difference of any length is exact.
            plus, minus = (self._classical(average + sign * delta.rdm1) for sign in (1, -1))
            classical = _Classical(*(overlap * e + 0.5 * (p - m) for e, p, m in zip(at_average, plus, minus)))
            h_tu = on_top.h_tu - 0.5 * np.tensordot(zero_order.g_tuvw, delta.rdm1, 2)  # `Expansion` omits this term
            return self._total(classical, on_top._replace(h_tu=h_tu))

        return list(map(along, expansion.directions, expansion.overlaps, self._on_top(expansion)))

    def first_order_on_top_energy(self, rdms: RDMs, terms: FunctionalTerms, delta: RDMs) -> float:
        """Return E_ot′·Δ, the first-order change of the on-top energy about `rdms`, whose `terms` are given."""
        on_top_potential = terms.h_tu - self.classical_weight * self._classical(rdms.rdm1).h_tu
        return delta.expectation(on_top_potential, terms.g_tuvw)

    def _on_top(self, integrands: Integrands) -> list[OnTop]:
        return integrate(self.functional, self.grid, self.mo.c_occupied, integrands, self.mo.hamiltonian.workers)

    def _classical(self, rdm1: Array) -> _Classical:
        mo = self.mo
        c_density = mo.c_occupied @ occupied_density(mo.core_count, rdm1)
        h_plus_j = self._h_plus_core_j + np.tensordot(folded(rdm1), mo.integrals.j_pair_mn, 1)
        electronic = 0.5 * np.sum((mo.hamiltonian.h + h_plus_j) @ mo.c_occupied * c_density)
        return _Classical(
            energy=mo.hamiltonian.nuclear_repulsion + electronic,
            by_orbitals=h_plus_j @ c_density,
            h_tu=mo.c_active.T @ h_plus_j @ mo.c_active,
        )

    def _total(self, classical: _Classical, on_top: OnTop) -> FunctionalTerms:
        """Return the terms of (1 − λ) E_classical + E_ot."""
        weight = self.classical_weight
        return FunctionalTerms(
            energy=float(weight * classical.energy + on_top.energy),
            on_top_energy=float(on_top.energy),
            fock=self.mo.orbitals.coefficients.T @ (weight * classical.by_orbitals + on_top.by_orbitals),
            h_tu=weight * classical.h_tu + on_top.h_tu,
            g_tuvw=on_top.g_tuvw,
            on_top_gradient=on_top.by_nuclei,
        )

    @lazy
    def _h_plus_core_j(self) -> Array:
        """Return h + J[Dc] in the AO basis, (N, N)."""
        return self.mo.hamiltonian.h + self.mo.integrals.core_coulomb()
