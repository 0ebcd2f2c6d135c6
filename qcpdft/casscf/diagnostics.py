"""Numbers that tell whether a reference can be trusted."""

from __future__ import annotations

import numpy as np

from qcpdft.algebra import Array
from qcpdft.casscf.mo_basis import MOBasis
from qcpdft.ci.rdms import RDMs
from qcpdft.system.orbitals import Orbitals

_IDLE = 1e-4  # an orbital this near to full or empty might be any other


def natural_orbitals(mo: MOBasis, rdms: RDMs) -> tuple[Array, Orbitals]:
    """The active ones, by descending occupation."""
    negated, orbitals = mo.orbitals[mo.active].diagonalizing(-rdms.rdm1)
    return np.clip(-negated, 0.0, 2.0), orbitals


def working_orbitals(mo: MOBasis, rdms: RDMs) -> tuple[Array, Orbitals]:
    """The natural orbitals that are not idle, and n (2 − n) of their occupations."""
    occupations, natural = natural_orbitals(mo, rdms)
    openness = occupations * (2 - occupations)
    return openness[openness > _IDLE], natural[openness > _IDLE]


def m_diagnostic(occupations: Array, alpha: int, beta: int) -> float:
    """M of Tishchenko, Zheng and Truhlar (2008), from descending occupations and the active electrons.

    It adds the largest loss of a nominally closed shell, the largest gain of a nominally empty one, and how
    far each open shell is from one electron.
    """
    closed, open_, empty = np.split(occupations, [beta, alpha])
    return float(0.5 * (2 - closed.min(initial=2.0) + np.abs(open_ - 1).sum() + empty.max(initial=0.0)))


def space_overlap(first: Array, overlap: Array, second: Array) -> float:
    """The smallest singular value between two orthonormal sets: 1 for the same space, 0 if one orbital left."""
    return float(np.linalg.svd(first.T @ overlap @ second, compute_uv=False).min(initial=1.0))
