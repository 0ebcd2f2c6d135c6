"""Each term's derivative by itself, along random directions, at a wave function that is not converged."""

import numpy as np
import pytest
import scipy.linalg
from helpers import AMINO, distorted, pyscf_mol, random_direction, slope
from hypothesis import given
from hypothesis import strategies as st
from pyscf import ao2mo, df, dft

from qcpdft.algebra import eightfold, symmetrized
from qcpdft.casscf.mo_basis import MOBasis
from qcpdft.casscf.solver import CASSCFPoint
from qcpdft.casscf.wavefunction import solve_ci
from qcpdft.ci.cas.space import CompleteSpace
from qcpdft.ci.direct_sum import DirectSum
from qcpdft.ci.rdms import RDMs
from qcpdft.integrals.exact.integrals import ExactIntegrals
from qcpdft.integrals.fitted.integrals import FittedIntegrals
from qcpdft.integrals.interface import TwoBodyDensity
from qcpdft.integrals.one_electron import (
    core_hamiltonian,
    core_hamiltonian_gradient,
    nuclear_repulsion_gradient,
    overlap_gradient,
)
from qcpdft.integrals.store import Store
from qcpdft.ontop.functional import parse_method
from qcpdft.ontop.grid import Grid
from qcpdft.ontop.sweep import DerivativeLevel, integrate, of_states
from qcpdft.ontop.translation import energy_density
from qcpdft.parallel.workers import Workers
from qcpdft.runtime.journal import Journal
from qcpdft.scf.hartree_fock import hartree_fock
from qcpdft.schema.reading.molecule import read_molecule
from qcpdft.system.molecule import auxiliary_mol, moved
from qcpdft.system.symmetry import no_symmetry
from qcpdft.terms.hamiltonian import build_hamiltonian
from qcpdft.terms.isolated import Isolated

MOL = read_molecule(distorted(AMINO), "6-31G*")[0]
MOTION = random_direction((3, 3))
SERIAL = Workers()


def displaced(t):
    return moved(MOL, MOL.atom_coords() + t * MOTION)


def hamiltonian(fitted):
    store, auxiliary = Store(2**30), auxiliary_mol(MOL, "6-31G*", None)
    integrals = FittedIntegrals(MOL, auxiliary, store, SERIAL) if fitted else ExactIntegrals(MOL, store, SERIAL)
    return build_hamiltonian(MOL, (Isolated(),), no_symmetry(MOL), integrals, SERIAL)


def wavefunction(fitted=False, weights=(1.0,)):
    system = hamiltonian(fitted)
    orbitals = hartree_fock(system, 1, 50, Journal()).orbitals
    return solve_ci(
        MOBasis(system, orbitals, 2, DirectSum((CompleteSpace((0,) * 5, (3, 2), 0, SERIAL),), (len(weights),))),
        np.array(weights),
        None,
        1e-10,
    )


def all_integrals(mol, fitted):
    packed = df.DF(pyscf_like(mol), "cc-pvdz-jkfit").get_eri() if fitted else mol.intor("int2e", aosym="s8")
    return ao2mo.restore(1, packed, mol.nao_nr())


def pyscf_like(mol):
    return pyscf_mol(AMINO, "6-31G*").set_geom_(mol.atom_coords(), unit="bohr")


def agree(analytic, numerical, tolerance=1e-6):
    assert abs(numerical) > 1e-5
    assert analytic == pytest.approx(numerical, rel=tolerance)


