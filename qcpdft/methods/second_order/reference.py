"""One state of the reference, with the integrals in its own canonical orbitals, as PySCF's equations take them.

Shapes use c correlated inactive orbitals (i, j), n active ones (t, u), v virtual ones (a, b), and m = c + n + v (p, q).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pyscf.fci import addons

from qcpdft.algebra import Array, pair_index
from qcpdft.casscf.mo_basis import MOBasis
from qcpdft.ci.interface import CISpace
from qcpdft.methods.second_order.canonical import canonical_rotation
from qcpdft.methods.second_order.frozen_core import check_whole_shells
from qcpdft.terms.hamiltonian import Hamiltonian


class Correction(NamedTuple):
    """The second-order energy of a state, and the squared norm of its first-order wave function."""

    energy: float
    norm: float


class MOIntegrals(NamedTuple):
    """The two-electron integrals that a second-order energy needs, under PySCF's names."""

    ppaa: Array  # (m, m, n, n): (pq|tu)
    papa: Array  # (m, n, m, n): (pt|qu)
    pacv: Array  # (m, n, c, v): (pt|ia)
    cvcv: Array  # (c, v, c, v): (ia|jb)


@dataclass(frozen=True)
class State:
    """A state in the orbitals that diagonalize its own Fock matrix within the inactive, active and virtual ones."""

    vector: Array  # (α strings, β strings)
    electrons: tuple[int, int]  # active α and β
    core_fock: Array  # (m, m), with the field of all the inactive orbitals, frozen or not
    fock: Array  # (m, m)
    integrals: MOIntegrals

    @property
    def sizes(self) -> tuple[int, int, int]:
        """The numbers c, n and v of orbitals."""
        _, n, c, v = self.integrals.pacv.shape
        return c, n, v


def in_canonical_orbitals(mo: MOBasis, space: CISpace, vector: Array, frozen: int, tie_breaker: Array) -> State:
    """Prepare the state with this CI `vector`, without the `frozen` lowest orbitals. `tie_breaker` is (N, N)."""
    fock = mo.core_fock + mo.active_field(space.rdms(vector, vector).rdm1)
    blocks = np.split(mo.orbitals.coefficients, [mo.core_count, mo.occupied_count], axis=1)
    rotations = [canonical_rotation(block, fock, tie_breaker) for block in blocks]
    core, active, virtual = map(np.matmul, blocks, rotations)
    check_whole_shells(frozen, np.diag(core.T @ fock @ core))
    correlated = np.hstack([core[:, frozen:], active, virtual])
    kinds = np.repeat(range(3), [mo.core_count - frozen, active.shape[1], virtual.shape[1]])
    f_pq = correlated.T @ fock @ correlated
    f_pq[np.equal.outer(kinds, kinds) & ~np.eye(len(kinds), dtype=bool)] = 0.0  # breaking a tie leaves up to 1e-6
    determinants = addons.transform_ci(space.determinant_matrix(vector), space.electrons, rotations[1])
    return State(
        vector=np.ascontiguousarray(determinants),
        electrons=space.electrons,
        core_fock=correlated.T @ mo.core_fock @ correlated,
        fock=f_pq,
        integrals=_transformed(mo.hamiltonian, correlated, mo.core_count - frozen, active.shape[1]),
    )


def _transformed(hamiltonian: Hamiltonian, orbitals: Array, c: int, n: int) -> MOIntegrals:
    """Transform the job's own integrals, exact or fitted, to the correlated `orbitals` (N, m)."""
    m = orbitals.shape[1]
    o = c + n
    virtual = orbitals[:, o:]
    operators = hamiltonian.integrals.transform(orbitals[:, :0], orbitals[:, :o])
    pair = pair_index(o)
    ppaa = np.empty((m, m, n, n))
    papa = np.empty((m, n, m, n))
    pacv = np.empty((m, n, c, m - o))
    cvcv = np.empty((c, m - o, c, m - o))

    def fill(k: int) -> None:
        """Fill in the integrals whose first occupied index is k."""
        exchange = operators.k_pair_mn[pair[k]]  # (μk|νl), indexed [l, μ, ν]
        exchange[k + 1 :] = exchange[k + 1 :].swapaxes(1, 2)
        if k < c:
            cvcv[k] = (virtual.T @ exchange[:c] @ virtual).swapaxes(0, 1)
            return
        pacv[:, k - c] = (orbitals.T @ exchange[:c] @ virtual).swapaxes(0, 1)
        papa[:, k - c] = (orbitals.T @ exchange[c:] @ orbitals).transpose(1, 2, 0)
        ppaa[:, :, k - c] = (orbitals.T @ operators.j_pair_mn[pair[k, c:]] @ orbitals).transpose(1, 2, 0)

    hamiltonian.workers.local_each(fill, range(o))
    return MOIntegrals(ppaa, papa, pacv, cvcv)
