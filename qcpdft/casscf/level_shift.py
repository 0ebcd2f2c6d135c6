"""Curvature that is added to the Hessian, to keep its solvers out of rotations that gain nothing.

No stationary point, and no solution of the response, depends on it.
"""

from __future__ import annotations

from dataclasses import dataclass

from qcpdft.algebra import Array, norm
from qcpdft.casscf.wavefunction import Wavefunction

_IDLE_CURVATURE = 2.0
_DAMPING = 0.3  # times the gradient's norm and an orbital's depth


@dataclass(frozen=True)
class LevelShift:
    depths: Array  # (c, c): for the rotations of any active orbital into the core
    full: Array  # (n, n): for those of idle orbitals into the core
    empty: Array  # (n, n): and into the virtual orbitals

    def add_to(self, fock: Array, k: Array) -> None:
        """Its product with the generator K, as a term of a generalized Fock matrix (M, o)."""
        c, o = len(self.depths), fock.shape[1]
        fock[c:o, :c] += 0.5 * (k[c:o, :c] @ self.depths + self.full @ k[c:o, :c])
        fock[o:, c:] += 0.5 * k[o:, c:o] @ self.empty

    def without_idle(self, k: Array) -> Array:
        """The generator K (M, o), less its rotations of idle orbitals. Only the free elements are right."""
        (c, o), result = (len(self.depths), k.shape[1]), k.copy()
        result[c:o, :c] -= self.full @ k[c:o, :c] / _IDLE_CURVATURE
        result[o:, c:] -= k[o:, c:] @ self.empty / _IDLE_CURVATURE
        return result


def level_shift(psi: Wavefunction) -> LevelShift:
    """A nearly full orbital turns freely into an inner shell, where any other part of the step then costs dearly.

    That is of fourth order, so an undamped step overshoots, and the next one does the same. The damping vanishes with
    the gradient. The rotations of idle orbitals change nothing at all, and would let rounding errors grow.
    """
    energies, canonical = psi.canonical_core
    depths = _DAMPING * norm(psi.gradient) * (canonical * (energies[-1:] - energies)) @ canonical.T
    natural, (first, *others) = psi.natural[1], psi.groups
    full, empty = (0, 0) if others else idle_counts(len(natural), *first.space.electrons, first.count)
    return LevelShift(depths, *(_IDLE_CURVATURE * x @ x.T for x in (natural[:, ::-1][:, :full], natural[:, :empty])))


def idle_counts(n: int, alpha: int, beta: int, states: int) -> tuple[int, int]:
    """How many of n active orbitals are full, and how many empty, whatever the CI vectors are.

    An orbital that is full by accident does not count: to turn it may lead down from a saddle point.
    """
    return _unreached(n, n - beta, states) * (alpha == n), _unreached(n, alpha, states) * (beta == 0)


def _unreached(orbitals: int, particles: int, states: int) -> int:
    """By electrons or holes of one spin. Two of them have an antisymmetric matrix of amplitudes, whose rank is even."""
    if particles == 1:
        return orbitals - states
    return int(states == 1 and (particles == orbitals - 1 or (particles == 2 and orbitals % 2 == 1)))
