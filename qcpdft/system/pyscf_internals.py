"""The one place that calls private functions of PySCF. A test in `tests/system/` tells when one has moved.

Elsewhere we read only the tables of a built molecule, such as `_bas` and `_env`, whose layout is Libcint's.
"""

from pyscf import gto
from pyscf.mrpt import nevpt2

from qcpdft.algebra import Array


def primitive_coefficients(mol: gto.Mole, shell: int) -> Array:
    """Return the normalized coefficients (primitives, contractions) of the plain Gaussians r^l exp(−α r²)."""
    return mol._libcint_ctr_coeff(shell)


def contracted_rdm4(g_tuvw: Array, vector: Array, electrons: tuple[int, int]) -> list[Array]:
    """Return NEVPT2's two contractions (n,) × 6 of a state's 4-RDM. The `vector` is (α strings, β strings)."""
    kernels = ("NEVPTkern_cedf_aedf", "NEVPTkern_aedf_ecdf")
    return [nevpt2._contract4pdm(kernel, g_tuvw, vector, len(g_tuvw), electrons) for kernel in kernels]
