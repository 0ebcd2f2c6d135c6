"""Detect discontinuities of the energy that spoil a search.

The potential of a translated (t) functional jumps where a grid point passes the on-top ratio R = 1, and the L-PDFT
energy contains that potential. No gradient shows such a jump, but two nearby steps do: their energies differ by more
than their gradients account for.
"""

from collections.abc import Sequence

import numpy as np
from qcelemental.models.v2 import AtomicResult

from qcpdft.algebra import Array, norm
from qcpdft.procedures.calculation import Calculation
from qcpdft.schema.keywords import parse_keywords
from qcpdft.warning_kinds import ResultWarning, stored_warnings

_NEAR = 0.02  # bohr, over all coordinates: how far from the end of a search a jump still decides where it ends
_ENERGY_THRESHOLD = 1e-6  # hartree: a search has converged once a step changes the energy by less
# The trapezoid rule misses a twelfth of the third derivative. For a Morse bond as steep as that of N₂, this is the
# curvature times _ANHARMONICITY. Soft modes are more anharmonic, so none counts as flatter than _LEAST_CURVATURE.
_ANHARMONICITY = 0.6  # 1/bohr
_LEAST_CURVATURE = 0.2  # hartree/bohr²
_CROSSING_SLOPE = 0.5  # hartree/bohr: two states approach no faster
_META_GGA_VARIABLES = 5  # ρ, its gradient and τ
_OTHER_CAUSES = {"solution_changed", "root_flipped", "state_changed", "ill_conditioned_response"}


def roughness_warnings(
    calculation: Calculation, steps: Sequence[AtomicResult], end: AtomicResult, on_seam: bool = False
) -> list[ResultWarning]:
    """Warn if the energy jumps between those `steps` that are near the `end` of a search.

    With `on_seam`, the energy is the mean of two crossing states.
    """
    functional = calculation.job.functional
    if functional.code is None or functional.fully_translated:
        return []
    near = [step for step in steps if norm(step.molecule.geometry - end.molecule.geometry) < _NEAR]
    if any(warning.kind in _OTHER_CAUSES for step in near for warning in stored_warnings(step.extras["qcpdft"])):
        return []
    if not on_seam and _gap_to_other_states(end) < _CROSSING_SLOPE * _NEAR:
        return []  # the cusp of an intersection would pass for a jump
    energies, gradients = zip(*(_surface(step, on_seam) for step in near))
    jump = largest_jump(
        np.array([step.molecule.geometry.ravel() for step in near]), np.array(energies), np.array(gradients)
    )
    noise = 10 * calculation.job.criteria.convergence  # the on-top energy is of first order in the CASSCF's error
    if jump <= max(_ENERGY_THRESHOLD, noise):
        return []
    message = (
        f"The energy jumps by {jump:.0e} hartree between nearby steps, because {functional.name} has a kink at every "
        "grid point. The geometry is therefore less certain than the thresholds of the search say. "
        + _advice(calculation)
    )
    return [ResultWarning("rough_surface", message)]


def _advice(calculation: Calculation) -> str:
    """Suggest remedies. A finer grid gives L-PDFT smaller jumps but more of them, and meta-GGAs have no ft form."""
    is_linear = parse_keywords(calculation.keywords).multistate == "linear"
    remedies = ["multistate 'compressed', whose energy has no such jumps" if is_linear else "a finer grid"]
    if calculation.job.functional.variables < _META_GGA_VARIABLES:
        remedies.insert(0, "a fully translated functional such as ftPBE")
    return f"Use {', or '.join(remedies)}."


def largest_jump(geometries: Array, energies: Array, gradients: Array) -> float:
    """Return the largest energy difference between two points that neither gradients nor anharmonicity explain.

    `geometries` and `gradients` are (points, 3 atoms), and `energies` is (points,).
    """
    largest = 0.0
    for geometry, energy, gradient in zip(geometries, energies, gradients):
        moves = geometries - geometry
        expected = np.sum((gradients + gradient) * moves, axis=1) / 2
        lengths = np.linalg.norm(moves, axis=1)
        force_changes = np.maximum(np.linalg.norm(gradients - gradient, axis=1), _LEAST_CURVATURE * lengths)
        unexplained = np.abs(energies - energy - expected) - _ANHARMONICITY * force_changes * lengths**2
        largest = max(largest, float(unexplained.max()))
    return largest


def _surface(step: AtomicResult, on_seam: bool) -> tuple[float, Array]:
    """Return the energy that the search minimizes, and its gradient (3 atoms,)."""
    if not on_seam:
        return step.properties.return_energy, step.properties.return_gradient.ravel()
    extras = step.extras["qcpdft"]
    roots = step.input_data.specification.keywords["gradient_roots"]
    energy = np.mean([extras["state_energies"][root] for root in roots])
    return float(energy), np.mean(extras["state_gradients"], axis=0).ravel()


def _gap_to_other_states(step: AtomicResult) -> float:
    """Return the distance in hartree from the root to the nearest other state, or infinity if there is none."""
    energies = np.array(step.extras["qcpdft"].get("state_energies", []))
    distances = np.sort(np.abs(energies - step.properties.return_energy))
    return float(distances[1]) if len(distances) > 1 else np.inf
