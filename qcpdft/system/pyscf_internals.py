"""The one place that calls private functions of PySCF. A test in `tests/system/` tells when one has moved.

Elsewhere we read only the tables of a built molecule, such as `_bas` and `_env`, whose layout is Libcint's.
"""

from pyscf import gto

from qcpdft.algebra import Array


def primitive_coefficients(mol: gto.Mole, shell: int) -> Array:
    """Return the normalized coefficients (primitives, contractions) of the plain Gaussians r^l exp(−α r²)."""
    return mol._libcint_ctr_coeff(shell)
