"""The splitting of general contractions into segments.

Libraries store some segmented sets as one general contraction, mostly of zeros, which slows every integral.
"""

from itertools import pairwise

import numpy as np

from qcpdft.system.basis.data import Shells


def segmented(shells: Shells) -> Shells:
    """Split each shell wherever its two parts share no primitive. The functions and their order stay the same."""
    return [part for shell in shells for part in _segments(shell)]


def _segments(shell: list) -> Shells:
    l, *rows = shell
    if not isinstance(rows[0], (list, tuple)):  # a spinor's κ comes first
        return [shell]
    exponents, coefficients = np.split(np.array(rows, dtype=float), [1], axis=1)
    used = coefficients != 0
    cuts = [k for k in range(1, used.shape[1]) if not np.any(used[:, :k].any(axis=1) & used[:, k:].any(axis=1))]
    if not cuts or not used.any(axis=0).all():
        return [shell]
    parts = (coefficients[:, start:stop] for start, stop in pairwise([0, *cuts, used.shape[1]]))
    return [[l, *np.hstack([exponents, part])[part.any(axis=1)].tolist()] for part in parts]
