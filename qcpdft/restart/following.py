"""This process's memory of recent solutions.

An optimizer passes nothing from step to step but the geometry, so the continuity of the active space is ours
to keep.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Hashable

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.casscf.solution import Solution
from qcpdft.system.rigid import rigid_fit

# "Nearby", in bohr after the best rigid fit. geomeTRIC's longest step is 0.57 bohr in root mean square.
NEAR_RMS, NEAR_MAX = 0.7, 2.0
# The same for point charges: how much, in hartree/e, their potential may change from one nucleus to another.
NEAR_POTENTIAL = 0.1
_ONE_STEP = 0.25  # bohr, root mean square


def distance(solution: Solution, mol: gto.Mole, fixed_frame: bool = False) -> float:
    """The root-mean-square displacement; infinite if the geometries are not near each other.

    A molecule that is `anchored` among point charges gets no rigid fit.
    """
    moves = np.linalg.norm(rigid_fit(solution.mol.atom_coords(), mol.atom_coords(), fixed_frame)[0], axis=1)
    rms = float(np.sqrt(np.mean(moves**2)))
    return rms if rms <= NEAR_RMS and moves.max() <= NEAR_MAX else np.inf


class Memory:
    """Bounded in entries and in bytes; the oldest go first, and the newest always stays."""

    def __init__(self, entries: int = 256, nbytes: int = 2**26) -> None:
        self._entries: deque[tuple[Hashable, Solution, Array | None]] = deque(maxlen=entries)
        self._nbytes = nbytes
        self._lock = threading.Lock()

    def remember(self, system: Hashable, solution: Solution, potential: Array | None = None) -> None:
        """`potential` is that of the point charges, at the nuclei."""
        with self._lock:
            self._entries.append((system, solution, potential))
            while len(self._entries) > 1 and sum(kept.nbytes for _, kept, _ in self._entries) > self._nbytes:
                self._entries.popleft()

    def nearest(
        self, system: Hashable, mol: gto.Mole, potential: Array | None = None, on_a_path: bool = False
    ) -> Solution | None:
        """Of equally near solutions, the newest.

        `on_a_path` it is the last step's, if that is close: round an intersection the signs do not come back.
        """
        candidates = self.alike(system, potential)
        distances = [round(distance(solution, mol, potential is not None), 9) for solution in candidates]
        if on_a_path and candidates and distances[0] <= _ONE_STEP:
            return candidates[0]
        return candidates[int(np.argmin(distances))] if min(distances, default=np.inf) < np.inf else None

    def alike(self, system: Hashable, potential: Array | None) -> list[Solution]:
        """The solutions of this system among similar point charges, the newest first."""
        with self._lock:
            entries = [(solution, then) for key, solution, then in reversed(self._entries) if key == system]
        return [kept for kept, then in entries if potential is None or np.ptp(potential - then) <= NEAR_POTENTIAL]

    def knows(self, system: Hashable) -> bool:
        with self._lock:
            return any(key == system for key, _, _ in self._entries)

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()


MEMORY = Memory()
