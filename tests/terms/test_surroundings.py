"""Point charges and the continuum solvent."""

import numpy as np
import pytest
from helpers import (
    AMINO,
    BOHR,
    FORMALDEHYDE,
    ROOT,
    WATER,
    at,
    attempt,
    cas,
    compute,
    diatomic,
    distorted,
    extras,
    gradient_error,
    measure,
    molecule,
    optimize,
    pyscf_mol,
    random_direction,
    rotation,
    slope,
)
from hypothesis import given
from hypothesis import strategies as st
from oracles.test_against_pyscf import peer_start
from properties.test_couplings import overlaps
from pyscf import gto, mcpdft, mcscf, qmmm, scf, solvent

from qcpdft.algebra import symmetrized
from qcpdft.integrals.charges import integrals as charge_integrals
from qcpdft.integrals.charges.integrals import ChargeIntegrals
from qcpdft.parallel.workers import Workers, open_workers
from qcpdft.restart.following import MEMORY
from qcpdft.schema.reading.molecule import read_molecule
from qcpdft.system.molecule import moved
from qcpdft.system.symmetry import no_symmetry
from qcpdft.terms import solvent as solvent_term
from qcpdft.terms.cavity import build_cavity
from qcpdft.terms.point_charges import PointCharges
from qcpdft.terms.solvent import Solvent

MOL = distorted(WATER)
BASIS = [[0, [900, 0.1, 0.0], [5, 0.9, -0.3], [0.2, 0.1, 1.0]], [1, [3, 0.4], [0.3, 0.8]], [2, [1, 1]], [3, [0.8, 1]]]
CHARGES = np.array([[3.5, 1.0, -2.0, 0.6], [-2.5, 3.0, 3.5, -0.8], [0.5, -5.0, 1.0, 0.3], [30.0, 2.0, 9.0, 2.0]])
EMBEDDED, AQUEOUS = {"point_charges": CHARGES.tolist()}, {"solvent": "water"}
FITTED, TIGHT = {"density_fitting": True}, {"convergence": 1e-9}
AVERAGED = cas(4, 3, active_selection="frontier", states=2, root=1)
LITHIUM_HYDRIDE = distorted(diatomic("Li", "H", 2.2))
MOTION = random_direction((3 + len(CHARGES), 3)).round(4)


def displaced(mol, keywords, method, t, driver="gradient"):
    """With the atoms and the charges moved along MOTION."""
    charges = CHARGES + t * np.pad(MOTION[3:], ((0, 0), (0, 1)))
    return compute(at(mol, mol.geometry + t * MOTION[:3]), keywords | {"point_charges": charges}, method, driver=driver)


@given(st.integers(0, 1000), st.booleans(), st.sampled_from([1, 7, 260]))
def test_integrals_match_libcint(seed, cartesian, count):
    random, mol = np.random.default_rng(seed), pyscf_mol(MOL, {"O": BASIS, "H": "STO-3G"}, cart=cartesian)
    positions = random.standard_normal((count, 3)) * 10 ** random.uniform(-1, 2, (count, 1))
    positions[0] = mol.atom_coord(0)
    exponents, charges = 10 ** random.uniform(0, 12, count), random.standard_normal(count)
    density = symmetrized(random.standard_normal((mol.nao, mol.nao)))
    sites = gto.fakemol_for_charges(positions, exponents)
    sites.cart = cartesian
    shells = (0, mol.nbas, 0, mol.nbas, mol.nbas, mol.nbas + count)
    expected = gto.conc_mol(mol, sites).intor("int3c2e", shls_slice=shells)
    direct = ChargeIntegrals(mol, positions, exponents, Workers())
    for integrals in (direct, direct.stored()):
        assert integrals.matrix(charges) == pytest.approx(expected @ charges, abs=1e-8)
        assert integrals.electronic_potential(density) == pytest.approx(np.tensordot(density, expected, 2), abs=1e-8)


@pytest.mark.parametrize("kind", ["charges", "solvent"])
def test_derivative_of_the_term_for_a_state_and_a_transition(kind):
    mol = pyscf_mol(MOL, "6-31G*", cart=True)
    polarizing = scf.hf.init_guess_by_minao(mol)
    densities = symmetrized(random_direction((2, mol.nao, mol.nao))) + np.array([polarizing, 0 * polarizing])
    overlaps, motion = np.array([1.0, 0.0]), random_direction((3 + len(CHARGES) * (kind == "charges"), 3))

    def part(t):
        here = moved(mol, mol.atom_coords() + t * motion[:3])
        if kind == "solvent":
            return Solvent(5.0).at(here, no_symmetry(mol), Workers()).polarized(polarizing)
        return PointCharges(CHARGES[:, :3] + t * motion[3:], CHARGES[:, 3]).at(here, no_symmetry(mol), Workers())

    def values(part):
        return overlaps * part.constant + np.tensordot(densities, part.matrix, 2)

    numerical = slope(lambda t: values(part(t)), 1e-4)
    assert np.abs(numerical).min() > 1e-4
    assert np.tensordot(part(0).gradients(densities, overlaps), motion, 2) == pytest.approx(numerical, abs=1e-8)


