"""The occupied orbitals of a neutral, spherical atom, without any that an ECP replaces."""

from dataclasses import dataclass, replace

import numpy as np
from pyscf.data import elements

from qcpdft.algebra import Array
from qcpdft.system.basis.configuration import configuration
from qcpdft.system.basis.named import named_shells
from qcpdft.system.basis.radial import Radial, Shells, radial_functions

_HEAVIEST = 96  # in ANO-RCC, whose first contractions are the atom's orbitals


@dataclass(frozen=True)
class Subshells:
    """The occupied subshells of one angular momentum."""

    orbitals: Radial
    occupations: Array  # (k,), of each of the 2l + 1 components


@dataclass(frozen=True)
class FreeAtom:
    """A neutral, spherical atom with its basis and the size of its ECP core."""

    symbol: str
    shells: Shells  # its basis
    core: int  # the electrons that an ECP replaces

    def subshells(self) -> list[Subshells]:
        """Return the occupied orbitals by angular momentum. They need not lie within the atom's basis."""
        from_ano = self._from_ano()
        if not self.core:
            return from_ano
        # An ECP's orbitals have lost their nodes. Most of its basis sets begin with them; those serve better.
        own = [replace(each, orbitals=self._leading(each.orbitals)) for each in from_ano]
        likeness = [
            np.linalg.det(a.orbitals.overlap(b.orbitals)) ** (2 * a.orbitals.l + 1)
            if len(a.orbitals) == len(b.orbitals)
            else 0.0
            for a, b in zip(own, from_ano)
        ]
        return own if abs(np.prod(likeness)) > 0.1 else from_ano

    def _leading(self, like: Radial) -> Radial:
        """Return the first contractions of the atom's basis, as many as `like` has and of its angular momentum."""
        functions = radial_functions(self.shells, like.l)
        return functions.combined(np.eye(len(functions))[:, : len(like)]).normalized()

    def _from_ano(self) -> list[Subshells]:
        """Take the orbitals from ANO-RCC, scaled for an element that is heavier than its last."""
        charge = elements.charge(self.symbol)
        electrons = configuration(self.symbol, self.shells, self.core)
        source = min(charge, _HEAVIEST)
        ano = named_shells("ano", elements.ELEMENTS[source]) or []
        found = []
        for l in range(4):
            if ns := sorted(n for n, own in electrons if own == l):
                every = radial_functions(ano, l)
                scaled = Radial(l, every.exponents * (charge / source) ** 2, every.coefficients)
                orbitals = scaled.combined(np.eye(len(every))[:, np.array(ns) - l - 1]).normalized()
                found.append(Subshells(orbitals, np.array([electrons[n, l] for n in ns]) / (2 * l + 1)))
        return found
