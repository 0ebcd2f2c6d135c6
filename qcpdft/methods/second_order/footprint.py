"""How much memory a second-order energy takes, in words of 8 bytes."""

from collections.abc import Sequence

from qcpdft.casscf.footprint import determinant_count


def integral_words(c: int, n: int, v: int) -> int:
    """Count the transformed integrals, for c correlated inactive, n active and v virtual orbitals."""
    m = c + n + v
    return 2 * (m * n) ** 2 + m * n * c * v + (c * v) ** 2


def equation_words(name: str, c: int, n: int, v: int, spin_spaces: Sequence[tuple[int, int]]) -> int:
    """Estimate the working arrays of the method `name`. `spin_spaces` holds the α and β electrons of each group."""
    vectors = 8 * determinant_count(n, spin_spaces)
    strings = max(determinant_count(n, [(k, 0)]) for spins in spin_spaces for k in spins)
    for_rdms = vectors + 2 * strings * n**4
    if name == "NEVPT2":
        return for_rdms + 16 * n**6 + 12 * c * v * (c + v)
    amplitudes = ((c + n) * v) ** 2 + (c * n) ** 2 + c**2 * n * v + (c + v) * n**3
    return for_rdms + 24 * n**6 + 12 * amplitudes