@pytest.mark.parametrize(("basis", "closest"), [("aug-cc-pVDZ", 5.0), ("6-31G", 30.0)])
def test_distant_charges_act_through_multipoles(basis, closest, monkeypatch, record_property):
    mol, random = pyscf_mol(distorted(FORMALDEHYDE), basis), np.random.default_rng(0)
    directions = random.standard_normal((1500, 3))
    positions = directions * (random.uniform(closest, 90, 1500) / np.linalg.norm(directions, axis=1))[:, None]
    term, density = PointCharges(positions, random.standard_normal(1500)), scf.hf.init_guess_by_minao(mol)

    def numbers():
        part = term.at(mol, no_symmetry(mol), Workers())
        return np.r_[part.matrix.ravel(), part.gradients(density[None], np.ones(1)).ravel()]

    expanded = numbers()
    monkeypatch.setattr(charge_integrals, "_MANY", 2000)
    record_property("error", float(error := np.abs(expanded - numbers()).max()))
    assert 0 < error < 1e-9


def test_threads_change_no_digit():
    mol, random = pyscf_mol(MOL), np.random.default_rng(0)
    term = PointCharges(8 * random.standard_normal((700, 3)), random.standard_normal(700))
    arguments = np.eye(mol.nao)[None], np.ones(1)
    serial = term.at(mol, no_symmetry(mol), Workers())
    with open_workers(2) as workers:
        threaded = term.at(mol, no_symmetry(mol), workers)
        assert np.array_equal(threaded.gradients(*arguments), serial.gradients(*arguments))
    assert np.array_equal(threaded.matrix, serial.matrix)


def test_charges_match_pyscf(record_property):
    result = compute(MOL, cas(4, 4, return_orbitals=True, **EMBEDDED, **TIGHT))
    mean_field, orbitals = peer_start(pyscf_mol(MOL), {}, result.extras["qcpdft"]["orbitals"])
    mean_field = qmmm.mm_charge(mean_field, CHARGES[:, :3], CHARGES[:, 3], unit="bohr")
    peer = mcpdft.CASSCF(mean_field, "tPBE", 4, 4, grids_attr={"atom_grid": (50, 194)}).run(orbitals, conv_tol=1e-11)
    gradient = peer.nuc_grad_method().kernel()
    record_property("energy", float(abs(result.properties.return_energy - peer.e_tot)))
    record_property("gradient", float(np.abs(result.return_result - gradient).max()))
    assert result.properties.return_energy == pytest.approx(peer.e_tot, abs=1e-7)
    assert result.return_result == pytest.approx(gradient, abs=1e-6)


@pytest.mark.parametrize(
    ("mol", "method", "keywords"),
    [
        (distorted(AMINO), "ftPBE", cas(3, 3, **FITTED)),
        (MOL, "ftPBE", AVERAGED | {"multistate": "linear", "relativity": "x2c", "solvent": 4}),
    ],
)
def test_forces_on_atoms_and_charges_match_differences_and_cancel(mol, method, keywords):
    result = displaced(mol, keywords | TIGHT, method, 0)
    gradient = np.vstack([result.return_result, result.extras["qcpdft"]["point_charge_gradient"]])
    numerical = slope(lambda t: displaced(mol, keywords | TIGHT, method, t, "energy").return_result)
    assert np.abs(gradient[3:]).max() > 1e-3
    assert np.abs(gradient.sum(axis=0)).max() < 1e-8
    assert np.vdot(gradient, MOTION) == pytest.approx(numerical, abs=3e-7)


