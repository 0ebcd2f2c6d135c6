"""What every method is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from qcpdft.algebra import Array
from qcpdft.casscf.roots import Choice
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.rdms import RDMs
from qcpdft.gradient.target import Target
from qcpdft.methods.density_functional import DensityFunctional
from qcpdft.ontop.sweep import Depth
from qcpdft.runtime.journal import Journal


@dataclass(frozen=True)
class Problem:
    psi: Wavefunction
    functional: DensityFunctional
    depth: Depth
    choose: Callable[[Array], Choice]  # it takes the final states, as rows over the CASSCF ones
    journal: Journal


@dataclass(frozen=True)
class Energies:
    by_state: Array  # (states,)
    choice: Choice
    rdms: RDMs  # of the root
    on_top: float | None

    @property
    def root(self) -> int:
        return self.choice.root

    @property
    def state(self) -> Array:
        """(states,): the root as a combination of the CASSCF states."""
        return self.choice.states[self.root]

    @property
    def total(self) -> float:
        return float(self.by_state[self.root])


# The target of the element (I, J), which must be among those chosen. It is called only if derivatives are wanted.
TargetOf = Callable[[int, int], Target]


@dataclass(frozen=True)
class Method:
    name: str
    solve: Callable[[Problem], tuple[Energies, TargetOf]]
    multistate: str | None = None  # the keyword's value, for a method that mixes the CASSCF states
    has_functional: bool = True
    has_couplings: bool = True  # its states are the eigenvectors of one operator
    mixes_irreps: bool = False  # its energies would change if two groups of one spin were made one
    grid_arrays: int = 1  # its memory on a block of points, in units of MC-PDFT's
