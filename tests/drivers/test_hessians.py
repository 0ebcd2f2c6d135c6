"""Hessians by symmetry, in any orientation, and resumed; and the thermochemistry that follows from them."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    CONFIG,
    WATER,
    at,
    atomic_input,
    attempt,
    bent,
    cas,
    compute,
    molecule,
    pyscf_mol,
    random_direction,
    rotation,
    slope,
    turned,
)
from hypothesis import given
from hypothesis import strategies as st
from pyscf import scf
from pyscf.hessian import thermo

import qcpdft
from qcpdft.drivers import differences
from qcpdft.procedures.thermochemistry import symmetry_number
from qcpdft.restart.following import MEMORY

SINGLET, TRIPLET = {"multiplicity": 1, "states": 1, "irrep": "A1"}, {"multiplicity": 3, "states": 1, "irrep": "B1"}


def frequencies(mol, keywords, method="casscf", basis="STO-3G", **options):
    MEMORY.clear()
    return qcpdft.frequencies(atomic_input(mol, keywords, method, basis), task_config=CONFIG, **options)


@pytest.fixture
def moves(monkeypatch):
    made, original = [], differences.displaced
    monkeypatch.setattr(differences, "displaced", lambda stencil, move: made.append(move) or original(stencil, move))
    return made


def test_symmetry_spares_displacements(moves):
    """A turned ion, off the origin: its dipole is no vector there."""
    mol = turned(bent("O", charge=1, multiplicity=2))
    symmetric = compute(mol, cas(5, 5, symmetry=True), "casscf", "STO-3G", "hessian")
    assert (len(moves), {move.atom for move in moves}) == (9, {0, 1})
    plain = compute(mol, cas(5, 5), "casscf", "STO-3G", "hessian")
    assert len(moves) == 9 + 18
    assert symmetric.properties.return_energy == pytest.approx(plain.properties.return_energy, abs=1e-8)
    assert symmetric.return_result == pytest.approx(plain.return_result, abs=2e-5)
    dipoles = [np.array(result.extras["qcpdft"]["dipole_gradient"]) for result in (symmetric, plain)]
    assert dipoles[0] == pytest.approx(dipoles[1], abs=1e-4)


@pytest.mark.parametrize(
    ("states", "direction", "bends"), [(1, (1, 2, 3), [733.6, 886.6]), (2, (1, 1, 1), [803.4, 905.8])]
)
def test_a_pi_state_in_any_orientation(states, direction, bends):
    """The bends of one state are those along z; those of two are PySCF's."""
    along = np.array(direction) / np.linalg.norm(direction)
    cation = molecule("H 0 0 -1.09; C 0 0 0; N 0 0 1.24", 1, 2)
    mol = at(cation, np.outer(cation.geometry[:, 2], along))
    result = frequencies(mol, {"active_selection": "pi", "states": states}, basis="6-31G")
    assert result.extras["vibrations"]["wavenumbers"][:2] == pytest.approx(bends, abs=0.5)
    assert any("Renner–Teller" in warning for warning in result.extras["qcpdft"]["warnings"])


@pytest.mark.parametrize("orbitals", [1, 2])
def test_a_closed_shell_has_no_renner_teller_effect(orbitals):
    """Half of a π pair is active. That changes nothing while it is full, and splits the bends once it is correlated."""
    dioxide = turned(molecule("C 0 0 0; O 0 0 1.188; O 0 0 -1.188"))
    found = compute(dioxide, cas(2, orbitals, active_selection="frontier"), "casscf", "STO-3G", "hessian").extras
    assert "renner_teller" not in found["qcpdft"]["warning_kinds"]
    assert any("planes of bending" in warning for warning in found["qcpdft"]["warnings"]) == (orbitals == 2)


@pytest.mark.parametrize(
    ("method", "states"),
    [
        ("ftPBE", {"states": 2, "multistate": "compressed"}),
        ("casscf", {"state_groups": [SINGLET, TRIPLET, SINGLET | {"irrep": "B1"}], "symmetry": True}),
    ],
)
def test_hessians_of_several_states(method, states):
    """Against gradients without symmetry, along a direction that breaks it."""
    mol, keywords = bent("C", distance=1.1, angle=110), cas(2, 2, root=1, grid=[30, 110]) | states
    if method == "ftPBE":
        mol = turned(molecule("Li 0 0 0; H 0 0 2.2"))
    hessian = compute(mol, keywords, method, "STO-3G", "hessian").return_result
    if "state_groups" in states:
        groups = [{"multiplicity": 1, "states": 2}, {"multiplicity": 3, "states": 1}]
        keywords |= {"state_groups": groups, "symmetry": False, "root": 2}
    direction = random_direction(mol.geometry.shape).round(4)
    expected = slope(lambda t: compute(at(mol, mol.geometry + t * direction), keywords, method, "STO-3G").return_result)
    assert hessian @ direction.ravel() == pytest.approx(expected.ravel(), abs=5e-5)


