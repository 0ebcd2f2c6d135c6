"""The one- and two-electron reduced density matrices (1-RDM and 2-RDM) over the active orbitals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from qcpdft.algebra import Array


@dataclass(frozen=True)
class RDMs:
    """Spin-summed RDMs, with the permutational symmetry of real integrals, so that E = h·γ + ½ g·d."""

    rdm1: Array  # γ_tu, (n, n)
    rdm2: Array  # d_tuvw, (n, n, n, n)

    def __add__(self, other: RDMs) -> RDMs:
        return RDMs(self.rdm1 + other.rdm1, self.rdm2 + other.rdm2)

    def __sub__(self, other: RDMs) -> RDMs:
        return RDMs(self.rdm1 - other.rdm1, self.rdm2 - other.rdm2)

    def __rmul__(self, factor: complex) -> RDMs:
        return RDMs(factor * self.rdm1, factor * self.rdm2)

    def expectation(self, h_tu: Array, g_tuvw: Array) -> float:
        """The expectation value h·γ + ½ g·d of an operator over the active orbitals."""
        return float(np.vdot(h_tu, self.rdm1) + 0.5 * np.vdot(g_tuvw, self.rdm2))


def occupied_density(core_count: int, rdm1: Array, overlap: float = 1.0) -> Array:
    """(o, o): an active 1-RDM (n, n) joined with the core's, which is scaled by the `overlap` of bra and ket."""
    return scipy.linalg.block_diag(2 * overlap * np.eye(core_count), rdm1)