def test_one_electron_terms():
    density = symmetrized(random_direction((MOL.nao_nr(),) * 2))
    for gradient, value in [
        (core_hamiltonian_gradient(MOL, density, SERIAL), lambda m: np.vdot(core_hamiltonian(m), density)),
        (overlap_gradient(MOL, density), lambda m: np.vdot(m.intor("int1e_ovlp"), density)),
        (nuclear_repulsion_gradient(MOL), lambda m: m.energy_nuc()),
    ]:
        agree(np.vdot(gradient, MOTION), slope(lambda t, value=value: value(displaced(t)), 1e-4))


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("term", ["coulomb", "mean_field", "active"])
def test_two_electron_terms(fitted, term):
    random, o, n = np.random.default_rng(0), 4, 2
    orbitals = random.standard_normal((MOL.nao_nr(), 2 * o))
    left, right = random.standard_normal((2 * o, o)), symmetrized(random.standard_normal((o, o)))
    active = symmetrized(random.standard_normal((2 * n, n, n, n))) * (term == "active")
    pairs = [((left * (term == name), right),) for name in ("coulomb", "mean_field")]
    density = TwoBodyDensity(orbitals, *pairs, active)
    c, c_a, c_t = orbitals[:, :o], orbitals[:, density.active_columns], orbitals[:, o - n : o]
    first, second = symmetrized(orbitals @ left @ c.T), c @ right @ c.T

    def energy(t):
        g = all_integrals(displaced(t), fitted)
        if term == "active":
            return np.einsum("mnls,ma,nu,lv,sw,auvw", g, c_a, c_t, c_t, c_t, active, optimize=True)
        return np.einsum("mnls,mn,ls", g - 0.5 * (term == "mean_field") * g.transpose(0, 2, 1, 3), first, second)

    agree(
        np.vdot(hamiltonian(fitted).integrals.gradients([density], no_symmetry(MOL).images), MOTION),
        slope(energy, 1e-4),
    )


@pytest.mark.parametrize("fitted", [False, True])
def test_transformed_integrals(fitted):
    g, random = all_integrals(MOL, fitted), np.random.default_rng(0)
    core, active = random.standard_normal((len(g), 2)), random.standard_normal((len(g), 3))
    integrals = hamiltonian(fitted).integrals
    ours = integrals.transform(core, active)
    for operators, indices in ((ours.j_pair_mn, "mnls"), (ours.k_pair_mn, "mlns")):
        whole = np.einsum(f"{indices},lt,su->tumn", g, active, active, optimize=True)
        assert np.allclose(operators, whole[np.tril_indices(3)], atol=1e-8)
    g_ijba = np.einsum("mnls,mi,na,lj,sb->ijba", g, core, active, core, active, optimize=True)
    assert np.allclose(integrals.pair_integrals(core, active, False)(1), g_ijba[1, :2], atol=1e-7)
    assert np.allclose(integrals.pair_integrals(core, active, True)(1), g_ijba.T[1, :2], atol=1e-7)


@pytest.mark.parametrize(("fitted", "weights"), [(False, (1.0,)), (True, (0.5, 0.5)), (False, (0.3, 0.7))])
def test_casscf_gradient_and_hessian(fitted, weights):
    point = CASSCFPoint(wavefunction(fitted, weights))
    psi = point.wavefunction
    rotations = psi.mo.rotations.sum()
    step, other = (psi.joined(random_direction(rotations, k), random_direction(psi.ci.shape, k)) for k in (1, 2))
    energies = [point.moved(t * step, relax=False).energy for t in (-2e-4, 0, 2e-4)]
    agree(point.gradient @ step, (energies[2] - energies[0]) / 4e-4, 1e-4)
    agree(step @ point.operator(step), np.diff(energies, 2)[0] / 4e-8, 1e-4)
    assert other @ point.operator(step) == pytest.approx(step @ point.operator(other), abs=1e-9)
    assert point.operator(step, np.float32) == pytest.approx(point.operator(step), abs=1e-4)


def test_grid_is_that_of_pyscf():
    theirs = dft.Grids(pyscf_like(MOL)).set(atom_grid=(30, 110)).build()
    grid, total = Grid(MOL, (30, 110), block_points=300), 0.0
    for block in grid.blocks:
        points, volumes = grid.points(block)
        total += volumes * grid.partition(block[0], points).share @ np.exp(-np.abs(points).sum(axis=0))
    assert total == pytest.approx(theirs.weights @ np.exp(-np.abs(theirs.coords).sum(axis=1)), rel=1e-12)


def test_grid_weights():
    block = (1, 1)

    def shares(mol):
        grid = Grid(mol, (30, 110))
        return grid.partition(block[0], grid.points(block)[0])

    values = random_direction(len(shares(MOL).share))
    agree(np.vdot(shares(MOL).derivative(values), MOTION), slope(lambda t: shares(displaced(t)).share @ values, 1e-5))


