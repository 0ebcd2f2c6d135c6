"""The recent solutions of this process, from which the orbitals are followed to the next geometry.

An optimizer passes nothing from step to step but the geometry, so the continuity of the active space is ours
to keep.
"""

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
    """Return the RMS displacement in bohr after the best rigid fit, or infinity if the geometries are not near.

    With `fixed_frame`, as among point charges, there is no rigid fit.
    """
    moves = np.linalg.norm(rigid_fit(solution.mol.atom_coords(), mol.atom_coords(), fixed_frame)[0], axis=1)
    rms = float(np.sqrt(np.mean(moves**2)))
    return rms if rms <= NEAR_RMS and moves.max() <= NEAR_MAX else np.inf


class Memory:
    """A thread-safe store of solutions, bounded in entries and bytes. The oldest go first, and the newest stays."""

    def __init__(self, entries: int = 256, nbytes: int = 2**26) -> None:
        self._entries: deque[tuple[Hashable, Solution, Array | None]] = deque(maxlen=entries)
        self._nbytes = nbytes
        self._lock = threading.Lock()

    def remember(self, system: Hashable, solution: Solution, potential: Array | None = None) -> None:
        """Store a solution. `potential` (atoms,) is that of the point charges at the nuclei."""
        with self._lock:
            self._entries.append((system, solution, potential))
            while len(self._entries) > 1 and sum(kept.nbytes for _, kept, _ in self._entries) > self._nbytes:
                self._entries.popleft()

    def nearest(
        self, system: Hashable, mol: gto.Mole, potential: Array | None = None, prefer_last: bool = False
    ) -> Solution | None:
        """Return the solution nearest to `mol`, or None if none is near. Of equally near ones, the newest is taken.

        With `prefer_last`, the last solution is taken whenever it is within one step. Couplings need this, because a
        state changes its sign on a loop around a conical intersection.
        """
        candidates = self.alike(system, potential)
        distances = [round(distance(solution, mol, potential is not None), 9) for solution in candidates]
        if prefer_last and candidates and distances[0] <= _ONE_STEP:
            return candidates[0]
        return candidates[int(np.argmin(distances))] if min(distances, default=np.inf) < np.inf else None

    def alike(self, system: Hashable, potential: Array | None) -> list[Solution]:
        """Return the solutions of this system among similar point charges, the newest first."""
        with self._lock:
            entries = [(solution, then) for key, solution, then in reversed(self._entries) if key == system]
        return [kept for kept, then in entries if potential is None or np.ptp(potential - then) <= NEAR_POTENTIAL]

    def knows(self, system: Hashable) -> bool:
        """Tell whether any solution of this system is stored."""
        with self._lock:
            return any(key == system for key, _, _ in self._entries)

    def clear(self) -> None:
        """Forget all solutions."""
        with self._lock:
            self._entries.clear()


MEMORY = Memory()
