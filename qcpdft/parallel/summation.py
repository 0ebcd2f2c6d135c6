"""The ordered sum that threads, Dask graphs and shards all use.

Floating-point addition is not associative. Terms are therefore added in the order of their blocks, never in the order
in which they finish, so that the number of cores does not change the result.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

from qcpdft.algebra import slices

FAN_IN = 8  # terms that one Dask task adds


def ordered_sum(terms: Iterable[Any]) -> Any:
    """Add arrays, numbers or tuples of them from left to right. Tuples are added element by element."""
    return reduce(_add, terms)


def partial_sums(terms: list[Any], add_remotely: Callable[[list[Any]], Any]) -> list[Any]:
    """Replace groups of neighbouring terms by `add_remotely(group)` until at most `FAN_IN` terms are left."""
    while len(terms) > FAN_IN:
        terms = [add_remotely(terms[group]) for group in slices(len(terms), FAN_IN)]
    return terms


def _add(left: Any, right: Any) -> Any:
    return tuple(map(_add, left, right)) if isinstance(left, tuple) else left + right
