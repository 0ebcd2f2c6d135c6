"""The degenerate levels of the reference, each of which gets one second-order correction.

State by state, the corrections would split a level. So its states share the mean of their corrections.
"""

from collections.abc import Iterator

import numpy as np
from pyscf.data.nist import HARTREE2WAVENUMBER
from scipy.sparse.csgraph import connected_components

from qcpdft.algebra import Array
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.warning_kinds import ResultWarning

# These three are in cm⁻¹.
DEGENERATE = 30.0  # coordinates with three decimals split a CASSCF level by less
_NEARLY_DEGENERATE = 300.0
_NOTICEABLE = 50.0

_SAME_CONFIGURATION = 0.005  # hartree between the sums of two states' orbital energies


def degenerate_levels(psi: Wavefunction) -> list[list[int]]:
    """Group the states into levels. A level may span several irreps, but has one spin."""
    count, labels = connected_components(_are_alike(psi) & (_gaps(psi.energies) < DEGENERATE))
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]


def near_degeneracy_warnings(psi: Wavefunction, energies: Array, root: int, name: str) -> Iterator[ResultWarning]:
    """Warn if the method changes a small gap of the CASSCF by more than its own size. `energies` are (states,).

    Only pairs of states count that may be components of one level, or that include the root and can mix.
    """
    groups = np.repeat(np.arange(len(psi.groups)), [group.count for group in psi.groups])
    relevant = _are_alike(psi)
    relevant[root] |= groups == groups[root]
    before = _gaps(psi.energies)
    changes = _gaps(energies - psi.energies)
    doubtful = changes * (relevant & (before < _NEARLY_DEGENERATE) & (changes > np.maximum(before, _NOTICEABLE)))
    if doubtful.any():
        i, j = sorted(np.unravel_index(doubtful.argmax(), doubtful.shape))
        yield ResultWarning(
            "degeneracy_lifted",
            f"States {i} and {j} are {before[i, j]:.0f} cm⁻¹ apart in the CASSCF, and {name} changes that by "
            f"{changes[i, j]:.0f} cm⁻¹. It corrects each state on its own, so the change may be an artefact, and so "
            "may any zero-field splitting that comes from it. Take such small gaps from method 'casscf'.",
        )


def _gaps(energies: Array) -> Array:
    """Return the distances (states, states) in cm⁻¹."""
    return np.abs(np.subtract.outer(energies, energies)) * HARTREE2WAVENUMBER


def _are_alike(psi: Wavefunction) -> Array:
    """Tell of each pair of states (states, states) whether they could be components of one level.

    Components have the same spin and the same sum of orbital energies. Two states that merely cross differ in that sum.
    """
    f_tu = psi.f_pq[psi.mo.active, psi.mo.active]
    sums = np.array([np.vdot(f_tu, rdms.rdm1) for rdms in psi.state_rdms])
    alpha = np.repeat([group.space.electrons[0] for group in psi.groups], [group.count for group in psi.groups])
    return np.equal.outer(alpha, alpha) & (np.abs(np.subtract.outer(sums, sums)) < _SAME_CONFIGURATION)
