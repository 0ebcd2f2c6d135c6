"""Spin–orbit levels by state interaction: the method's energies on the diagonal, and the mean-field operator off it.

The states are known for M_S = S alone. The Wigner–Eckart theorem gives the other components.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement
from operator import add

import numpy as np
from pyscf.data.nist import HARTREE2WAVENUMBER, LIGHT_SPEED

from qcpdft.algebra import Array
from qcpdft.properties.final_states import FinalGroup, FinalState, final_groups

_WORTH_NAMING = 0.01  # of a level
_COUPLED = 0.005  # cm⁻¹
_LINES = 60  # of each table in the log


@dataclass(frozen=True)
class Levels:
    """The spin–orbit coupled levels."""

    energies: Array  # (levels,), ascending
    vectors: Array  # (spin components, levels), complex
    weights: Array  # (levels, states): the share of each spin-free state
    constants: Array  # (states, states): the root of Σ |⟨I M|H|J M′⟩|² over M and M′


def coupled_levels(states: list[FinalState], field: Array) -> Levels:
    """Diagonalize H over all the spin components. `field` (3, n, n) is W in H = (i/2c²) W·s."""
    multiplicities = [state.multiplicity for state in states]
    starts = np.cumsum([0, *multiplicities[:-1]])
    matrix = np.zeros((sum(multiplicities),) * 2, complex)
    for pair in combinations_with_replacement(final_groups(states), 2):
        ket, bra = sorted(pair, key=lambda group: group.multiplicity)
        if bra.multiplicity > 1 and bra.multiplicity - ket.multiplicity <= 2:
            block = _coupling(bra, ket, field)
            matrix[bra.components, ket.components] = block
            matrix[ket.components, bra.components] = block.conj().T
    squares = np.add.reduceat(np.add.reduceat(np.abs(matrix) ** 2, starts), starts, axis=1)
    constants = np.sqrt(np.triu(squares, 1))
    diagonal = np.repeat([state.energy for state in states], multiplicities)
    np.fill_diagonal(matrix, diagonal - diagonal.min())
    energies, vectors = np.linalg.eigh(matrix)
    weights = np.add.reduceat(np.abs(vectors) ** 2, starts).T
    return Levels(diagonal.min() + energies, vectors, weights, constants + constants.T)


def _coupling(bra: FinalGroup, ket: FinalGroup, field: Array) -> Array:
    """The matrix between all the spin components of two groups. The spin of the `bra` is equal, or higher by one."""
    if bra.multiplicity > ket.multiplicity:
        densities = ket.space.all_spin_flip_rdm1s(bra.space, bra.vectors, ket.vectors)
    else:
        densities = 0.5 * np.subtract(*ket.space.all_rdm1s(bra.space, bra.vectors, ket.vectors))
    spatial = 0.5j / LIGHT_SPEED**2 * np.tensordot(field, densities, ((1, 2), (2, 3)))
    return reduce(add, map(np.kron, spatial, _spin_vector(bra.multiplicity, ket.multiplicity)))


def spin_matrices(multiplicity: int) -> Array:
    """(3, 2S + 1, 2S + 1): S_x, S_y and S_z, with M descending."""
    if multiplicity == 1:
        return np.zeros((3, 1, 1))
    return (multiplicity - 1) / 2 * _spin_vector(multiplicity, multiplicity)


def _spin_vector(rows: int, columns: int) -> Array:
    """(3, rows, columns): the Wigner–Eckart factors of a vector operator, relative to its M = S element."""
    spin = (columns - 1) / 2
    m = spin - np.arange(columns)
    if rows == columns:
        factors = np.array([np.sqrt((spin - m) * (spin + m + 1)), m, np.sqrt((spin + m) * (spin - m + 1))]) / spin
    else:
        squares = [(spin + m + 1) * (spin + m + 2), (spin - m + 1) * (spin + m + 1), (spin - m + 1) * (spin - m + 2)]
        factors = np.sqrt(np.array(squares) / (columns * (columns + 1))) * [[1], [-1], [-1]]
    middle = (columns - rows) // 2
    raising, z, lowering = (np.eye(rows, columns, middle + 1 - k) * factors[k] for k in range(3))
    return np.array([(raising + lowering) / 2, (raising - lowering) / 2j, z])


def level_table(states: list[FinalState], levels: Levels) -> list[str]:
    """The log's tables of the lowest levels, and of the coupling constants of the first states."""
    lowest = min(state.energy for state in states)
    lines = [
        f"Spin-orbit levels; the lowest, {levels.energies[0]:.10f}, lies "
        f"{(lowest - levels.energies[0]) * HARTREE2WAVENUMBER:.2f} cm-1 below the lowest spin-free state",
        "  level        cm-1  make-up: state (multiplicity)",
    ]
    for number, (energy, weights) in enumerate(zip(levels.energies[:_LINES], levels.weights)):
        leading = [k for k in np.argsort(-weights.round(6), kind="stable")[:5] if weights[k] >= _WORTH_NAMING]
        make_up = ", ".join(f"{weights[k]:.0%} {k} ({states[k].multiplicity})" for k in leading)
        lines.append(f"  {number:5d}{(energy - levels.energies[0]) * HARTREE2WAVENUMBER:12.2f}  {make_up}")
    lines += _rest(len(levels.energies), "levels")
    lines.append("Spin-orbit coupling constants (cm-1) between states (multiplicity)")
    constants = levels.constants * HARTREE2WAVENUMBER
    coupled = np.argwhere(np.triu(constants) >= _COUPLED)
    for i, j in coupled[:_LINES]:
        lines.append(f"  {i:3d} ({states[i].multiplicity}) {j:3d} ({states[j].multiplicity}){constants[i, j]:12.2f}")
    return lines + _rest(len(coupled), "pairs")


def _rest(count: int, what: str) -> list[str]:
    """The line that ends a table of `count` rows, if some were left out."""
    return [f"  and {count - _LINES} more {what}"] if count > _LINES else []
