"""One set of orbitals, or an α and a β set, as fields of `ImportedOrbitals`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qcpdft.algebra import Array


def orbital_fields(orbitals: Sequence[Array], occupations: Sequence[Array]) -> dict[str, Any]:
    """Each set has orbitals (N, k) and their occupations (k,).

    Two equal sets become one: OpenMolcas writes the natural orbitals of a state once for each spin.
    """
    alpha, beta = orbitals[0], orbitals[-1]
    fields = {"orbitals": alpha.T.tolist()}
    if alpha.shape == beta.shape and np.allclose(alpha, beta, rtol=0, atol=1e-7):
        return fields | {"occupations": np.sum(occupations, axis=0).tolist()}
    is_occupied = occupations[1] > 0
    weighted = beta[:, is_occupied] * np.sqrt(occupations[1][is_occupied])
    return fields | {"occupations": occupations[0].tolist(), "beta": weighted.T.tolist() or None}
