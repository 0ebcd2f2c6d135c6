"""The compiled kernels against PySCF's libraries, in basis sets of every shape."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import WATER, distorted, molecule, pyscf_mol
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import hyp1f1

from qcpdft.algebra import eightfold, symmetrized
from qcpdft.integrals.exact.gradient import exact_gradients
from qcpdft.integrals.hermite import recursion
from qcpdft.integrals.interface import TwoBodyDensity
from qcpdft.linalg.small_products import in_whole_lines, matrix_product, row_products
from qcpdft.ontop.functions import BlockFunctions, _decay
from qcpdft.ontop.pointwise import add_weighted, pair_products, times_density, times_packed
from qcpdft.ontop.primitives import basis_tables
from qcpdft.parallel.workers import Workers
from qcpdft.runtime import compiled
from qcpdft.system.basis.cartesian import cartesian_combinations
from qcpdft.system.molecule import function_atoms, sum_by_atom

UP_TO_H = {"H": [[l, [1.3, 0.6], [0.4, 0.5]] for l in (0, 5)], "He": [[l, [0.9, 1.0]] for l in (1, 4)]}
MOLS = {
    "general contractions": pyscf_mol(distorted(WATER), "cc-pVDZ"),
    "Cartesian d": pyscf_mol(distorted(WATER), "6-31G*", cart=True),
    "f, tight and diffuse": pyscf_mol(distorted(molecule("Cl 0 0 0; H 0 0 1.3")), {"Cl": "def2-TZVPD", "H": "STO-3G"}),
    "far apart": pyscf_mol(distorted(molecule("Li 0 0 0; H 0 0 1.6; He 0 9 0")), "6-31G"),
    "g and h": pyscf_mol(distorted(molecule("He 0 0 0; H 0 0 1.1", charge=1)), UP_TO_H),
}


@pytest.mark.parametrize("name", MOLS)
def test_function_values_and_their_motion(name):
    mol, random = MOLS[name], np.random.default_rng(0)
    points = mol.atom_coords()[0] + random.standard_normal((50, 3)) * np.geomspace(0.01, 4, 50)[:, None]
    expected = mol.eval_gto(f"GTOval_{'cart' if mol.cart else 'sph'}_deriv2", points).transpose(0, 2, 1)
    functions = BlockFunctions(basis_tables(mol), np.ascontiguousarray(points.T - mol.atom_coords()[:, :, None]), 2)
    combinations = cartesian_combinations(mol)[functions.indices]
    slopes = [functions.along(np.outer(axis, np.ones(len(points)))) for axis in np.eye(3)]
    assert combinations.T @ np.array([functions.values, *slopes]) == pytest.approx(expected[:4], rel=1e-11, abs=1e-8)

    weights, v = random.standard_normal(expected.shape[1:]), random.standard_normal(points.T.shape)
    first, second, own = expected[1:4], expected[[[4, 5, 6], [5, 7, 8], [6, 8, 9]]], combinations @ weights
    for ours, theirs in (
        (combinations.T @ functions.along(v), np.einsum("xmg,xg->mg", first, v)),
        (functions.gradient(own), np.einsum("xmg,mg->xg", first, weights)),
        (functions.motion(own, v, 0 * own), -sum_by_atom(mol, np.einsum("xmg,mg->xm", first, weights))),
        (functions.motion(0 * own, v, own), -sum_by_atom(mol, np.einsum("xkmg,kg,mg->xm", second, v, weights))),
    ):
        assert ours == pytest.approx(theirs, rel=1e-10, abs=1e-7)


@given(core=st.integers(0, 3), n=st.integers(1, 4), points=st.integers(0, 40))
def test_products_at_each_point(core, n, points):
    random, (t, u) = np.random.default_rng(points), np.tril_indices(n)
    phi, other = random.standard_normal((2, core + n, points))
    q_tu, one_body = symmetrized(random.standard_normal((points, n, n))).T, random.standard_normal((n, n))
    assert pair_products(phi[core:], other[core:]) == pytest.approx(phi[core:][t] * other[core:][u])
    assert times_packed(q_tu[t, u], phi[core:]) == pytest.approx(np.einsum("tug,ug->tg", q_tu, phi[core:]))
    assert times_density(one_body, phi) == pytest.approx(np.vstack([2 * phi[:core], one_body @ phi[core:]]))
    add_weighted(total := other.copy(), phi[0], phi)
    assert total == pytest.approx(other + phi[0] * phi)


@pytest.mark.parametrize("name", MOLS)
def test_exact_gradient_against_libcints_derivative_integrals(name):
    mol, random = MOLS[name], np.random.default_rng(0)
    orbitals = 0.2 * random.standard_normal((mol.nao_nr(), 6))
    left, right = random.standard_normal((6, 3)), symmetrized(random.standard_normal((3, 3)))
    active = np.concatenate([eightfold(random.standard_normal((2,) * 4)) for _ in range(2)])
    density = TwoBodyDensity(orbitals, ((left, right),), ((2 * left, right),), active)

    a, b = symmetrized(orbitals @ left @ orbitals[:, :3].T), orbitals[:, :3] @ right @ orbitals[:, :3].T
    c_active = [orbitals[:, density.active_columns], *[orbitals[:, 1:3]] * 3]
    gamma = 3 * np.multiply.outer(a, b) - np.multiply.outer(a, b).transpose(0, 2, 1, 3)
    gamma += np.einsum("auvw,ma,nu,lv,sw->mnls", active, *c_active, optimize=True)
    by_function = np.einsum("xmnls,mnls->mx", mol.intor("int2e_ip1"), eightfold(gamma))
    expected = -4 * np.array([by_function[function_atoms(mol) == atom].sum(axis=0) for atom in range(mol.natm)])
    assert np.abs(expected).max() > 0.01
    found = exact_gradients(mol, [density], np.arange(mol.natm)[None], Workers())
    assert found[0] == pytest.approx(expected, abs=1e-8)


@given(st.floats(0, 800))
def test_decay(x):
    assert _decay(x) == pytest.approx(np.exp(-x), rel=1e-12, abs=1e-25)


@pytest.mark.parametrize("highest", [1, 5, 13, 21])
def test_the_boys_table_ends_in_its_asymptote(highest):
    """Beyond the table the kernel scales its last row, which is right only if that row falls as x^−(n + ½)."""
    tables, n = recursion(highest), np.arange(highest + 1)
    end = (len(tables.boys) - 1) * tables.boys_step
    beyond = hyp1f1(n + 0.5, n + 1.5, -4 * end) / (2 * n + 1)
    assert tables.boys[-1, n] == pytest.approx(beyond * 4 ** (n + 0.5), rel=1e-12)


def test_a_kernel_runs_where_nothing_can_be_cached():
    namespace = {}
    exec("def double(x):\n    return 2 * x", namespace)  # it has no file, so Numba finds no place for a cache
    assert compiled.kernel(namespace["double"])(21) == 42


@given(st.tuples(*[st.integers(0, 80)] * 3), st.sampled_from([np.float32, np.float64]), st.sampled_from("CF"))
def test_small_products_of_any_shape_and_layout(shape, dtype, order):
    rng, (m, k, n) = np.random.default_rng(0), shape
    left, right = (np.asarray(rng.integers(-9, 9, size), dtype, order=order) for size in ((m, k), (k, n + 3)))
    right = right[:, 2:-1]  # whole numbers, so that every sum is exact
    framed = np.full((m + 2, n + 2), 0.5, dtype)
    matrix_product(left, right, framed[1:-1, 1:-1])
    assert np.array_equal(framed, np.pad(left @ right, 1, constant_values=0.5))
    assert np.array_equal(row_products(left, right.T), left @ right)


@pytest.mark.parametrize("depth", [511, 512, 513, 1025, 2051])
def test_row_products_of_long_rows(depth):
    left, right = (np.random.default_rng(k).integers(-9, 9, (k, depth)) for k in (7, 5))
    for dtype in (np.float32, np.float64):
        assert np.array_equal(row_products(left.astype(dtype), right.astype(dtype)), left @ right.T)


def test_small_products_with_the_narrowest_registers():
    check = (
        "import numpy as np; from qcpdft.linalg.small_products import matrix_product, row_products;"
        "a = np.random.default_rng(0).standard_normal((13, 37));"
        "assert np.allclose(matrix_product(a.T, a), a.T @ a) and np.allclose(row_products(a, a), a @ a.T)"
    )
    subprocess.run([sys.executable, "-c", check], env=os.environ | {"NUMBA_CPU_NAME": "generic"}, check=True)


@given(st.integers(1, 40), st.integers(1, 40), st.sampled_from([np.float32, np.float64]))
def test_rows_in_whole_lines(rows, width, dtype):
    matrix = np.arange(1, 1 + rows * width, dtype=dtype).reshape(width, rows).T
    copy = in_whole_lines(matrix)
    assert (copy.dtype, copy.ctypes.data % 64, copy.strides[0] % 64) == (dtype, 0, 0)
    assert np.array_equal(copy[:, :width], matrix) and not copy[:, width:].any()
