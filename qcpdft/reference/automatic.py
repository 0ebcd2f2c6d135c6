"""The selection "auto": grow an active space from the most strongly occupied virtual natural orbitals.

1. The seeds are the virtual orbitals that gain much in MP2.
2. The closed shells that feed the seeds join them.
3. The virtual orbitals are ranked again, as partners of those closed shells, and missing antibonds are added.
4. Closed shells that found no partner and feed the others little leave again.

Sets of like orbitals go in or stay out together. If the result is too large, the weakest sets go first.
"""

from __future__ import annotations

import numpy as np

from qcpdft.algebra import Array
from qcpdft.reference.ranking import Correlation, Ranked, Ranking

# In electrons. π* orbitals and the σ* of weak bonds gain more than _STRONG; other σ* gain about 0.02.
_STRONG, _FEEDS = 0.035, 0.004
_IDLE, _NEVER_IDLE = 0.2, 0.01  # a fraction of the largest loss; electrons
_ANTIBOND = 0.6  # least valence character
_LEADING = 0.7  # of the largest gain: the seeds where nothing is strongly correlated
_ALIKE = 0.9  # ratio of scores within a set


def automatic(correlation: Correlation, unpaired: int, cap: int) -> Ranking:
    holes, hole_count, particles, particle_count = _grown(correlation, unpaired, cap)
    return Ranking(holes, lambda _: particles, (hole_count, particle_count))


def _grown(correlation: Correlation, unpaired: int, cap: int) -> tuple[Ranked, int, Ranked, int]:
    """The ranked closed shells and how many are active; the same for the virtual orbitals."""
    room, seeds = cap - unpaired, correlation.particles(correlation.valence)
    strong = int(np.sum(seeds.scores > _STRONG))
    wanted = strong or int(np.sum(seeds.scores > max(_LEADING * seeds.scores.max(initial=0.0), _FEEDS)))
    for seed_count in _whole_counts(seeds.scores, wanted, least=1 if strong else wanted):
        if seed_count >= room:
            continue
        holes = correlation.holes(seeds.orbitals[:seed_count])
        feeding = int(np.sum(holes.scores > _FEEDS)) or 1
        for hole_count in _whole_counts(holes.scores, feeding, least=min(seed_count, feeding)):
            if hole_count + seed_count > room:
                continue
            particles = correlation.particles(holes.orbitals[:hole_count])
            antibonds = (correlation.valence_character(particles.orbitals) > _ANTIBOND) & (particles.scores > _FEEDS)
            fed = seed_count + int(np.cumprod(antibonds[seed_count:hole_count]).sum())
            for count in _whole_counts(particles.scores, fed, least=seed_count):
                if hole_count + count <= room:
                    return holes, _without_idlers(holes.scores[:hole_count], count), particles, count

    # Nothing is correlated, or no whole set fits: the open shells alone, or else the best single pair.
    pairs = int(unpaired == 0)
    holes = correlation.holes(seeds.orbitals[:1])
    return holes, pairs, correlation.particles(holes.orbitals[:1]), min(pairs, len(seeds.scores))


def _without_idlers(losses: Array, partners: int) -> int:
    """A closed shell with no partner of its own stays almost full and drifts away, unless it feeds well."""
    needed = max(partners, int(np.sum(losses > min(_IDLE * losses[0], _NEVER_IDLE))))
    return [*_whole_counts(losses, needed, least=needed), len(losses)][0]


def _whole_counts(scores: Array, wanted: int, least: int) -> list[int]:
    """Counts that split no set of like orbitals: the first that reaches `wanted`, then those down to `least`."""
    scores = np.r_[np.maximum(scores, 0.0), 0.0]
    whole = [k for k in range(max(least, 1), len(scores)) if scores[k] < _ALIKE * scores[k - 1]]
    return [k for k in whole if k >= wanted > 0][:1] + [k for k in reversed(whole) if k < wanted]