@pytest.mark.parametrize("method", ["tLSDA", "ftLSDA", "tPBE", "ftBLYP", "tTPSS"])
def test_on_top_derivatives(method):
    psi, functional = wavefunction(), parse_method(method)
    occupied, densities = psi.mo.c_occupied, psi.rdms

    def sweep(mol=MOL, orbitals=occupied, state=densities, depth=DerivativeLevel.ENERGY):
        return integrate(functional, Grid(mol, (30, 110)), orbitals, of_states([state], [depth]), SERIAL)[0]

    result, turn = sweep(depth=DerivativeLevel.FORCES), random_direction(occupied.shape)
    change = psi.rdm_change(psi.external(random_direction(psi.ci.shape)))
    for analytic, energy in [
        (np.vdot(result.by_nuclei, MOTION), lambda t: sweep(mol=displaced(t))),
        (2 * np.vdot(result.by_orbitals, turn), lambda t: sweep(orbitals=occupied + t * turn)),
        (change.expectation(result.h_tu, result.g_tuvw), lambda t: sweep(state=densities + t * change)),
    ]:
        agree(analytic, slope(lambda t, energy=energy: energy(t).energy, 1e-6), 1e-5)


@given(
    method=st.sampled_from(["tLSDA", "ftLSDA", "tPBE", "ftPBE", "tTPSS"]),
    ratio=st.sampled_from([0.05, 0.6, 0.899, 0.901, 0.999, 1.001, 1.149, 1.151]),  # both sides of every switch
    seed=st.integers(0, 99),
)
def test_energy_density_to_second_order(method, ratio, seed):
    functional, random = parse_method(method), np.random.default_rng(seed)
    x = np.r_[0.3, 0.1 * random.standard_normal(3), 0.5][: functional.variables, None]
    y = np.r_[0.3**2 * (ratio - 1) / 4, 0.002 * random.standard_normal(3)][:, None]
    y = y[: min(len(x), 4) if functional.fully_translated else 1]
    dx, dy = random.standard_normal(x.shape), 0.05 * random.standard_normal(y.shape)

    def values(t):
        return np.vstack(energy_density(functional, x + t * dx, y + t * dy)).ravel()

    numerical = slope(values, 1e-8)
    assert values(0)[1:] @ np.vstack([dx, dy]).ravel() == pytest.approx(numerical[0], rel=1e-5)
    assert values(1e-30j).imag / 1e-30 == pytest.approx(numerical, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("method", ["tPBE", "ftPBE"])
def test_potentials_are_finite_where_the_spin_vanishes_or_is_complete(method):
    s = np.array([-1e-9, 0.0, 1e-20, 1e-11, 1e-9, 1e-7, 1.0, 1 + 1e-14])
    x = np.outer([0.3, 0.1, 0.0, 0.05], np.ones(len(s)))
    y = np.outer([1.0, 0, 0, 0], -s * 0.3**2 / 4)[: 4 if method == "ftPBE" else 1]
    e, e_x, e_y = energy_density(parse_method(method), x, y)
    assert np.isfinite(np.vstack([e, e_x, e_y])).all()
    assert e_y[0, 3:6] == pytest.approx(e_y[0, 5], rel=1e-4)


def test_a_closed_shell_is_kohn_sham():
    psi = wavefunction()
    occupied, one = psi.mo.c_occupied[:, :5], np.full((1, 1), 2.0)
    closed = RDMs(one, eightfold(np.full((1, 1, 1, 1), 2.0)))
    integrands = of_states([closed], [DerivativeLevel.ENERGY])
    ours = integrate(parse_method("tPBE"), Grid(MOL, (30, 110)), occupied, integrands, SERIAL)[0].energy
    mol = pyscf_like(MOL)
    grids = dft.Grids(mol).set(atom_grid=(30, 110)).build()
    assert ours == pytest.approx(dft.numint.NumInt().nr_rks(mol, grids, "PBE", 2 * occupied @ occupied.T)[1], abs=1e-9)


def test_rotating_the_orbitals_is_the_whole_exponential():
    mo = wavefunction().mo
    k, o = mo.generator(random_direction(mo.rotations.sum())), mo.occupied_count
    whole = np.hstack([k, np.vstack([-k[o:].T, np.zeros((len(k) - o,) * 2)])])
    expected = mo.orbitals.coefficients @ scipy.linalg.expm(whole)
    assert mo.rotated(k).orbitals.coefficients == pytest.approx(expected, abs=1e-12)