@pytest.mark.parametrize(("method", "keywords"), [("casscf", {}), ("ftPBE", {"multistate": "linear"} | AQUEOUS)])
def test_coupling_matches_differences_of_overlaps(method, keywords, monkeypatch):
    solutions, remember = [], MEMORY.remember
    monkeypatch.setattr(MEMORY, "remember", lambda *entry: (solutions.append(entry[1]), remember(*entry)))
    keywords = keywords | AVERAGED | TIGHT
    found = displaced(MOL, keywords | {"couplings": [[0, 1]]}, method, 0).extras["qcpdft"]["couplings"][0]

    def overlap(t):
        displaced(MOL, keywords | {"gradient_roots": []}, method, t)
        return overlaps(solutions[0], solutions[-1])[0, 1]

    shares = np.vdot(found["full"], MOTION[:3]), np.vdot(found["point_charge_full"], MOTION[3:])
    assert np.abs(shares).min() > 1e-4
    assert sum(shares) == pytest.approx(slope(overlap, 2e-4), abs=1e-6)
    assert np.abs(np.vstack([found["interstate"], found["point_charge_interstate"]]).sum(axis=0)).max() < 1e-8


def test_charges_may_move_and_change_while_the_orbitals_are_followed():
    extras(MOL, cas(2, 2, **EMBEDDED))
    stepped = {"point_charges": CHARGES[:3] + 0.01}
    followed, fresh = extras(MOL, cas(2, 2, **stepped)), extras(MOL, cas(2, 2, follow_orbitals=False, **stepped))
    assert followed["orbital_source"] == "followed"
    assert followed["casscf_energy"] == pytest.approx(fresh["casscf_energy"], abs=1e-8)
    assert extras(MOL, cas(2, 2))["orbital_source"] == "selection"


def test_no_charge_is_the_gas_phase():
    gas = extras(MOL, cas(2, 2))["casscf_energy"]
    for keywords in ({"point_charges": []}, {"point_charges": [[*MOL.geometry[0], 0.0]]}, {"solvent": 1}):
        result = compute(MOL, cas(2, 2, **keywords), "casscf")
        assert result.properties.return_energy == pytest.approx(gas, abs=1e-9)
        assert np.abs(result.return_result.sum(axis=0)).max() < 1e-8


def test_symmetry_is_that_of_molecule_and_charges():
    pair = [[0, 3, -3, 0.5], [0, -3, -3, 0.5]]
    for rows, symmetry in ((pair, True), (pair[:1], "cs")):
        plain, symmetric = (
            compute(WATER, cas(2, 1, point_charges=rows, symmetry=s), "casscf") for s in (False, symmetry)
        )
        assert symmetric.return_result == pytest.approx(plain.return_result, abs=1e-6)
    for rows, advice in ((pair[:1], "'Cs'"), ([*pair, pair[0]], "'Cs'"), (CHARGES, "to false")):
        error = attempt(WATER, cas(2, 1, point_charges=rows, symmetry=True), "casscf").error
        assert (error.error_type, advice in error.error_message) == ("input_error", True)


RECTANGLE = np.array([[4, 0, 3, 0.3], [-4, 0, 3, 0.3], [0, 5, -2, -0.2], [0, -5, -2, -0.2]])  # C2v about z
SQUARE = np.array([[4, 0, 3, 0.3], [-4, 0, 3, 0.3], [0, 4, 3, 0.3], [0, -4, 3, 0.3]])
BESIDE = np.array([[5, 0, 0, 0.3]])
AMMONIA = molecule("N 0 0 0; H 0.94 0 0.38; H -0.47 0.81406388 0.38; H -0.47 -0.81406388 0.38")


def about_z(rows, degrees):
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.column_stack([rows[:, :2] @ [[cosine, sine], [-sine, cosine]], rows[:, 2:]])


@pytest.mark.parametrize(
    ("mol", "rows", "symmetry", "group"),
    [
        (diatomic("F", "H", 0.92), about_z(RECTANGLE, 30), True, "C2v"),
        (diatomic("F", "H", 0.92), about_z(RECTANGLE, 0.2), True, "C2v"),
        (diatomic("F", "H", 0.92), about_z(SQUARE, 17), True, "C2v"),
        (diatomic("F", "H", 0.92), about_z(BESIDE, 70), "cs", "Cs"),
        (molecule("H 0 0 0.4; H 0 0 -0.4"), about_z(BESIDE, 70), "c2v", "C2v"),
        (molecule("Ne 0 0 0"), np.column_stack([RECTANGLE[:, :3] @ rotation(1), RECTANGLE[:, 3]]), "c2v", "C2v"),
        (molecule("Ne 0 0 0"), np.array([[2, 3, 4, 0.5]]), "c2v", "C2v"),
        (AMMONIA, about_z(BESIDE, 120), True, "Cs"),
        (AMMONIA, about_z(BESIDE, 240), True, "Cs"),
        (WATER, BESIDE, "cs", "Cs"),
    ],
)
def test_the_charges_choose_among_the_placements_of_a_group(mol, rows, symmetry, group):
    plain, symmetric = (compute(mol, cas(2, 1, point_charges=rows, symmetry=s), "casscf") for s in (False, symmetry))
    assert symmetric.extras["qcpdft"]["point_group"] == group
    assert symmetric.properties.return_energy == pytest.approx(plain.properties.return_energy, abs=1e-8)
    assert symmetric.return_result == pytest.approx(plain.return_result, abs=1e-6)


