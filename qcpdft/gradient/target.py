"""What is differentiated, with its derivatives at fixed wave function: the first term of the Lagrangian."""

from __future__ import annotations

from dataclasses import dataclass

from qcpdft.algebra import Array
from qcpdft.ci.rdms import RDMs


@dataclass(frozen=True)
class Target:
    """A state's energy, or a matrix element between two states. Methods build it as a sum of parts.

    With the core density Dc, and Da made from `densities`, it is

        overlap (V_nn + h·Dc) + h·one_body + tr((½ λ Dc + Da) G[Dc]) + ½ g·d + Σ tr(A J[B]) + E_ot
    """

    overlap: float  # in the sum, 1 for a state and 0 between two
    one_body: Array  # (n, n)
    casscf_weight: float  # λ
    rdms: RDMs  # those that meet the two-electron integrals as in CASSCF
    fock: Array  # (M, o)
    by_ci: Array  # (states, functions): ∂E/∂c_I
    coulomb: tuple[tuple[Array, Array], ...] = ()  # (A, B), each (o, o)
    on_top_gradient: Array | float = 0.0  # (atoms, 3)

    def __add__(self, other: Target) -> Target:
        return Target(*(a + b for a, b in zip(vars(self).values(), vars(other).values())))

    def __rmul__(self, factor: float) -> Target:
        scaled = {name: factor * value for name, value in vars(self).items() if name != "coulomb"}
        return Target(**scaled, coulomb=tuple((factor * left, right) for left, right in self.coulomb))
