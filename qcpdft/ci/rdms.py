"""One- and two-body density matrices over the active orbitals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from qcpdft.algebra import (
    Array,
)


@dataclass(frozen=True)
class RDMs:
    """Spin-summed density matrices, with the symmetry of the integrals: E = h·one + ½ g·two."""

    rdm1: Array  # (n, n)
    rdm2: Array  # (n, n, n, n)

    def __add__(self, other: RDMs) -> RDMs:
        return RDMs(self.rdm1 + other.rdm1, self.rdm2 + other.rdm2)

    def __sub__(self, other: RDMs) -> RDMs:
        return RDMs(self.rdm1 - other.rdm1, self.rdm2 - other.rdm2)

    def __rmul__(self, factor: complex) -> RDMs:
        return RDMs(factor * self.rdm1, factor * self.rdm2)

    def expectation(self, h_tu: Array, g_tuvw: Array) -> float:
        return float(np.vdot(h_tu, self.rdm1) + 0.5 * np.vdot(g_tuvw, self.rdm2))


def occupied_density(core_count: int, one_body: Array, overlap: float = 1.0) -> Array:
    """(o, o): the core's density, scaled by the overlap of bra and ket, and an active one."""
    return scipy.linalg.block_diag(2 * overlap * np.eye(core_count), one_body)
