"""The radial functions of one atom. Their integrals have closed forms, so every basis is cheap to check."""

from __future__ import annotations

from dataclasses import dataclass
from math import gamma
from typing import Any

import numpy as np
import scipy.linalg

from qcpdft.algebra import Array

Shells = list[Any]  # PySCF's nested lists: [l, [exponent, coefficient, …], …] for each shell


@dataclass(frozen=True)
class Radial:
    """Functions of one angular momentum, as combinations of normalized primitives r^l exp(−α r²)."""

    l: int
    exponents: Array  # (p,)
    coefficients: Array  # (p, k)

    def __len__(self) -> int:
        return self.coefficients.shape[1]

    def overlap(self, other: Radial) -> Array:
        """Return the overlap matrix (k, k of `other`)."""
        return self.coefficients.T @ _overlap(self.l, self.exponents, other.exponents) @ other.coefficients

    def values(self, radii: Array) -> Array:
        """Return the values (k, radii) of the functions."""
        exponents = self.exponents[:, None]
        norms = np.sqrt(2 * (2 * exponents) ** (self.l + 1.5) / gamma(self.l + 1.5))
        return self.coefficients.T @ (norms * radii**self.l * np.exp(-exponents * radii**2))

    def shell(self) -> list[Any]:
        """Return the functions as one general contraction in PySCF's layout."""
        return [self.l, *np.c_[self.exponents, self.coefficients].tolist()]

    def combined(self, columns: Array) -> Radial:
        """Return the linear combinations with the coefficients `columns` (k, new k)."""
        return Radial(self.l, self.exponents, self.coefficients @ columns)

    def normalized(self) -> Radial:
        """Scale each function to unit norm."""
        return Radial(self.l, self.exponents, self.coefficients / np.sqrt(self.overlap(self).diagonal()))

    def orthonormal(self) -> Radial:
        """Return orthonormal functions that span these, without their linear dependences."""
        unit = self.normalized()
        values, vectors = np.linalg.eigh(unit.overlap(unit))
        return unit.combined(vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9]))

    def bare_levels(self, charge: int) -> tuple[Array, Radial]:
        """Return the energies and orbitals of one electron at a bare nucleus."""
        l = self.l
        a, b = self.exponents[:, None], self.exponents
        span = self.orthonormal()
        kinetic = (2 * l + 3) * a * b / (a + b)
        attraction = charge * gamma(l + 1) / gamma(l + 1.5) * np.sqrt(a + b)
        h = (kinetic - attraction) * _overlap(l, self.exponents, self.exponents)
        energies, vectors = np.linalg.eigh(span.coefficients.T @ h @ span.coefficients)
        return energies, span.combined(vectors)


def radial_functions(shells: Shells, l: int) -> Radial:
    """Collect the functions of angular momentum `l` in the order of the basis. There may be none."""
    tables = [np.array(shell[1:]) for shell in shells if shell[0] == l]
    if not tables:
        return Radial(l, np.zeros(0), np.zeros((0, 0)))
    exponents = np.concatenate([table[:, 0] for table in tables])
    return Radial(l, exponents, scipy.linalg.block_diag(*(table[:, 1:] for table in tables)))


def _overlap(l: int, left: Array, right: Array) -> Array:
    return (2 * np.sqrt(left[:, None] * right) / (left[:, None] + right)) ** (l + 1.5)
