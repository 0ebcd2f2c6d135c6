"""Gaussian cube files of orbitals, the density and the spin density, all on one grid in the input's frame."""

import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyscf import gto
from pyscf.dft import LebedevGrid, radi
from pyscf.tools import cubegen

from qcpdft.algebra import Array
from qcpdft.pictures.contents import Contents
from qcpdft.pictures.sampling import box_points, orbital_values, quadrature, quantile
from qcpdft.pictures.wavefunction import Density

_SPACING = 0.2  # bohr
_LEAST_MARGIN = 4.0  # bohr beyond the atoms
_LEFT_OUT = 3e-4  # electrons beyond each face of the box, at most
_CORE_RADIUS = 0.9  # bohr; within it, a density varies too fast for the grid


@dataclass(frozen=True)
class _Box:
    """A cubic lattice about a molecule."""

    mol: gto.Mole
    corner: Array  # (3,)
    counts: Array  # (3,)

    @property
    def points(self) -> Array:
        """The points (points, 3), in the order of a cube file."""
        return box_points(self.corner, self.counts, _SPACING)


def cube_files(contents: Contents) -> Iterator[tuple[str, bytes]]:
    """Yield a name and the content of each cube file, one at a time, since they are large."""
    box = _enclosing_box(contents)
    for name, density in contents.wavefunction.densities().items():
        yield name, _cube_file(box, _density_on_grid(box, density), f"qcpdft: CASSCF {name}, electrons/bohr^3")
    for orbital in contents.orbitals:
        name = re.sub(r"\W+", "-", f"{contents.kind} {orbital.name}")
        comment = f"qcpdft: {contents.kind} orbital {orbital.name}, {contents.quantity} {orbital.occupation:.5f}"
        yield name, _cube_file(box, orbital_values(box.mol, orbital.coefficients, box.points), comment)


def _enclosing_box(contents: Contents) -> _Box:
    """Return a box that holds the atoms with a margin, the density, and even the most diffuse of the orbitals.

    Its points lie halfway between the multiples of the spacing. So the grids of two results line up, and avoid the
    nuclei on a plane or an axis of the frame.
    """
    mol = contents.mol
    points, weights = quadrature(mol)
    density = _density_values(mol, contents.wavefunction.densities()["density"], points)
    fields = weights * np.vstack([density, orbital_values(mol, contents.coefficients, points).T ** 2])
    lower = [min(quantile(along, field, _LEFT_OUT / field.sum()) for field in fields) for along in points.T]
    upper = [max(quantile(along, field, 1 - _LEFT_OUT / field.sum()) for field in fields) for along in points.T]
    first = np.floor(np.minimum(lower, mol.atom_coords().min(axis=0) - _LEAST_MARGIN) / _SPACING)
    last = np.ceil(np.maximum(upper, mol.atom_coords().max(axis=0) + _LEAST_MARGIN) / _SPACING)
    return _Box(mol, (first + 0.5) * _SPACING, (last - first).astype(int))


def _density_on_grid(box: _Box, density: Density) -> Array:
    """Return a density's values (points,), whose sum times the volume of a cell is its number of electrons.

    No grid of this kind resolves the peak at a nucleus: for iron, the plain sum can be off by tens of electrons. So
    the eight points around each nucleus take up the grid's error there. All other points hold the density itself.
    """
    points = box.points
    values = _density_values(box.mol, density, points)
    sphere, sphere_weights = _atomic_quadrature()
    for nucleus in box.mol.atom_coords():
        exact = sphere_weights * _window(sphere) @ _density_values(box.mol, density, nucleus + sphere)
        summed = _SPACING**3 * _window(points - nucleus) @ values
        cell = np.floor((nucleus - box.corner) / _SPACING).astype(int)
        nearest = np.ravel_multi_index(tuple(cell[:, None] + np.indices((2, 2, 2)).reshape(3, 8)), tuple(box.counts))
        shares = np.abs(values[nearest]) + 1e-30
        values[nearest] += (exact - summed) / _SPACING**3 * shares / shares.sum()
    return values


def _density_values(mol: gto.Mole, density: Density, points: Array) -> Array:
    blocks = np.array_split(points, len(points) // 100_000 + 1)
    return np.concatenate([orbital_values(mol, density.orbitals, block) ** 2 @ density.occupations for block in blocks])


def _window(offsets: Array) -> Array:
    """Return a weight that is 1 at a nucleus and falls smoothly to 0 before the next, for `offsets` (points, 3)."""
    return np.exp(-((np.einsum("px,px->p", offsets, offsets) / _CORE_RADIUS**2) ** 2))


def _atomic_quadrature() -> tuple[Array, Array]:
    """Return the points (points, 3) and weights (points,) of a spherical grid about the origin."""
    radii, steps = radi.gauss_chebyshev(100)
    angular = LebedevGrid.MakeAngularGrid(110)
    points = radii[:, None, None] * angular[:, :3]
    return points.reshape(-1, 3), np.outer(4 * np.pi * radii**2 * steps, angular[:, 3]).ravel()


def _cube_file(box: _Box, values: Array, comment: str) -> bytes:
    cube = cubegen.Cube(box.mol, *box.counts, origin=box.corner, extent=(box.counts - 1) * _SPACING)
    values = np.where(np.abs(values) < 1e-30, 0.0, values)  # Fortran readers fail at an exponent of three digits
    with tempfile.TemporaryDirectory(prefix="qcpdft-") as folder:  # PySCF writes only to a named file
        path = Path(folder, "field.cube")
        cube.write(values.reshape(box.counts), path, comment)
        return path.read_bytes()
