"""X2C and spin–orbit coupling."""

from itertools import combinations

import numpy as np
import pytest
import scipy.linalg
from helpers import (
    AMINO,
    FORMALDEHYDE,
    attempt,
    cas,
    compute,
    diatomic,
    distorted,
    extras,
    gradient_error,
    molecule,
    pyscf_mol,
    random_direction,
    slope,
    turned,
)
from hypothesis import given
from hypothesis import strategies as st
from oracles.test_against_pyscf import peer_start
from pyscf import gto, mcpdft, scf
from pyscf.data.nist import HARTREE2WAVENUMBER, LIGHT_SPEED
from pyscf.scf import jk
from pyscf.x2c.sfx2c1e import SpinFreeX2CHelper

from qcpdft.algebra import symmetrized
from qcpdft.ci.cas.space import CompleteSpace
from qcpdft.integrals.one_electron import core_hamiltonian, core_hamiltonian_gradient
from qcpdft.parallel.workers import Workers
from qcpdft.properties.final_states import FinalState
from qcpdft.properties.spin_orbit import coupled_levels
from qcpdft.properties.spin_orbit_field import spin_orbit_field
from qcpdft.schema.reading.molecule import read_molecule
from qcpdft.system.basis.named import orbital_basis
from qcpdft.system.basis.segments import segmented
from qcpdft.system.molecule import moved
from qcpdft.terms.x2c import decoupled

X2C, COUPLED = {"relativity": "x2c"}, {"spin_orbit": True}
RELATIVISTIC, PLAIN, UNSPLIT = "for a relativistic Hamiltonian", "without relativity", "cannot split one state"
HYDROGEN_CHLORIDE = distorted(diatomic("Cl", "H", 1.3))


def test_gold_hydride_matches_pyscf():
    mol = read_molecule(distorted(diatomic("Au", "H", 1.52)), "x2c-SVPall")[0]
    term, peer = decoupled(mol, Workers()), SpinFreeX2CHelper(mol)
    h, derivative = core_hamiltonian(mol) + term.matrix, peer.hcore_deriv_generator(deriv=1)
    occupied = scipy.linalg.eigh(h, mol.intor("int1e_ovlp"))[1][:, :45]
    density = 2 * occupied @ occupied.T
    gradient = term.gradients(density[None], np.ones(1))[0]
    assert np.abs(gradient).max() > 1e-3
    assert h == pytest.approx(peer.get_hcore(), abs=2e-8)
    gradient += core_hamiltonian_gradient(mol, density, Workers())
    assert gradient == pytest.approx(np.tensordot([derivative(0), derivative(1)], density), abs=1e-8)


@pytest.mark.parametrize("cartesian", [False, True])
def test_derivative_of_the_term(cartesian):
    atoms = "Br 0 0 0; H 0.3 0.4 1.3; GHOST-H 1.2 -0.5 0.2"
    mol = gto.M(atom=atoms, basis="3-21G", cart=cartesian, unit="bohr", verbose=0)
    densities, motion = symmetrized(random_direction((2, mol.nao, mol.nao))), random_direction((3, 3))

    def values(t):
        return np.tensordot(densities, decoupled(moved(mol, mol.atom_coords() + t * motion), Workers()).matrix)

    analytic = np.tensordot(decoupled(mol, Workers()).gradients(densities, np.ones(2)), motion)
    assert np.abs(analytic).min() > 1e-5
    assert analytic == pytest.approx(slope(values), abs=2e-8)


@pytest.mark.parametrize(("name", "shells"), [("x2c-SVPall", 20), ("ANO-RCC-VDZP", 4)])
def test_cutting_shells_into_segments_keeps_the_functions(name, shells):
    whole = orbital_basis(name, "Au").shells
    before, after = (gto.M(atom="Au", basis=basis, spin=1) for basis in (whole, segmented(whole)))
    assert after.nbas == shells
    assert gto.intor_cross("int1e_ovlp", before, after) == pytest.approx(before.intor("int1e_ovlp"), abs=1e-13)


def test_dependent_primitives_do_no_harm():
    shells = gto.basis.load("6-31G", "Ar")
    twin = [0, [shells[0][-1][0] * (1 + 1e-7), 1.0]]
    exact = [0, [shells[0][-1][0], 1.0]]
    near, same = (decoupled(gto.M(atom="Ar", basis=[extra, *shells]), Workers()) for extra in (twin, exact))
    assert near.basis.shape == (len(same.basis) + 1, len(same.basis))
    assert near.matrix == pytest.approx(same.matrix, abs=1e-5)


