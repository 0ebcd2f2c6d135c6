"""The method's final states, one by one, and the one-body densities between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pyscf.fci import direct_spin1

from qcpdft.algebra import Array
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.space import CISpace
from qcpdft.methods.method import Energies


@dataclass(frozen=True)
class FinalState:
    """Over the wave function's own active orbitals, with M_S = S."""

    energy: float
    space: CISpace
    vector: Array  # (functions,)

    @property
    def multiplicity(self) -> int:
        return self.space.electrons[0] - self.space.electrons[1] + 1

    @property
    def determinants(self) -> Array:
        """(α strings, β strings), in PySCF's order."""
        return self.space.functions.to_determinants(self.vector)


def final_states(psi: Wavefunction, energies: Energies) -> list[FinalState]:
    """In the order in which `root` counts."""
    states = []
    for k, (energy, state) in enumerate(zip(energies.by_state, energies.choice.states)):
        group = psi.group_of(k)
        states.append(FinalState(float(energy), group.space, state @ psi.ci[:, group.functions]))
    return states


def transition_rdm1(bra: FinalState, ket: FinalState) -> Array:
    """(n, n): ⟨bra|E_tu|ket⟩, which is not symmetric."""
    n = len(bra.space.irreps)
    if bra.multiplicity != ket.multiplicity:
        return np.zeros((n, n))
    return direct_spin1.trans_rdm1(bra.determinants, ket.determinants, n, bra.space.electrons).T
