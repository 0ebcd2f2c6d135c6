"""The Cartesian basis functions on a block of points, and their derivatives by the point and by the nuclei.

A function is χ = R(d²) P(d) at the offset d from its atom, with a monomial P. With ′ for (1/r) d/dr,

    ∇χ = R′ P d + R ∇P
    ∇(v·∇χ) = [R″ P (v·d) + R′ (v·∇P)] d + R′ P v + R′ (v·d) ∇P + R ∇(v·∇P)

Derivatives are summed as they are made, and never stored.
"""

import numpy as np

from qcpdft.algebra import Array
from qcpdft.ontop.primitives import Functions, GridPrimitives, Monomials, Tables
from qcpdft.runtime.compiled import kernel


class BlockFunctions:
    """The basis functions that are not negligible on a block of points."""

    def __init__(self, tables: Tables, offsets: Array, order: int) -> None:
        """`offsets` (atoms, 3, points) are from each atom; `order` is the highest derivative that will be needed."""
        primitives, every, table = tables
        squares = np.einsum("axg,axg->ag", offsets, offsets)
        nearest = squares.min(axis=1, initial=np.inf)
        self.indices = np.flatnonzero(every.reach > nearest[every.atom])
        functions = Functions(*(column[self.indices] for column in every))
        radial = _radial_parts(primitives, squares, nearest, every.radial[-1] + 1, order)
        self._on_atoms = functions.atom == np.arange(len(offsets))[:, None]
        monomials = _monomials(functions, table, offsets)
        self._factors = functions, table, radial, monomials
        self.values = _values(functions, radial, monomials)  # χ, (functions, points)

    def along(self, direction: Array) -> Array:
        """Return v·∇χ (functions, points), for a `direction` v (3, points)."""
        return _along(*self._factors, np.ascontiguousarray(direction))

    def gradient(self, weights: Array) -> Array:
        """Return Σ weights ∇χ (3, points), summed over the functions. `weights` is (functions, points)."""
        return _gradient(*self._factors, weights)

    def motion(self, weights: Array, direction: Array, gradient_weights: Array) -> Array:
        """Differentiate Σ (weights χ + gradient_weights v·∇χ) by the centres of the functions, giving (atoms, 3)."""
        by_points = _centre_derivative(*self._factors, weights, np.ascontiguousarray(direction), gradient_weights)
        return self._on_atoms @ -by_points  # which move the other way


@kernel
def _radial_parts(primitives: GridPrimitives, squares: Array, nearest: Array, count: int, order: int) -> Array:
    """Return R, R′ and R″ up to `order`, with the shape (radial parts, order + 1, points)."""
    points = squares.shape[1]
    radial = np.zeros((count, order + 1, points))
    gaussian = np.empty(points)
    for p, atom in enumerate(primitives.atom):
        if primitives.reach[p] <= nearest[atom]:
            continue
        exponent = primitives.exponent[p]
        for g in range(points):
            gaussian[g] = _decay(exponent * squares[atom, g])
        for s, coefficient in enumerate(primitives.coefficients[p]):
            for n in range(order + 1 if coefficient else 0):
                row = primitives.first_radial[p] + s
                factor = coefficient * (-2 * exponent) ** n
                for g in range(points):
                    radial[row, n, g] += factor * gaussian[g]
    return radial


@kernel
def _decay(x: float) -> float:
    """Return exp(−x) for x ≥ 0 to 1e-14, as the 256th power of a Taylor series. Unlike `exp`, this vectorizes."""
    y = -min(x, 60.0) / 256
    series = 1.0
    for order in range(11, 0, -1):
        series = 1.0 + series * (y * (1.0 / order))
    for _ in range(8):
        series *= series
    return series if x < 60.0 else 0.0


@kernel
def _monomials(functions: Functions, table: Monomials, offsets: Array) -> Array:
    """Return the monomials (atoms, monomials, points) that each atom's functions need, and always x, y and z."""
    atoms, _, points = offsets.shape
    values = np.empty((atoms, len(table.powers), points))
    last = np.full(atoms, 3)
    for atom, monomial in zip(functions.atom, functions.monomial):
        last[atom] = max(last[atom], monomial)
    for atom in range(atoms):
        values[atom, 0] = 1.0
        for k in range(1, last[atom] + 1):
            axis = table.powers[k].argmax()
            for g in range(points):
                values[atom, k, g] = values[atom, table.lowered[k, axis], g] * offsets[atom, axis, g]
    return values