def test_charges_may_turn_between_two_jobs():
    """The potential at the nuclei stays the same, so only the mirror planes tell the second job from the first."""
    radical = diatomic("O", "H", 0.97, multiplicity=2)
    keywords = cas(3, 2, active_selection="frontier", symmetry=True, state_irrep="B1")
    first, second = (
        compute(radical, keywords | {"point_charges": about_z(RECTANGLE, angle)}, "casscf", driver="energy")
        for angle in (0, 30)
    )
    assert second.return_result == pytest.approx(first.return_result, abs=1e-8)


def test_the_advice_names_a_group_whose_planes_are_turned():
    keywords = cas(2, 1, point_charges=about_z(RECTANGLE, 30), symmetry=True)
    assert "'C2v', which they keep" in attempt(molecule("Ne 0 0 0"), keywords, "casscf").error.error_message


def test_ghosts_alone_are_refused():
    ghost = {"symbols": ["He"], "geometry": [0, 0, 0], "real": [False], "molecular_charge": -2, "validated": True}
    error = attempt(ghost | {"molecular_multiplicity": 1}, cas(2, 1, point_charges=[[0, 0, 0, 2]])).error
    assert (error.error_type, "only ghost atoms" in error.error_message) == ("input_error", True)


def test_a_ghost_has_the_sphere_of_its_element():
    atoms = "O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59; {0}O 2.9 0 0; {0}H 3.5 0.76 0; {0}H 3.5 -0.76 0"
    real, ghostly = (build_cavity(read_molecule(molecule(atoms.format(mark)), "STO-3G")[0]) for mark in ("", "@"))
    assert np.array_equal(ghostly.points, real.points)
    assert gradient_error(distorted(molecule(atoms.format("@"))), cas(2, 1, **AQUEOUS), method="casscf") < 1e-6


def test_barium_is_larger_than_strontium():
    spheres = [build_cavity(read_molecule(molecule(f"{each} 0 0 0"), "def2-SVP")[0]) for each in ("Sr", "Ba")]
    assert [np.linalg.norm(each.points[0]) * BOHR / 1.2 for each in spheres] == pytest.approx([2.49, 2.68])


def test_the_log_names_the_atoms_with_a_placeholder_radius():
    beside_iron = molecule("He 0 0 0; @Fe 0 0 3")
    logs = [compute(mol, cas(2, 1, **AQUEOUS), "casscf", "STO-3G", "energy").stdout for mol in (beside_iron, WATER)]
    assert "radius is known for Fe2: the cavity uses a placeholder" in logs[0]
    assert "placeholder" not in logs[1]


def test_solvated_casscf_matches_pyscf(record_property):
    result = compute(MOL, cas(4, 4, return_orbitals=True, **AQUEOUS, **TIGHT), "casscf")
    mean_field, orbitals = peer_start(pyscf_mol(MOL), {}, result.extras["qcpdft"]["orbitals"])
    peer = solvent.PCM(mcscf.CASSCF(mean_field, 4, 4)).run(orbitals, conv_tol=1e-10)
    record_property("error", error := abs(result.properties.return_energy - peer.e_tot))
    assert error < 1e-8
    assert result.extras["qcpdft"]["solvation_energy"] == pytest.approx(peer.with_solvent.e, abs=1e-6)
    assert "Solvation energy" in result.stdout


def test_averaged_states_feel_the_field_of_their_average():
    """PySCF's CASCI in our orbitals, with its own reaction field of the density that it finds."""
    ours = extras(MOL, AVERAGED | AQUEOUS | TIGHT | {"return_orbitals": True})
    mean_field, orbitals = peer_start(pyscf_mol(MOL), {}, ours["orbitals"])
    continuum, plain, field = solvent.PCM(mean_field.mol), mean_field.get_hcore(), 0.0
    peer = mcscf.CASCI(mean_field, 3, 4).fix_spin_(shift=1.0, ss=0).state_average_([0.5, 0.5])
    for _ in range(6):
        peer.get_hcore = lambda *_, h=plain + field: h
        peer.run(orbitals, canonicalization=False)
        density, used = peer.make_rdm1(), field
        energy, field = continuum.kernel(density)
    assert ours["state_energies"] == pytest.approx(np.add(peer.e_states, energy - np.vdot(used, density)), abs=1e-7)


