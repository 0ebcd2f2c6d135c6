"""The CI spaces of all the averaged states, which may differ in spin or irrep, over one set of active orbitals.

A vector holds one block for each group of states, end to end, and a state is zero outside its own block. No spin-free,
totally symmetric operator connects the blocks, so the solvers need not know of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate, pairwise
from operator import add

import numpy as np

from qcpdft.algebra import Array
from qcpdft.ci.interface import CIOperator, CISpace
from qcpdft.ci.rdms import RDMs
from qcpdft.parallel.workers import Workers
from qcpdft.runtime.lazy import lazy


@dataclass(frozen=True)
class StateBlock:
    """One group of states, and its rows and columns in an array of CI vectors (states, size)."""

    space: CISpace
    states: slice
    columns: slice

    @property
    def count(self) -> int:
        """The number of states in the group."""
        return self.states.stop - self.states.start


@dataclass(frozen=True)
class DirectSum:
    """One CI space for each group of states. Its methods are those of `CISpace`, applied block by block."""

    spaces: tuple[CISpace, ...]
    counts: tuple[int, ...]  # of states

    @property
    def irreps(self) -> tuple[int, ...]:
        """The irrep of each active orbital."""
        return self.spaces[0].irreps

    @property
    def electrons(self) -> tuple[int, int]:
        """The active α and β electrons of the first group."""
        return self.spaces[0].electrons

    @property
    def state_irrep(self) -> int:
        """The irrep of the first group."""
        return self.spaces[0].state_irrep

    @lazy
    def blocks(self) -> tuple[StateBlock, ...]:
        """Where each group stands among the states and within a vector."""
        sizes = [space.size for space in self.spaces]
        return tuple(map(StateBlock, self.spaces, end_to_end(self.counts), end_to_end(sizes)))

    def relabelled(self, new_irreps: Sequence[int] | Array = range(8)) -> DirectSum:
        """The same spaces in a subgroup where irrep k has become new_irreps[k], and free of any job's workers."""
        irreps = tuple(int(new_irreps[k]) for k in self.irreps)
        spaces = (space.relabelled(irreps, int(new_irreps[space.state_irrep]), Workers()) for space in self.spaces)
        return DirectSum(tuple(spaces), self.counts)

    def operator(self, h_tu: Array, g_tuvw: Array) -> tuple[CIOperator, ...]:
        """The operator, prepared for each block."""
        return tuple(space.operator(h_tu, g_tuvw) for space in self.spaces)

    def sigma(self, *terms: tuple[tuple[CIOperator, ...], Array]) -> Array:
        """The sigma vector Σ operator × vector. Blocks in which all the vectors are zero cost nothing."""
        result = np.zeros(len(terms[0][1]))
        for k, block in enumerate(self.blocks):
            own = [(operators[k], vector[block.columns]) for operators, vector in terms]
            if any(vector.any() for _, vector in own):
                result[block.columns] = block.space.sigma(*own)
        return result

    def rdms(self, bra: Array, ket: Array) -> RDMs:
        """The transition RDMs, which are zero between two groups."""
        n = len(self.irreps)
        parts = [(block.space, bra[block.columns], ket[block.columns]) for block in self.blocks]
        found = (space.rdms(left, right) for space, left, right in parts if left.any() and right.any())
        return reduce(add, found, RDMs(np.zeros((n,) * 2), np.zeros((n,) * 4)))

    def diagonal(self, h_tu: Array, g_tuvw: Array) -> Array:
        """The operator's approximate diagonal over all the blocks."""
        return np.concatenate([space.diagonal(h_tu, g_tuvw) for space in self.spaces])


def end_to_end(lengths: Sequence[int]) -> list[slice]:
    """The slices that lay pieces of these lengths one after another."""
    return [slice(start, stop) for start, stop in pairwise(accumulate(lengths, initial=0))]