@kernel
def _values(functions: Functions, radial: Array, monomials: Array) -> Array:
    values = np.empty((len(functions.atom), radial.shape[2]))
    for m, atom in enumerate(functions.atom):
        r = radial[functions.radial[m], 0]
        p = monomials[atom, functions.monomial[m]]
        for g in range(len(p)):
            values[m, g] = r[g] * p[g]
    return values


@kernel
def _along(functions: Functions, table: Monomials, radial: Array, monomials: Array, v: Array) -> Array:
    result = np.empty((len(functions.atom), v.shape[1]))
    v_d = _dot_offsets(monomials, v)
    for m, atom in enumerate(functions.atom):
        r = radial[functions.radial[m]]
        p = monomials[atom]
        k = functions.monomial[m]
        for g in range(v.shape[1]):
            result[m, g] = r[1, g] * p[k, g] * v_d[atom, g]
        for axis in range(3):
            n = table.powers[k, axis]
            lower = table.lowered[k, axis]
            for g in range(v.shape[1] if n else 0):
                result[m, g] += r[0, g] * n * p[lower, g] * v[axis, g]
    return result


@kernel
def _gradient(functions: Functions, table: Monomials, radial: Array, monomials: Array, weights: Array) -> Array:
    """Return Σ weights ∇χ (3, points). The terms R′ P of each atom are summed before they are multiplied by its d."""
    points = weights.shape[1]
    result = np.zeros((3, points))
    outward = np.zeros((len(monomials), points))
    for m, atom in enumerate(functions.atom):
        r = radial[functions.radial[m]]
        p = monomials[atom]
        k = functions.monomial[m]
        for g in range(points):
            outward[atom, g] += weights[m, g] * r[1, g] * p[k, g]
        for axis in range(3):
            n = table.powers[k, axis]
            lower = table.lowered[k, axis]
            for g in range(points if n else 0):
                result[axis, g] += weights[m, g] * r[0, g] * n * p[lower, g]
    for atom in range(len(monomials)):
        for axis in range(3):
            for g in range(points):
                result[axis, g] += outward[atom, g] * monomials[atom, 1 + axis, g]
    return result


@kernel
def _dot_offsets(monomials: Array, v: Array) -> Array:
    """Return v·d (atoms, points)."""
    v_d = np.empty((len(monomials), v.shape[1]))
    for atom, p in enumerate(monomials):
        for g in range(v.shape[1]):
            v_d[atom, g] = v[0, g] * p[1, g] + v[1, g] * p[2, g] + v[2, g] * p[3, g]
    return v_d


@kernel
def _centre_derivative(
    functions: Functions, table: Monomials, radial: Array, monomials: Array, plain: Array, v: Array, weights: Array
) -> Array:
    """Return Σ plain ∇χ + weights ∇(v·∇χ) over the points at fixed v, with the shape (functions, 3)."""
    result = np.zeros((len(weights), 3))
    points = weights.shape[1]
    v_d = _dot_offsets(monomials, v)
    for m, atom in enumerate(functions.atom):
        r = radial[functions.radial[m]]
        p = monomials[atom]
        k = functions.monomial[m]
        (nx, ny, nz), (kx, ky, kz) = table.powers[k], table.lowered[k]
        sum_x = sum_y = sum_z = 0.0
        for g in range(points):
            px, py, pz = nx * p[kx, g], ny * p[ky, g], nz * p[kz, g]
            w = weights[m, g] * r[1, g]
            of_d = p[k, g] * (r[2, g] * weights[m, g] * v_d[atom, g] + r[1, g] * plain[m, g])
            of_d += w * (v[0, g] * px + v[1, g] * py + v[2, g] * pz)
            of_v = w * p[k, g]
            of_p = w * v_d[atom, g] + r[0, g] * plain[m, g]
            sum_x += of_d * p[1, g] + of_v * v[0, g] + of_p * px
            sum_y += of_d * p[2, g] + of_v * v[1, g] + of_p * py
            sum_z += of_d * p[3, g] + of_v * v[2, g] + of_p * pz
        result[m, 0], result[m, 1], result[m, 2] = sum_x, sum_y, sum_z
        for a, lower in enumerate(table.lowered[k]):  # R ∇(v·∇P)
            for b in range(3):
                factor = table.powers[k, a] * table.powers[lower, b]
                lowest = table.lowered[lower, b]
                total = 0.0
                for g in range(points if factor else 0):
                    total += weights[m, g] * r[0, g] * v[b, g] * p[lowest, g]
                result[m, a] += factor * total
    return result