def test_a_conical_intersection_has_no_hessian():
    triangle = molecule("H 0 0 0; H 1.2 0 0; H 0.6 1.03923048 0", multiplicity=2)
    error = attempt(triangle, cas(3, 3, states=2), "casscf", "STO-3G", "hessian").error
    assert (error.error_type, "no Hessian" in error.error_message) == ("convergence_error", True)


def test_frequencies_go_on_after_an_interruption(moves, monkeypatch):
    whole = frequencies(WATER, cas(2, 2, symmetry=True)).return_result
    counting = differences.displaced
    monkeypatch.setattr(differences, "displaced", lambda *job: counting(*job) if len(moves) < 13 else 1 / 0)
    with pytest.raises(ZeroDivisionError):
        frequencies(WATER, cas(2, 2, symmetry=True), checkpoint="saved.json")
    assert len(json.loads(Path("saved.json").read_text())["displacements"]) == 4
    monkeypatch.setattr(differences, "displaced", counting)
    saved = json.loads(Path("saved.json").read_text())
    saved["displacements"][0]["values"].pop()  # version 0.1.0 saved no energy
    Path("saved.json").write_text(json.dumps(saved))
    resumed = frequencies(WATER, cas(2, 2, symmetry=True), checkpoint="saved.json").return_result
    assert (len(moves), Path("saved.json").exists()) == (9 + 9, False)
    assert resumed == pytest.approx(whole, abs=1e-7)


@pytest.mark.parametrize(
    ("mol", "keywords", "sigma"),
    [
        (WATER, cas(2, 1, symmetry=True), 2),
        (molecule("O 0 0 0; O 0 0 1.2", multiplicity=3), cas(2, 2, symmetry=True), 2),
        (molecule("N 0 0 0", multiplicity=4), cas(3, 3), 1),
    ],
)
def test_free_energy_against_pyscf(mol, keywords, sigma):
    result = frequencies(mol, keywords, temperature=500, pressure=2)
    ours, peer = result.extras["vibrations"], pyscf_mol(mol, "STO-3G")
    peer.atom_mass_list = lambda *_, **__: np.array(mol.masses)
    solved = scf.RHF(peer)
    solved.e_tot = result.properties.return_energy
    expected = thermo.thermo(solved, np.array(ours["wavenumbers"]) / 5140.4871, 500, 2e5)
    assert (ours["symmetry_number"], ours["spin_degeneracy"]) == (sigma, mol.molecular_multiplicity)
    assert ours["gibbs_free_energy"] == pytest.approx(expected["G_tot"][0], abs=1e-7)
    assert ours["enthalpy"] == pytest.approx(expected["H_tot"][0], abs=1e-7)


def ring(symbol, count, radius, height=0.0, phase=0.0):
    angles = 2 * np.pi * (np.arange(count) + phase) / count
    return [(symbol, radius * np.cos(angle), radius * np.sin(angle), height) for angle in angles]


ETHANE = [("C", 0, 0, 1.4), ("C", 0, 0, -1.4), *ring("H", 3, 1.9, 2.2), *ring("H", 3, 1.9, -2.2, 0.5)]
METHANE = [("C", 0, 0, 0), ("H", 0, 0, 2.1), *ring("H", 3, 0.7 * 8**0.5, -0.7)]
SHAPES = [
    (ETHANE, 6),
    (METHANE, 12),
    ([METHANE[0], ("D", 0, 0, 2.1), *METHANE[2:]], 3),
    (ring("C", 6, 2.6) + ring("H", 6, 4.7), 12),
    ([("S", 0, 0, 0), ("F", 0, 0, 3), ("F", 0, 0, -3), *ring("F", 4, 3)], 24),
    ([("N", 0, 0, 0), *ring("H", 3, 1.8, 0.7)], 3),
    ([("O", 0, 0, 0), ("H", 0, 1.4, 1.1), ("D", 0, -1.4, 1.1)], 1),
    ([("C", 0, 0, 0), ("O", 0, 0, 2.2), ("O", 0, 0, -2.2)], 2),
    ([("C", 0, 0, 0), ("N", 0, 0, 2.2), ("H", 0, 0, -2.0)], 1),
]


@given(st.integers(0, 10**6))
def test_symmetry_numbers_of_turned_and_imperfect_molecules(seed):
    random = np.random.default_rng(seed)
    for atoms, sigma in SHAPES:
        labels, *xyz = map(np.array, zip(*(atoms[k] for k in random.permutation(len(atoms)))))
        geometry = np.transpose(xyz) @ rotation(seed) + random.uniform(-3e-3, 3e-3, (len(atoms), 3))
        assert symmetry_number(geometry, np.char.replace(labels, "D", "H"), 1.0 + (labels == "D")) == sigma