def test_functional_gains_the_solvation_energy():
    """A weak dielectric hardly moves the orbitals, so the reaction field is nearly all that changes."""
    gas, weak = (compute(MOL, cas(2, 1, solvent=eps), "tPBE0", driver="energy") for eps in (1, 1.01))
    solvation = weak.extras["qcpdft"]["solvation_energy"]
    assert solvation < -1e-4
    assert weak.return_result - gas.return_result == pytest.approx(solvation, rel=0.1)


GROUPS = [{"multiplicity": 1, "states": 1}, {"multiplicity": 3, "states": 1}]


@pytest.mark.parametrize(
    ("mol", "method", "keywords"),
    [
        (MOL, "ftPBE", cas(4, 4)),
        (distorted(AMINO), "ftPBE", cas(3, 3, **FITTED)),
        (MOL, "casscf", AVERAGED),
        (MOL, "ftPBE", AVERAGED),
        (LITHIUM_HYDRIDE, "ftPBE", cas(2, 2, states=2, root=1, multistate="compressed")),
        (MOL, "ftPBE", cas(2, 2, active_selection="frontier", state_groups=GROUPS, root=1)),
    ],
)
def test_solvated_gradient_matches_differences(mol, method, keywords, record_property):
    record_property("error", error := gradient_error(mol, keywords | AQUEOUS, method=method))
    assert error < 5e-7


def test_a_large_solute_stores_no_integrals(monkeypatch):
    keywords = cas(2, 2, follow_orbitals=False, **AQUEOUS, **TIGHT)
    stored = compute(MOL, keywords).return_result
    monkeypatch.setattr(solvent_term, "_MOST_STORED", 0)
    monkeypatch.delattr(ChargeIntegrals, "stored")
    assert compute(MOL, keywords).return_result == pytest.approx(stored, abs=1e-7)


@pytest.mark.parametrize(("mol", "size"), [(WATER, (4, 4)), (diatomic("O", "H", 1.1, charge=-1), (2, 2))])
def test_optimization_in_water(mol, size):
    keywords = cas(*size, **AQUEOUS)
    last = optimize(mol, keywords).trajectory[-1]
    assert np.abs(last.return_result).max() < 4.5e-4
    assert 0.95 < measure(last.molecule, 0, 1) < 1.03
    assert last.extras["qcpdft"]["solvation_energy"] < (-0.12 if mol.molecular_charge else -0.01)


def test_solvents_go_by_name():
    names = ("DMSO", "dimethylsulfoxide", 46.826, "46.826")
    assert len({round(extras(MOL, cas(2, 1, solvent=name))["solvation_energy"], 7) for name in names}) == 1


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"solvent": "watter"}, "Did you mean 'water'"),
        ({"solvent": " "}, "unknown"),
        ({"solvent": 0.5}, "solvent"),
        ({"solvent": "nan"}, "from 1 up"),
        ({"solvent": True}, "solvent"),
        (AQUEOUS | {"states": 2, "weights": [0.7, 0.3]}, "equal weights"),
        ({"point_charges": [[9, 9, 9, 1], [*WATER.geometry[1] + 0.01, 1]]}, "charge 2 is on top of the nucleus H2"),
        ({"point_charges": [[1, 2, 3]]}, "point_charges"),
        ({"point_charges": [[1, 2, float("nan"), 1]]}, "finite"),
        ({"point_charges": [[1, 2, 1e200, 1]]}, "within"),
        ({"point_charges": "charges.xyz"}, "point_charges"),
    ],
)
def test_bad_input_is_refused(keywords, words):
    error = attempt(WATER, cas(2, 2, **keywords)).error
    assert (error.error_type, words in error.error_message) == ("input_error", True), error.error_message


def test_the_manuals_example_runs(monkeypatch):
    monkeypatch.setenv("QCENGINE_NCORES", "1")
    page = (ROOT / "docs" / "surroundings.md").read_text(encoding="utf-8")
    exec(page.partition("```python")[2].partition("```")[0], names := {})
    result = names["result"]
    on_charges = np.sum(result.extras["qcpdft"]["point_charge_gradient"], axis=0)
    assert abs(on_charges[2]) > 1e-3
    assert result.return_result.sum(axis=0) == pytest.approx(-on_charges, abs=1e-8)
