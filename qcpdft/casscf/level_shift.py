"""A level shift that keeps the solvers out of redundant and nearly redundant orbital rotations.

Neither a stationary point nor a Z-vector depends on it. An active orbital is called idle here if it is doubly
occupied, or empty, for any CI vector. Its rotations with the core, or with the virtual orbitals, are then redundant.
"""

from dataclasses import dataclass

from qcpdft.algebra import Array, norm
from qcpdft.casscf.wavefunction import Wavefunction

_IDLE_CURVATURE = 2.0
_DAMPING = 0.3  # times the gradient's norm and an orbital's depth


@dataclass(frozen=True)
class LevelShift:
    """The curvature that is added to the core–active and active–virtual rotations."""

    depths: Array  # (c, c): for the rotations of any active orbital into the core
    full: Array  # (n, n): for the rotations of idle, doubly occupied orbitals into the core
    empty: Array  # (n, n): for the rotations of idle, empty orbitals into the virtual orbitals

    def add_to(self, fock: Array, k: Array) -> None:
        """Add the level shift times the rotation K (M, o) to a generalized Fock matrix (M, o), in place."""
        c, o = len(self.depths), fock.shape[1]
        fock[c:o, :c] += 0.5 * (k[c:o, :c] @ self.depths + self.full @ k[c:o, :c])
        fock[o:, c:] += 0.5 * k[o:, c:o] @ self.empty

    def without_redundant(self, k: Array) -> Array:
        """Remove the redundant rotations of idle orbitals from K (M, o). Only the independent elements are right."""
        c, o = (len(self.depths), k.shape[1])
        result = k.copy()
        result[c:o, :c] -= self.full @ k[c:o, :c] / _IDLE_CURVATURE
        result[o:, c:] -= k[o:, c:] @ self.empty / _IDLE_CURVATURE
        return result


def level_shift(psi: Wavefunction) -> LevelShift:
    """Build the level shift for a wave function.

    A nearly doubly occupied orbital mixes freely with an inner shell, and any other part of the step then raises the
    energy steeply. That is a fourth-order effect, so undamped steps overshoot again and again. The damping vanishes
    with the gradient. Redundant rotations get a fixed shift, since rounding errors would grow along them.
    """
    energies, canonical = psi.canonical_core
    depths = _DAMPING * norm(psi.gradient) * (canonical * (energies[-1:] - energies)) @ canonical.T
    natural = psi.natural[1]
    first, *others = psi.groups
    full, empty = (0, 0) if others else idle_counts(len(natural), *first.space.electrons, first.count)
    return LevelShift(depths, *(_IDLE_CURVATURE * x @ x.T for x in (natural[:, ::-1][:, :full], natural[:, :empty])))


def idle_counts(n: int, alpha: int, beta: int, states: int) -> tuple[int, int]:
    """Count how many of n active orbitals are doubly occupied, and how many empty, for any CI vectors.

    An orbital that is doubly occupied by accident does not count, because its rotation may lead down from a saddle
    point.
    """
    return _unreached(n, n - beta, states) * (alpha == n), _unreached(n, alpha, states) * (beta == 0)


def _unreached(orbitals: int, particles: int, states: int) -> int:
    """Count the orbitals that the electrons, or holes, of one spin cannot occupy.

    Two such particles have an antisymmetric matrix of amplitudes, whose rank is even.
    """
    if particles == 1:
        return orbitals - states
    return int(states == 1 and (particles == orbitals - 1 or (particles == 2 and orbitals % 2 == 1)))