def test_energy_and_gradient_match_pyscf(record_property):
    result = compute(HYDROGEN_CHLORIDE, cas(2, 2, return_orbitals=True, convergence=1e-9, **X2C))
    mean_field, orbitals = peer_start(pyscf_mol(HYDROGEN_CHLORIDE), {}, result.extras["qcpdft"]["orbitals"])
    peer = mcpdft.CASSCF(mean_field.sfx2c1e(), "tPBE", 2, 2, grids_attr={"atom_grid": (50, 194)})
    gradient = peer.run(orbitals, conv_tol=1e-11).nuc_grad_method().kernel()
    record_property("energy", float(abs(result.properties.return_energy - peer.e_tot)))
    record_property("gradient", float(np.abs(result.return_result - gradient).max()))
    assert result.properties.return_energy == pytest.approx(peer.e_tot, abs=1e-7)
    assert result.return_result == pytest.approx(gradient, abs=1e-6)


def test_fitted_averaged_gradient_matches_differences():
    keywords = cas(3, 2, active_selection="frontier", states=2, root=1, density_fitting=True, **X2C)
    assert gradient_error(distorted(AMINO), keywords, method="ftPBE") < 3e-7


@pytest.mark.parametrize(
    ("element", "basis", "keywords", "words"),
    [
        ("Ne", "cc-pVDZ-DK", {}, RELATIVISTIC),
        ("Ne", "cc-pVDZ-DK", X2C, None),
        ("Ne", "cc-pVDZ", X2C, None),
        ("Ca", "3-21G", X2C, PLAIN),
        ("Ca", "3-21G", X2C | {"element_basis": {"Ca": "x2c-SVPall"}}, None),
        ("Ca", "3-21G", {"element_basis": {"Ca": "x2c-SVPall"}}, RELATIVISTIC),
        ("Ne", "3-21G", COUPLED, UNSPLIT),
    ],
)
def test_warnings(element, basis, keywords, words):
    warnings = extras(molecule(f"{element} 0 0 0"), cas(2, 1, **keywords), basis=basis)["warnings"]
    found = [kind for kind in (RELATIVISTIC, PLAIN, UNSPLIT) if any(kind in warning for warning in warnings)]
    assert found == ([words] if words else [])


@pytest.mark.parametrize(
    ("basis", "warns"), [("ano", True), ("ANO_", True), ("cc-pVDZ(pt/sf/sc)", True), ("ano-pVDZ", False)]
)
def test_every_name_of_a_relativistic_set_is_known(basis, warns):
    kinds = extras(molecule("He 0 0 0"), cas(2, 1), basis=basis)["warning_kinds"]
    assert ("basis_relativity_mismatch" in kinds) == warns


@pytest.mark.parametrize("keywords", [X2C, COUPLED])
def test_an_ecp_is_refused(keywords):
    error = attempt(diatomic("I", "H", 1.6), cas(2, 2, **keywords), basis="def2-SVP").error
    assert (error.error_type, "ECP" in error.error_message) == ("input_error", True)


@pytest.mark.parametrize(("element", "cartesian"), [("Ar", False), ("Zn", True)])
def test_radial_mean_field_matches_libcint_in_a_spherical_atom(element, cartesian):
    basis = [*gto.basis.load("STO-3G", element), [2, [0.7, 1.0]], [3, [1.1, 1.0]]]
    mol = gto.M(atom=element, basis=basis, cart=cartesian, verbose=0)
    density = scf.hf.init_guess_by_minao(mol)
    scripts = ["ijkl,lk->ij", "ijkl,jk->il", "ijkl,li->kj"]
    coulomb, *exchange = jk.get_jk(mol, [density] * 3, scripts, intor="int2e_p1vxp1", comp=3)
    nuclear, screening = mol.intor("int1e_pnucxp"), coulomb - 1.5 * sum(exchange)
    field = spin_orbit_field(mol, density, np.eye(mol.nao), False, Workers())
    assert np.linalg.norm(field - nuclear - screening) < 2e-3 * np.linalg.norm(screening)


