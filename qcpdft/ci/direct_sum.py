"""States of several spins or irreps over one set of active orbitals.

A vector holds one block for each group of states, end to end, and a state is zero outside its own. No spin-free,
totally symmetric operator connects the blocks, so the solvers need not know of them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from itertools import accumulate, pairwise
from operator import add

import numpy as np

from qcpdft.algebra import Array
from qcpdft.ci.rdms import RDMs
from qcpdft.ci.space import CIOperator, CISpace
from qcpdft.runtime.lazy import lazy


@dataclass(frozen=True)
class StateBlock:
    """One group of states, and where it stands in an array (states, functions)."""

    space: CISpace
    states: slice
    functions: slice

    @property
    def count(self) -> int:
        return self.states.stop - self.states.start


@dataclass(frozen=True)
class DirectSum:
    """It stands in for a `CISpace`. Its spin and irrep are those of the first group."""

    spaces: tuple[CISpace, ...]
    counts: tuple[int, ...]  # of states

    @property
    def irreps(self) -> tuple[int, ...]:
        return self.spaces[0].irreps

    @property
    def electrons(self) -> tuple[int, int]:
        return self.spaces[0].electrons

    @property
    def state_irrep(self) -> int:
        return self.spaces[0].state_irrep

    @lazy
    def blocks(self) -> tuple[StateBlock, ...]:
        lengths = [len(space.functions) for space in self.spaces]
        return tuple(map(StateBlock, self.spaces, end_to_end(self.counts), end_to_end(lengths)))

    def operator(self, h_tu: Array, g_tuvw: Array) -> tuple[CIOperator, ...]:
        return tuple(space.operator(h_tu, g_tuvw) for space in self.spaces)

    def sigma(self, *terms: tuple[tuple[CIOperator, ...], Array]) -> Array:
        result = np.zeros(len(terms[0][1]))
        for k, block in enumerate(self.blocks):
            own = [(operators[k], vector[block.functions]) for operators, vector in terms]
            if any(vector.any() for _, vector in own):
                result[block.functions] = block.space.sigma(*own)
        return result

    def rdms(self, bra: Array, ket: Array) -> RDMs:
        n = len(self.irreps)
        parts = [(block.space, bra[block.functions], ket[block.functions]) for block in self.blocks]
        found = (space.rdms(left, right) for space, left, right in parts if left.any() and right.any())
        return reduce(add, found, RDMs(np.zeros((n,) * 2), np.zeros((n,) * 4)))

    def diagonal(self, h_tu: Array, g_tuvw: Array) -> Array:
        return np.concatenate([space.diagonal(h_tu, g_tuvw) for space in self.spaces])


def blocks_of(space: CISpace | DirectSum, states: int) -> tuple[StateBlock, ...]:
    return (space if isinstance(space, DirectSum) else DirectSum((space,), (states,))).blocks


def end_to_end(lengths: tuple[int, ...] | list[int]) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(accumulate(lengths, initial=0))]
