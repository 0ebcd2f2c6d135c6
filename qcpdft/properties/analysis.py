"""The analysis that every result carries: orbital labels, leading configurations, charges and spin populations."""

from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array
from qcpdft.analysis.axes import ligand_axes
from qcpdft.analysis.labels import Labeller, OrbitalLabel
from qcpdft.analysis.populations import Populations, populations
from qcpdft.casscf.mo_basis import MOBasis
from qcpdft.ci.interface import Configurations
from qcpdft.properties.final_states import FinalState
from qcpdft.properties.spectrum import Spectrum

_OUTSIDE = 10  # orbitals that are labelled on each side of the active space
_MOST_CONFIGURATIONS = 10
_LEAST_WEIGHT = 1e-3


@dataclass(frozen=True)
class Analysis:
    """What the orbitals and the states are, and where the root's electrons lie."""

    labels: dict[int, OrbitalLabel]  # of the root's orbitals in and near the active space, by their index
    common_labels: list[OrbitalLabel]  # of the spectrum's orbitals; empty for one state
    axes: dict[int, Array]  # (3, 3) for each metal with ligands: the x, y and z that its labels refer to, as rows
    configurations: list[Configurations]  # of each state, in the spectrum's orbitals, or else the natural ones
    populations: Populations
    overlap_root: Array  # (N, N): S^½, for Löwdin populations


def analyse(
    mo: MOBasis,
    states: list[FinalState],
    orbitals: Array,
    occupations: Array,
    spin_density: Array,
    spectrum: Spectrum | None,
) -> Analysis:
    """Analyse the `states`, given the root's `orbitals` (N, M), `occupations` (M,) and active `spin_density` (n, n)."""
    mol = mo.hamiltonian.mol
    occupied = slice(mo.occupied_count)
    labeller = Labeller(mol, orbitals[:, occupied], occupations[occupied])
    near = range(max(0, mo.core_count - _OUTSIDE), min(len(occupations), mo.occupied_count + _OUTSIDE))
    bonds = labeller.skeleton.bonds
    complexed = np.flatnonzero(labeller.skeleton.metals & bonds.any(axis=1)).tolist()
    shown = spectrum.orbitals.coefficients if spectrum else orbitals[:, mo.active]
    rotation = mo.c_active.T @ mo.hamiltonian.overlap @ shown
    return Analysis(
        labels=dict(zip(near, labeller.labels(orbitals[:, near]))),
        common_labels=labeller.labels(shown) if spectrum else [],
        axes={atom: ligand_axes(mol, bonds, atom) for atom in complexed},
        configurations=[_leading_configurations(state, rotation) for state in states],
        populations=populations(labeller.iaos, orbitals[:, occupied], occupations[occupied], spin_density),
        overlap_root=labeller.iaos.overlap_root,
    )


def _leading_configurations(state: FinalState, rotation: Array) -> Configurations:
    occupations, weights = state.space.leading_configurations(state.vector, rotation, _MOST_CONFIGURATIONS)
    notable = weights >= min(_LEAST_WEIGHT, weights[0])
    return Configurations(occupations[notable], weights[notable])
