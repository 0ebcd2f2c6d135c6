"""Grow an active space from the most strongly occupied virtual natural orbitals.

1. The seeds are the virtual orbitals that gain much in MP2.
2. The closed shells that feed the seeds join them.
3. The virtual orbitals are ranked again, as partners of those closed shells, and missing antibonds are added.
4. Closed shells that found no partner and feed the others little leave again.

Sets of like orbitals go in or stay out together. If the result is too large, the weakest sets go first.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from qcpdft.algebra import Array
from qcpdft.selection.ranking import Correlation, Ranked, Ranking
from qcpdft.system.orbitals import Orbitals

# In electrons. π* orbitals and the σ* of weak bonds gain more than _STRONG; other σ* gain about 0.02.
_STRONG, _FEEDS = 0.035, 0.004
_IDLE, _NEVER_IDLE = 0.2, 0.01  # a fraction of the largest loss; electrons
_MULTICONFIGURATIONAL = 0.1  # electrons, as for the M diagnostic
_ANTIBOND = 0.6  # least valence character
_LEADING = 0.7  # of the largest gain: the seeds where nothing is strongly correlated
_ALIKE, DEGENERATE = 0.9, 0.99  # ratios of scores within a set


def grown_spaces(correlation: Correlation, unpaired: int, cap: int) -> Iterator[Ranking]:
    """From the largest set of seeds down."""
    room, seeds = cap - unpaired, correlation.seeds
    wanted = _seed_count(seeds.scores)
    for count in whole_counts(seeds.scores, wanted, least=1 if np.any(seeds.scores > _STRONG) else wanted):
        if count < room and (ranking := _grown(correlation, seeds.orbitals[:count], room)):
            yield ranking


def paired_spaces(correlation: Correlation, unpaired: int, cap: int) -> Iterator[Ranking]:
    """Antibonds, each with the one closed shell that feeds it most; the leading ones first, then more, then fewer.

    No orbital of such a space is spare, so none gains by moving to one of several equivalent atoms.
    """
    antibonds = correlation.antibonds
    wanted, room = _seed_count(antibonds.scores), cap - unpaired
    counts = whole_counts(antibonds.scores, int(np.sum(antibonds.scores > _FEEDS)), least=1)
    uneven = []
    for count in sorted((k for k in counts if k < room), key=lambda k: (k < wanted, abs(k - wanted))):
        holes = correlation.holes(antibonds.orbitals[:count])
        bonds = whole_counts(holes.scores[: len(correlation.valence)], count + 1, least=1, alike=DEGENERATE)
        if count in bonds and 2 * count <= room:
            yield Ranking(holes, lambda _: antibonds, (count, count))
        uneven += [(holes, k) for k in bonds[:3] if k != count and 2 * k <= room]
    # Where bonds and antibonds differ in number, as in a hypervalent molecule, the bonds find their own partners.
    for holes, count in uneven:
        partners = correlation.particles(holes.orbitals[:count]).scores
        fitting = (k for k in whole_counts(partners, count, least=count, alike=DEGENERATE) if count + k <= room)
        yield from (Ranking(holes, correlation.particles, (count, k)) for k in fitting)


def best_pair(correlation: Correlation, unpaired: int) -> Ranking:
    """Where nothing is correlated, or no whole set fits: the open shells alone, or else the best single pair."""
    seeds, pairs = correlation.seeds, int(unpaired == 0)
    return Ranking(correlation.holes(seeds.orbitals[:1]), correlation.particles, (pairs, min(pairs, len(seeds.scores))))


def is_multiconfigurational(correlation: Correlation) -> bool:
    return bool(np.any(correlation.seeds.scores > _MULTICONFIGURATIONAL))


def _seed_count(gains: Array) -> int:
    strong = int(np.sum(gains > _STRONG))
    return strong or int(np.sum(gains > max(_LEADING * gains.max(initial=0.0), _FEEDS)))


def _grown(correlation: Correlation, seeds: Orbitals, room: int) -> Ranking | None:
    """The largest space around `seeds` that has at most `room` orbitals."""
    holes = correlation.holes(seeds)
    feeding = int(np.sum(holes.scores > _FEEDS)) or 1
    for count in whole_counts(holes.scores, feeding, least=min(len(seeds), feeding)):
        if count + len(seeds) <= room:
            particles = correlation.particles(holes.orbitals[:count])
            if partners := _partner_count(correlation, particles, len(seeds), count, room - count):
                break
    else:
        return None
    return Ranking(holes, lambda _: particles, (_without_idlers(holes.scores[:count], partners), partners))


def _partner_count(correlation: Correlation, particles: Ranked, seeds: int, holes: int, room: int) -> int:
    """The seeds and the antibonds that follow them in rank; 0 if no whole set fits."""
    antibonds = (correlation.valence_character(particles.orbitals) > _ANTIBOND) & (particles.scores > _FEEDS)
    wanted = seeds + int(np.cumprod(antibonds[seeds:holes]).sum())
    return next((count for count in whole_counts(particles.scores, wanted, least=seeds) if count <= room), 0)


def _without_idlers(losses: Array, partners: int) -> int:
    """A closed shell with no partner of its own stays almost full and drifts away, unless it feeds well."""
    needed = max(partners, int(np.sum(losses > min(_IDLE * losses[0], _NEVER_IDLE))))
    return [*whole_counts(losses, needed, least=needed), len(losses)][0]


def whole_counts(scores: Array, wanted: int, least: int, alike: float = _ALIKE) -> list[int]:
    """Counts that split no set of like orbitals: the first that reaches `wanted`, then those down to `least`."""
    scores = np.r_[np.maximum(scores, 0.0), 0.0]
    whole = [k for k in range(max(least, 1), len(scores)) if scores[k] < alike * scores[k - 1]]
    return [k for k in whole if k >= wanted > 0][:1] + [k for k in reversed(whole) if k < wanted]
