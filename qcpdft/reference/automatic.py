"""The size of the active space for the selection "auto"."""

from __future__ import annotations

import numpy as np

from qcpdft.algebra import Array
from qcpdft.reference.ranking import Ranked, Ranking

STRONG = 0.04  # electrons lost in MP2: above σ bonds at rest, below π bonds
_ALIKE = 0.9  # orbitals whose scores are this close go in or stay out together


def automatic_size(ranking: Ranking, unpaired: int, cap: int) -> tuple[int, Ranked, int]:
    """The number of active holes, the virtual orbitals ranked as their partners, and how many of those."""
    room = cap - unpaired
    for holes in _hole_counts(ranking.holes.scores, unpaired, room // 2):
        partners = ranking.particles(ranking.holes.orbitals[:holes])
        particles = _partner_count(partners.scores, holes, room - holes)
        if particles is not None:
            return holes, partners, particles
    holes = int(unpaired == 0)  # every whole set is too large: the caller warns of the split
    partners = ranking.particles(ranking.holes.orbitals[:holes])
    return holes, partners, min(holes, room - holes, len(partners.scores))


def _hole_counts(losses: Array, unpaired: int, most: int) -> list[int]:
    """Counts that split no set of like orbitals, the best first."""
    losses = np.r_[np.maximum(losses, 0.0), 0.0]
    whole = [k for k in range(1, min(most, len(losses) - 1) + 1) if losses[k] < _ALIKE * losses[k - 1]]
    strong = int(np.sum(losses > STRONG))
    if strong == 0:
        return [0] if unpaired else whole[:1]
    enough = [k for k in whole if k >= strong][:1]
    return enough + [k for k in reversed(whole) if k < strong]


def _partner_count(gains: Array, holes: int, most: int) -> int | None:
    """One partner for each hole, or the nearest count that splits no degenerate set."""
    counts = sorted(range(min(holes, 1), min(most, len(gains)) + 1), key=lambda k: (abs(k - holes), -k))
    whole = (k for k in counts if k in (0, len(gains)) or gains[k] < 0.99 * gains[k - 1])
    return next(whole, None) if len(gains) else 0
