"""Natural orbitals, the M diagnostic and overlaps of active spaces, which tell whether a reference can be trusted."""

import numpy as np

from qcpdft.algebra import Array
from qcpdft.casscf.mo_basis import MOBasis
from qcpdft.ci.rdms import RDMs
from qcpdft.system.orbitals import Orbitals

_UNCORRELATED = 1e-4  # of n (2 − n); an orbital so nearly full or empty could be swapped for any other


def natural_orbitals(mo: MOBasis, rdms: RDMs) -> tuple[Array, Orbitals]:
    """Return the occupations (n,) of the active natural orbitals in descending order, and those orbitals."""
    negated, orbitals = mo.orbitals[mo.active].diagonalizing(-rdms.rdm1)
    return np.clip(-negated, 0.0, 2.0), orbitals


def correlated_orbitals(mo: MOBasis, rdms: RDMs) -> tuple[Array, Orbitals]:
    """Return n (2 − n) for each natural orbital whose occupation n is not nearly 0 or 2, and those orbitals."""
    occupations, natural = natural_orbitals(mo, rdms)
    unpaired = occupations * (2 - occupations)
    return unpaired[unpaired > _UNCORRELATED], natural[unpaired > _UNCORRELATED]


def m_diagnostic(occupations: Array, alpha: int, beta: int) -> float:
    """Return the M diagnostic of multireference character (Tishchenko, Zheng and Truhlar 2008).

    `occupations` (n,) are in descending order, and `alpha` and `beta` count the active electrons. M is half the sum
    of the largest loss of a nominally closed shell, the largest gain of a nominally empty one, and how
    far each open shell is from one electron.
    """
    closed, open_, empty = np.split(occupations, [beta, alpha])
    return float(0.5 * (2 - closed.min(initial=2.0) + np.abs(open_ - 1).sum() + empty.max(initial=0.0)))


def space_overlap(first: Array, overlap: Array, second: Array) -> float:
    """Return the smallest singular value of the overlap between two sets of orthonormal orbitals, each (N, n).

    `overlap` (N, N) is that of the AOs. The result is 1 for the same space, and 0 if one orbital has been replaced.
    """
    return float(np.linalg.svd(first.T @ overlap @ second, compute_uv=False).min(initial=1.0))
