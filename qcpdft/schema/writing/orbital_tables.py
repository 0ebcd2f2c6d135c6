"""The log's tables of orbitals. Their numbers count from 1, in the order of the Molden file."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.analysis.axes import ALIGNED
from qcpdft.analysis.labels import OrbitalLabel
from qcpdft.drivers.outcome import Outcome
from qcpdft.system.molecule import element_symbols, function_atoms
from qcpdft.system.orbitals import Orbitals

_WORTH_NAMING = 0.08  # of an orbital's population


def root_orbital_table(outcome: Outcome) -> list[str]:
    """The root's active natural orbitals, between the highest core orbitals and the lowest virtual ones."""
    reference, analysis = outcome.reference, outcome.analysis
    assert analysis is not None
    indices = list(analysis.labels)
    values = [f"{reference.occupations[k]:8.5f} {reference.orbital_energies[k]:9.4f}" for k in indices]
    rows = _rows(outcome, indices[0], reference.orbitals[indices], values, list(analysis.labels.values()))
    core, active, virtual = np.split(rows, np.searchsorted(indices, [reference.active.start, reference.active.stop]))
    parts = {"Highest core orbitals": core, "Active natural orbitals": active, "Lowest virtual orbitals": virtual}
    return [
        "Orbitals (number for 'active_indices', irrep, occupation, energy in hartree, label, Löwdin character)",
        *(line for title, part in parts.items() if len(part) for line in (title, *part)),
        *(_axes_line(outcome.solution.mol, atom, axes) for atom, axes in analysis.axes.items()),
    ]


def common_orbital_table(outcome: Outcome) -> list[str]:
    """The active orbitals in which several states are described. Empty for one state."""
    spectrum, analysis = outcome.spectrum, outcome.analysis
    if spectrum is None or analysis is None:
        return []
    values = [f"{occupation:8.5f}" for occupation in spectrum.occupations[spectrum.lowest]]
    return [
        "Active orbitals common to the states (occupations of the lowest; 'active_indices' counts those above)",
        *_rows(outcome, outcome.reference.active.start, spectrum.orbitals, values, analysis.common_labels),
    ]


def _rows(
    outcome: Outcome, first: int, orbitals: Orbitals, values: Sequence[str], labels: Sequence[OrbitalLabel]
) -> list[str]:
    """One line for each of the `orbitals`, of which the first has the index `first`."""
    mol, symmetry = outcome.solution.mol, outcome.solution.symmetry
    assert symmetry is not None and outcome.analysis is not None
    populations = (outcome.analysis.overlap_root @ orbitals.coefficients) ** 2
    width = max(len(str(label)) for label in labels)
    rows = enumerate(zip(orbitals.irreps, values, labels, _characters(mol, populations)), start=first + 1)
    return [
        f"  {number:4d}  {symmetry.group.irreps[irrep]:<4}{value}  {label!s:<{width}}  {character}"
        for number, (irrep, value, label, character) in rows
    ]


def _characters(mol: gto.Mole, populations: Array) -> list[str]:
    """Such as "O1 p 80%, H2 s 10%", for each column of `populations` (N, m)."""
    symbols = element_symbols(mol)
    momenta = np.repeat(mol._bas[:, gto.ANG_OF], np.diff(mol.ao_loc_nr()))
    names = [f"{symbols[atom]}{atom + 1} {'spdfghik'[l]}" for atom, l in zip(function_atoms(mol), momenta)]
    characters = []
    for population in populations.T:
        shares = Counter[str]()
        for name, share in zip(names, population):
            shares[name] += share
        ranked = shares.most_common(6)
        least = min(_WORTH_NAMING, ranked[0][1])
        characters.append(", ".join(f"{name} {share:.0%}" for name, share in ranked if share >= least))
    return characters


def _axes_line(mol: gto.Mole, atom: int, axes: Array) -> str:
    """A metal's `axes` (3, 3) in the input's frame, each with the nearest atom that lies on it."""
    names = [f"{symbol}{k + 1}" for k, symbol in enumerate(element_symbols(mol))]
    vectors = mol.atom_coords() - mol.atom_coord(atom)
    distances = np.linalg.norm(vectors, axis=1)
    parts = []
    for letter, axis in zip("xyz", axes):
        on_axis = [k for k in np.argsort(distances.round(3)) if abs(vectors[k] @ axis) > ALIGNED * distances[k]]
        through = f" along {names[atom]}–{names[on_axis[0]]}" if on_axis else ""
        parts.append(f"{letter} = ({', '.join(f'{value + 0.0:.2f}' for value in axis.round(2))}){through}")
    return f"Axes of the labels on {names[atom]}: {'; '.join(parts)}"
