"""Nonadiabatic couplings (derivative couplings) between two final states.

    ⟨I|∇J⟩ = h / (E_J − E_I) + Σ_μν A_μν ⟨μ|∇ν⟩

The interstate coupling h is the nuclear derivative of the Lagrangian of H_IJ, and A is the antisymmetric part of the
transition 1-RDM. The second term is the CSF contribution, which is not translationally invariant. Electron translation
factors (ETFs) cancel it.
"""

from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array
from qcpdft.casscf.mo_basis import MOBasis
from qcpdft.casscf.roots import Pair
from qcpdft.gradient.nuclear import Derivative
from qcpdft.properties.final_states import FinalState, transition_rdm1
from qcpdft.runtime.journal import Journal
from qcpdft.system.molecule import sum_by_atom

_UNRESOLVED = 1e-7  # hartree; the reference is not converged well enough to tell a smaller gap from none
_LEAST_GAP = 1e-13  # hartree; the rounding error of the energies


@dataclass(frozen=True)
class Coupling:
    """The nonadiabatic coupling between the states I and J, in its separate terms."""

    states: Pair
    gap: float  # E_J − E_I, never zero
    interstate: Derivative  # h
    csf_term: Array  # (atoms, 3)

    @property
    def translation_free(self) -> Array:
        """Return the coupling with electron translation factors, h / (E_J − E_I), as (atoms, 3)."""
        return self.interstate.by_nuclei / self.gap

    @property
    def full(self) -> Array:
        """Return the coupling ⟨I|∇J⟩ without electron translation factors, as (atoms, 3)."""
        return self.translation_free + self.csf_term


def coupling(mo: MOBasis, states: list[FinalState], pair: Pair, interstate: Derivative, journal: Journal) -> Coupling:
    """Assemble the coupling of a `pair` of states from its `interstate` part h, and warn if they are degenerate."""
    i, j = pair
    gap = states[j].energy - states[i].energy
    if abs(gap) < _UNRESOLVED:
        journal.warn(
            "degenerate_states",
            f"Roots {min(pair)} and {max(pair)} are degenerate. Any mixture of them is as good a state, and their "
            "derivative coupling is not defined: use only 'interstate', together with both gradients.",
        )
    return Coupling(
        states=pair,
        gap=np.copysign(max(abs(gap), _LEAST_GAP), j - i),
        interstate=interstate,
        csf_term=_csf_term(mo, transition_rdm1(states[i], states[j])),
    )


def _csf_term(mo: MOBasis, rdm1: Array) -> Array:
    """Return Σ_μν A_μν ⟨μ|∇ν⟩ (atoms, 3) for an active transition 1-RDM (n, n)."""
    a_mn = 0.5 * mo.c_active @ (rdm1 - rdm1.T) @ mo.c_active.T
    by_function = (mo.hamiltonian.mol.intor("int1e_ipovlp") * a_mn).sum(axis=2)
    return mo.hamiltonian.symmetry.symmetric_part(sum_by_atom(mo.hamiltonian.mol, by_function))
