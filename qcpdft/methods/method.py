"""The interface of a method: what it is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass

from qcpdft.algebra import Array
from qcpdft.casscf.roots import Choice
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.ci.rdms import RDMs
from qcpdft.gradient.target import Target
from qcpdft.methods.density_functional import DensityFunctional
from qcpdft.ontop.sweep import DerivativeLevel
from qcpdft.runtime.journal import Journal


@dataclass(frozen=True)
class SecondOrderOptions:
    """The settings of NEVPT2 and CASPT2. Each field is the keyword of the same name."""

    frozen_core: int | None
    ipea_shift: float


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A method is given the converged reference, the on-top functional, and the derivatives that are wanted."""

    psi: Wavefunction
    functional: DensityFunctional
    depth: DerivativeLevel
    choose: Callable[[Array], Choice]  # takes the final states as rows (states, states), and fixes signs and root
    journal: Journal
    second_order: SecondOrderOptions
    root_alone: bool  # no other state's energy will be read, as at a displaced geometry


@dataclass(frozen=True)
class Energies:
    """A method returns its final states and their energies, with the RDMs and the on-top energy of the root."""

    by_state: Array  # (states,)
    choice: Choice
    rdms: RDMs
    on_top: float | None  # None if the method has no functional
    on_top_rdms: tuple[RDMs, ...]  # typical of those at which the root's functional is evaluated; for the grid check
    reference_weights: Array | None = None  # (states,), of a second-order method

    @property
    def root(self) -> int:
        """Return the index of the final state that is reported."""
        return self.choice.root

    @property
    def state(self) -> Array:
        """Return the root's coefficients over the SA-CASSCF states, (states,)."""
        return self.choice.states[self.root]

    @property
    def total(self) -> float:
        """Return the total energy of the root."""
        return float(self.by_state[self.root])


# Builds the target of H_IJ, where (I, J) is one of `Choice.elements`. It is called only if derivatives are wanted.
TargetOf = Callable[[int, int], Target]


@dataclass(frozen=True)
class Method:
    """A method is the function that solves it, with the traits that the rest of the program needs to know."""

    name: str
    solve: Callable[[Problem], tuple[Energies, TargetOf]]
    multistate: str | None = None  # the keyword's value, for a method that mixes the SA-CASSCF states
    has_functional: bool = True
    is_second_order: bool = False  # it has no analytic derivatives
    has_couplings: bool = True  # its states are the eigenvectors of one operator
    mixes_irreps: bool = False  # its energies would change if two groups of one spin were merged
    grid_arrays: int = 1  # its memory for a block of grid points, in units of MC-PDFT's

    @property
    def stage(self) -> str:
        """Return the name under which its time is counted."""
        return "second_order" if self.is_second_order else "on_top"
