"""The target is the quantity E that is differentiated: a state's energy, or a matrix element between two states.

With the core density Dc, and the active 1-RDM Da and 2-RDM d of `rdms`, every target has the form

    E = overlap (V_nn + h·Dc) + h·one_body + tr((½ λ Dc + Da) G[Dc]) + ½ g·d + Σ_coulomb tr(A J[B]) + E_ot
"""

from __future__ import annotations

from dataclasses import dataclass

from qcpdft.algebra import Array
from qcpdft.ci.rdms import RDMs


@dataclass(frozen=True, kw_only=True)
class Target:
    """A target holds the densities of E and its partial derivatives. The methods build it as a sum of such terms."""

    overlap: float = 0.0  # summed over the terms, it is 1 for a state and 0 between two states
    one_body: Array | float = 0.0  # (n, n): the active 1-RDM that multiplies h
    casscf_weight: float = 0.0  # λ
    rdms: RDMs  # the active RDMs that multiply the two-electron integrals as in the CASSCF energy
    coulomb: tuple[tuple[Array, Array], ...] = ()  # pairs of densities (A, B), each (o, o)

    fock: Array | float = 0.0  # (M, o): the generalized Fock matrix, which gives the orbital gradient
    ci_gradient: Array  # (states, CSFs): ∂E/∂c_I
    on_top_gradient: Array | float = 0.0  # (atoms, 3): the explicit nuclear derivative of E_ot

    def __add__(self, other: Target) -> Target:
        return Target(**{name: value + getattr(other, name) for name, value in vars(self).items()})

    def __sub__(self, other: Target) -> Target:
        return self + -1.0 * other

    def __rmul__(self, factor: float) -> Target:
        scaled = {name: factor * value for name, value in vars(self).items() if name != "coulomb"}
        return Target(**scaled, coulomb=tuple((factor * left, right) for left, right in self.coulomb))
