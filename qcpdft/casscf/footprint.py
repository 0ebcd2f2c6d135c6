"""How much memory the CASSCF and its response take beside the integrals, in words of 8 bytes."""

from collections.abc import Sequence
from math import comb

from qcpdft.ci.cas.csfs import csf_count
from qcpdft.solvers.subspace import capacity


def determinant_count(orbitals: int, spin_spaces: Sequence[tuple[int, int]]) -> int:
    """Return the largest number of determinants among the spaces, each given by its α and β electrons."""
    return max(comb(orbitals, alpha) * comb(orbitals, beta) for alpha, beta in spin_spaces)


def casscf_words(nao: int, occupied: int, n: int, spin_spaces: Sequence[tuple[int, int]], states: int) -> int:
    """Estimate the working memory for n active orbitals. `spin_spaces` holds the α and β electrons of each group."""
    vector = states * sum(csf_count(n, *spins) for spins in spin_spaces) + nao * occupied
    tables = sum(4 * comb(n, k) ** 2 for k in {k for spins in spin_spaces for k in spins})
    operators = (10 * n**2 + 8 * n + 20) * nao**2  # of up to three points at a time
    return operators + 12 * determinant_count(n, spin_spaces) + tables + (2 * capacity(vector) + 40) * vector
