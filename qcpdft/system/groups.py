"""The Abelian point groups, which are D2h and its subgroups."""

from dataclasses import dataclass

import numpy as np
from qcengine.exceptions import InputError

from qcpdft.algebra import Array


@dataclass(frozen=True)
class Group:
    """An Abelian point group. An operation is named by the axes that it reverses, and an irrep by a monomial in it.

    Irreps are numbered so that the number of a product is the exclusive or of its factors' numbers.
    """

    name: str
    operations: tuple[str, ...]
    irreps: tuple[str, ...]
    monomials: tuple[str, ...]

    @property
    def signs(self) -> Array:
        """The factors (operations, 3) by which each operation multiplies x, y and z."""
        return np.array([[-1.0 if axis in flipped else 1.0 for axis in "xyz"] for flipped in self.operations])

    @property
    def characters(self) -> Array:
        """The character table (irreps, operations)."""
        return np.array([[(-1) ** len(set(m) & set(op)) for op in self.operations] for m in self.monomials])

    def irrep_number(self, label: str) -> int:
        """Return the number of the irrep with this label, in any case of letters."""
        wanted = label.strip().lower().replace("''", '"')
        for number, irrep in enumerate(self.irreps):
            if irrep.lower() == wanted:
                return number
        raise InputError(
            f"'{label}' is not an irrep of {self.name}, the group in use; it has {', '.join(self.irreps)}. "
            "Name another group in the keyword 'symmetry' if you meant one."
        )


# From the highest symmetry down.
GROUPS = {
    group.name.lower(): group
    for group in (
        Group(
            "D2h",
            ("", "xy", "xz", "yz", "xyz", "z", "y", "x"),
            ("Ag", "B1g", "B2g", "B3g", "Au", "B1u", "B2u", "B3u"),
            ("", "xy", "xz", "yz", "xyz", "z", "y", "x"),
        ),
        Group("C2v", ("", "xy", "y", "x"), ("A1", "A2", "B1", "B2"), ("", "xy", "x", "y")),
        Group("C2h", ("", "xy", "xyz", "z"), ("Ag", "Bg", "Au", "Bu"), ("", "xz", "z", "x")),
        Group("D2", ("", "xy", "xz", "yz"), ("A", "B1", "B2", "B3"), ("", "z", "y", "x")),
        Group("Cs", ("", "z"), ("A'", 'A"'), ("", "z")),
        Group("C2", ("", "xy"), ("A", "B"), ("", "x")),
        Group("Ci", ("", "xyz"), ("Ag", "Au"), ("", "x")),
        Group("C1", ("",), ("A",), ("",)),
    )
}
