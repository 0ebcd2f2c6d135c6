"""The method's final states, one by one, and the transition 1-RDMs between them."""

from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.interface import CISpace
from qcpdft.methods.method import Energies


@dataclass(frozen=True)
class FinalState:
    """A state with the method's energy, over the wave function's own active orbitals, with M_S = S."""

    energy: float
    space: CISpace
    vector: Array  # (size,)

    @property
    def multiplicity(self) -> int:
        """The spin multiplicity 2S + 1."""
        return self.space.electrons[0] - self.space.electrons[1] + 1


def final_states(psi: Wavefunction, energies: Energies) -> list[FinalState]:
    """All the averaged states, in the order in which `root` counts."""
    return [
        FinalState(float(energy), group.space, state @ psi.ci[:, group.columns])
        for group in psi.groups
        for energy, state in zip(energies.by_state[group.states], energies.choice.states[group.states])
    ]


def transition_rdm1(bra: FinalState, ket: FinalState) -> Array:
    """(n, n): the spin-summed ⟨bra|E_tu|ket⟩, which is not symmetric."""
    if bra.multiplicity != ket.multiplicity:
        return np.zeros((len(bra.space.irreps),) * 2)
    return ket.space.rdm1s(bra.space, bra.vector, ket.vector).sum(axis=0)