@given(st.integers(0, 1000), st.sampled_from([(2, 3), (3, 3), (4, 4), (3, 4)]))
def test_state_interaction_matches_diagonalization_among_determinants(seed, size):
    """With every state of the space coupled, the levels of a one-body operator are sums over spin orbitals."""
    (electrons, n), random = size, np.random.default_rng(seed)
    h, field = symmetrized(random.standard_normal((n, n))), random.standard_normal((3, n, n))
    field, states = field - field.transpose(0, 2, 1), []
    for beta in range(max(0, electrons - n), electrons // 2 + 1):
        space = CompleteSpace((0,) * n, (electrons - beta, beta), 0, Workers())
        operator, functions = space.operator(h, np.zeros((n,) * 4)), np.eye(len(space.csfs))
        energies, vectors = np.linalg.eigh([space.sigma((operator, function)) for function in functions])
        states += [FinalState(energy, space, vector) for energy, vector in zip(energies, vectors.T)]
    random.shuffle(states)
    pauli = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    spinors = np.linalg.eigvalsh(np.kron(np.eye(2), h) + 0.25j * sum(map(np.kron, pauli, field)))
    levels = coupled_levels(states, LIGHT_SPEED**2 * field)
    assert levels.energies == pytest.approx(sorted(map(sum, combinations(spinors, electrons))), abs=1e-10)
    assert levels.weights.sum(axis=0) == pytest.approx([state.multiplicity for state in states])


def wavenumbers(mol, keywords, **options):
    energies = np.array(extras(mol, keywords | COUPLED, **options)["spin_orbit"]["energies"])
    return (energies - energies[0]) * HARTREE2WAVENUMBER


def atom(symbol, multiplicity, charge=0):
    return molecule(f"{symbol} 0 0 0", charge, multiplicity)


# RASSI with atomic mean-field integrals, in OpenMolcas 22.10: each level in cm⁻¹ with its degeneracy.
@pytest.mark.parametrize(
    ("mol", "keywords", "expected"),
    [
        (atom("Cl", 2), cas(5, 3, states=3), {0: 4, 818.90: 2}),
        (atom("O", 3), cas(4, 3, states=3), {0: 5, 138.77: 3, 208.16: 1}),
        (turned(diatomic("O", "H", 0.97, multiplicity=2)), cas(3, 2, states=2), {0: 2, 129.33: 2}),
    ],
)
def test_levels_match_openmolcas(mol, keywords, expected):
    levels = wavenumbers(mol, keywords | {"active_selection": "frontier"}, basis="cc-pVDZ")
    assert levels == pytest.approx(np.repeat(list(expected), list(expected.values())), rel=0.02, abs=1e-2)


def test_singlet_triplet_coupling_of_formaldehyde_in_any_orientation():
    """OpenMolcas, with separate orbitals for each spin: 65.5 cm⁻¹ for S₀ with T₁ and none for S₁ with T₁."""
    groups = [{"multiplicity": 1, "states": 2}, {"multiplicity": 3, "states": 2}]
    keywords = cas(4, 3, active_selection="frontier", state_groups=groups, follow_orbitals=False, **COUPLED)
    runs = (compute(mol, keywords, "casscf", driver="energy") for mol in (FORMALDEHYDE, turned(FORMALDEHYDE, 3)))
    upright, other = (run.extras["qcpdft"]["spin_orbit"] for run in runs)
    constants = np.array(upright["coupling_constants"]) * HARTREE2WAVENUMBER
    assert constants[:2, 2] == pytest.approx([65.5, 0], rel=0.08, abs=1e-3)
    assert upright["multiplicities"] == [1, 1, 3, 3]
    for name in ("coupling_constants", "energies"):
        assert np.array(other[name]) == pytest.approx(np.array(upright[name]), abs=1e-7)


def test_the_methods_energies_are_on_the_diagonal_and_stay_spin_free():
    keywords = cas(5, 3, active_selection="frontier", states=3, multistate="linear", solvent="water", **X2C)
    plain, coupled = (compute(distorted(AMINO), keywords | {"spin_orbit": on}) for on in (False, True))
    found = coupled.extras["qcpdft"]
    levels = np.reshape(found["spin_orbit"]["energies"], (3, 2))
    assert levels[:, 0] == pytest.approx(levels[:, 1], abs=1e-12)
    assert levels.mean() == pytest.approx(np.mean(found["state_energies"]), abs=1e-12)
    assert coupled.return_result == pytest.approx(plain.return_result, abs=1e-6)
    assert ("Spin-orbit levels" in coupled.stdout, "spin_orbit" in plain.extras["qcpdft"]) == (True, False)
