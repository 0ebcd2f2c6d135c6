"""Spin–orbit levels by state interaction: the method's energies on the diagonal, and the mean-field operator off it.

The states are known for M_S = S alone. The Wigner–Eckart theorem gives the other components.
"""

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from pyscf.data.nist import HARTREE2WAVENUMBER, LIGHT_SPEED

from qcpdft.algebra import Array
from qcpdft.properties.final_states import FinalState

_WORTH_NAMING = 0.01  # of a level
_COUPLED = 0.005  # cm⁻¹


@dataclass(frozen=True)
class Levels:
    """The spin–orbit coupled levels."""

    energies: Array  # (levels,), ascending
    weights: Array  # (levels, states): the share of each spin-free state
    constants: Array  # (states, states): the root of Σ |⟨I M|H|J M′⟩|² over M and M′


def coupled_levels(states: list[FinalState], field: Array) -> Levels:
    """Diagonalize H over all the spin components. `field` (3, n, n) is W in H = (i/2c²) W·s."""
    edges = np.cumsum([0] + [state.multiplicity for state in states])
    blocks = [slice(*pair) for pair in pairwise(edges)]
    matrix = np.zeros((edges[-1], edges[-1]), complex)
    constants = np.zeros((len(states),) * 2)
    for pair in combinations(range(len(states)), 2):
        j, i = sorted(pair, key=lambda k: states[k].multiplicity)
        block = _coupling(states[i], states[j], 0.5j / LIGHT_SPEED**2 * field)
        matrix[blocks[i], blocks[j]], matrix[blocks[j], blocks[i]] = block, block.conj().T
        constants[i, j] = constants[j, i] = np.linalg.norm(block)
    diagonal = np.repeat([state.energy for state in states], np.diff(edges))
    energies, vectors = np.linalg.eigh(matrix + np.diag(diagonal - diagonal.min()))
    return Levels(diagonal.min() + energies, np.add.reduceat(np.abs(vectors.T) ** 2, edges[:-1], axis=1), constants)


def _coupling(bra: FinalState, ket: FinalState, operator: Array) -> Array:
    """The matrix (2S + 1, 2S′ + 1) between the spin components of two states, M descending. S ≥ S′."""
    step = bra.multiplicity - ket.multiplicity
    if step > 2 or bra.multiplicity == 1:
        return np.zeros((bra.multiplicity, ket.multiplicity))
    if step:
        density = ket.space.spin_flip_rdm1(bra.space, bra.vector, ket.vector)
    else:
        density = 0.5 * np.subtract(*ket.space.rdm1s(bra.space, bra.vector, ket.vector))
    return np.tensordot(np.tensordot(operator, density, 2), _spin_vector(bra.multiplicity, ket.multiplicity), 1)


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
    """The log's tables of the levels, and of the coupling constants."""
    lowest = min(state.energy for state in states)
    lines = [
        f"Spin-orbit levels; the lowest, {levels.energies[0]:.10f}, lies "
        f"{(lowest - levels.energies[0]) * HARTREE2WAVENUMBER:.2f} cm-1 below the lowest spin-free state",
        "  level        cm-1  make-up: state (multiplicity)",
    ]
    for number, (energy, weights) in enumerate(zip(levels.energies, levels.weights)):
        leading = [k for k in np.argsort(-weights.round(6), kind="stable")[:5] if weights[k] >= _WORTH_NAMING]
        make_up = ", ".join(f"{weights[k]:.0%} {k} ({states[k].multiplicity})" for k in leading)
        lines.append(f"  {number:5d}{(energy - levels.energies[0]) * HARTREE2WAVENUMBER:12.2f}  {make_up}")
    lines.append("Spin-orbit coupling constants (cm-1) between states (multiplicity)")
    for i, j in combinations(range(len(states)), 2):
        if (constant := levels.constants[i, j] * HARTREE2WAVENUMBER) >= _COUPLED:
            lines.append(f"  {i:3d} ({states[i].multiplicity}) {j:3d} ({states[j].multiplicity}){constant:12.2f}")
    return lines
