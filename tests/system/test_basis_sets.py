"""A name gives the set that it promises, with its ECP, and fitting functions that fit it."""

import subprocess
import sys

import basis_set_exchange
import numpy as np
import pytest
import qcengine
from helpers import CONFIG, WATER, attempt, cas, compute, diatomic, molecule, optimization_input
from hypothesis import given
from hypothesis import strategies as st
from pyscf import gto, scf
from qcelemental.models import BasisSet
from qcengine.exceptions import InputError

import qcpdft
from qcpdft.scf.guess import superposed_density_factor
from qcpdft.schema.reading.molecule import read_molecule
from qcpdft.system.basis.fitting import fitting_error
from qcpdft.system.basis.free_atom import FreeAtom
from qcpdft.system.basis.named import core_fault, named_shells, orbital_basis
from qcpdft.system.basis.radial import radial_functions
from qcpdft.system.molecule import atom_shells, auxiliary_mol

HYDROGEN, HI = diatomic("H", "H", 0.74), diatomic("H", "I", 1.61)


def rhf(mol, basis, **keywords):
    return compute(mol, cas(2, 1, **keywords), "casscf", basis, "energy")


def refusal(mol, basis, **keywords):
    error = attempt(mol, cas(2, 1, **keywords), "casscf", basis, "energy").error
    assert error.error_type == "input_error", error.error_message
    return error.error_message


def exponents(name, symbol, l):
    return radial_functions(orbital_basis(name, symbol).shells, l).exponents.tolist()


@pytest.mark.parametrize(
    ("mol", "name", "functions", "energy"),
    [
        (HYDROGEN, "ma-def2-SVP", 10, -1.12889362),
        (HYDROGEN, "6-311G(2d,d,p)", 12, -1.13247637),
        (diatomic("Cu", "H", 1.46), "3-21G", 29, -1631.21484),
    ],
)
def test_names_that_pyscf_reads_as_another_set(mol, name, functions, energy):
    result = rhf(mol, name)
    assert result.properties.calcinfo_nbasis == functions
    assert result.return_result == pytest.approx(energy, abs=1e-8 if functions < 20 else 1e-5)


def test_minimal_augmentation():
    assert [read_molecule(WATER, name)[0].nao for name in ("ma-def2-SVP", "ma-def2-SV(P)")] == [28, 22]
    assert min(exponents("ma-def2-SVP", "Fe", 1)) == pytest.approx(min(exponents("def2-SVP", "Fe", 1)) / 3)


@pytest.mark.parametrize(
    ("name", "symbol", "l", "expected"),
    [
        ("6-311+G(2df,2p)", "Cl", 2, [1.5, 0.375]),
        ("6-311+G(2df,2p)", "Cl", 3, [0.7]),
        ("6-311G(2d,d,p)", "Cl", 2, [1.5, 0.375]),
        ("6-311G(2d,d,p)", "C", 2, [0.626]),
        ("6-31G(d',p')", "O", 2, [1.292]),
        ("6-31G(d',p')", "H", 1, [0.75]),
        ("3-21G(d)", "Cl", 2, [0.75]),
    ],
)
def test_pople_polarization(name, symbol, l, expected):
    assert exponents(name, symbol, l) == expected


@pytest.mark.parametrize("name", ["6-31G*(2d)", "6-31G(dd)", "6-31G(d,p,p,p)", "6-31G(4d)", "6-31G(d", "../6-31G"])
def test_pople_names_that_mean_nothing(name):
    with pytest.raises(InputError):
        orbital_basis(name, "O")


def test_the_log_names_an_edition_and_missing_diffuse_functions():
    assert "PySCF's edition" in rhf(diatomic("Li", "H", 1.6), "cc-pVDZ").stdout
    assert "no diffuse functions for He" in rhf(molecule("He 0 0 0"), "3-21++G").extras["qcpdft"]["warnings"][0]
    assert rhf(molecule("He 0 0 0"), "6-31++G").extras["qcpdft"]["warnings"] == []


def test_a_name_with_a_slash_is_not_a_file(tmp_path):
    (tmp_path / "cc-pVDZ(fi" / "sf").mkdir(parents=True)
    (tmp_path / "cc-pVDZ(fi" / "sf" / "fw)").write_text("H S\n 1.0 1.0\n")
    assert len(exponents("cc-pVDZ(fi/sf/fw)", "H", 0)) > 3


@pytest.mark.parametrize(
    ("name", "symbol", "core"),
    [
        ("def2-mTZVP", "I", 28),
        ("ma-def2-SVP", "Yb", 28),
        ("ma-def2-TZVP", "Ce", 28),
        ("qavg-vSZPs", "C", 2),
        ("STO-2G", "Li", 0),
        ("ANO-RCC", "Yb", 0),
        ("cc-pVDZ-DK", "Ho", 0),
        ("cc-pVDZ-X2C", "Lr", 0),
    ],
)
def test_an_ecp_comes_where_it_is_needed(name, symbol, core):
    assert orbital_basis(name, symbol).core == core


@pytest.mark.parametrize(
    ("name", "symbol"), [("pob-TZVP-rev2", "I"), ("pob-TZVP-rev2", "Yb"), ("cc-pVDZ-PP-NR", "Cu"), ("minao", "I")]
)
def test_a_valence_set_never_gets_all_the_electrons(name, symbol):
    with pytest.raises(InputError, match="cannot hold the core"):
        orbital_basis(name, symbol)


def basis_set(name, mol, **changes):
    """From Basis Set Exchange, without ECPs."""
    centres = {
        number: {
            "electron_shells": [
                {key: shell[key] for key in ("angular_momentum", "exponents", "coefficients")}
                | {"harmonic_type": "spherical"}
                for shell in entry["electron_shells"]
            ]
        }
        | (changes if number != "1" else {})
        for number, entry in basis_set_exchange.get_basis(name, elements=mol.symbols.tolist())["elements"].items()
    }
    return BasisSet(name=name, center_data=centres, atom_map=[str(z) for z in mol.atomic_numbers])


def test_a_basis_set_that_lost_its_ecp():
    assert "cannot hold the core of I" in refusal(HI, basis_set("def2-SVP", HI))
    assert "no scalar ecp_potentials" in refusal(HI, basis_set("def2-SVP", HI, ecp_electrons=28))
    assert rhf(HI, basis_set("def2-SVP", HI), element_basis={"I": "LANL2DZ"}).properties.calcinfo_nalpha == 4


def test_the_way_round_for_a_basis_set_under_geometric():
    task = optimization_input(HYDROGEN, cas(2, 2), "casscf", basis_set("6-31G", HYDROGEN))
    assert "Use qcpdft.optimize" in qcengine.compute(task, "geometric", task_config=CONFIG).error.error_message
    whole = qcpdft.optimize(task, task_config=CONFIG)
    by_name = qcpdft.optimize(optimization_input(HYDROGEN, cas(2, 2), "casscf"), task_config=CONFIG)
    assert whole.energies[-1] == pytest.approx(by_name.energies[-1], abs=1e-7)
    assert whole.input_specification.model.basis.nbf == 4


@pytest.mark.parametrize(("symbol", "charge", "name"), [("Ce", 0, "CRENBL"), ("La", 1, "CRENBS")])
def test_ecps_with_a_xenon_core(symbol, charge, name):
    result = rhf(molecule(f"{symbol} 0 0 0", charge), name)
    assert result.properties.calcinfo_nalpha == (gto.charge(symbol) - charge - 54) / 2


@given(st.lists(st.floats(0.05, 500), min_size=1, max_size=4), st.integers(0, 3))
def test_radial_levels_against_libcint(chosen, l):
    shells = [[l, *([exponent * 1.1**k, 1.0 + k] for k, exponent in enumerate(chosen))], [l, [0.02, 1.0]]]
    mol = gto.M(atom="Ne", basis={"Ne": shells}, verbose=0)
    expected = scf.hf.eig(scf.hf.get_hcore(mol), mol.intor("int1e_ovlp"))[0][:: 2 * l + 1]
    assert radial_functions(shells, l).bare_levels(10)[0] == pytest.approx(expected, rel=1e-8, abs=1e-8)
    assert l == 0 or core_fault(shells, "Ne")


@pytest.mark.parametrize(
    ("mol", "name"),
    [
        (HI, "3-21G"),
        (HI, "STO-3G"),
        (HI, "LANL2DZ"),
        (diatomic("Ag", "H", 1.62), "3-21G"),
        (diatomic("Au", "H", 1.52), "LANL2DZ"),
        (diatomic("H", "Br", 1.41), "cc-pVDZ"),  # its own set has no g functions for the exchange within 3d
    ],
)
def test_the_default_fitting_set_fits(mol, name):
    exact, fitted = (rhf(mol, name, density_fitting=fit).return_result for fit in (False, True))
    assert 0 < abs(fitted - exact) < 2e-3


def test_the_fitting_error_of_an_atom_against_pyscf():
    field = scf.RHF(gto.M(atom="Kr", basis="cc-pVDZ", verbose=0)).run()
    expected = field.density_fit("cc-pVDZ-jkfit").energy_tot(field.make_rdm1()) - field.e_tot
    atom = FreeAtom("Kr", orbital_basis("cc-pVDZ", "Kr").shells, 0)
    assert fitting_error(atom, named_shells("cc-pVDZ-jkfit", "Kr")) == pytest.approx(expected, rel=0.03)


def test_a_requested_fitting_set_is_checked():
    assert "free I atom" in refusal(HI, "3-21G", density_fitting=True, auxiliary_basis="def2-universal-jkfit")
    poor = rhf(diatomic("H", "Cl", 1.27), "6-31G", density_fitting=True, auxiliary_basis="def2-SVP-RI")
    assert "free Cl atom" in poor.extras["qcpdft"]["warnings"][0]


@pytest.mark.parametrize("name", ["3-21G", "LANL2DZ"])
def test_a_ghost_is_fitted_as_its_atom(name):
    mol = read_molecule(molecule("I 0 0 0; @I 0 0 3", multiplicity=2), name)[0]
    real, ghost = atom_shells(auxiliary_mol(mol, name, None))
    assert real == ghost


def test_a_ghost_may_have_any_functions():
    mol = molecule("H 0 0 0; H 0 0 0.74; @I 0 3 0")
    energies = [rhf(mol, basis_set("LANL2DZ", mol), density_fitting=fit) for fit in (False, True)]
    assert energies[1].return_result == pytest.approx(energies[0].return_result, abs=2e-4)
    assert energies[1].extras["qcpdft"]["warnings"] == []


def guess(mol):
    overlap = mol.intor("int1e_ovlp")
    values, vectors = np.linalg.eigh(overlap)
    factor = superposed_density_factor(mol, vectors / np.sqrt(values))
    return factor @ factor.T, np.vdot(factor, overlap @ factor)


@pytest.mark.parametrize(("symbol", "name"), [("O", "6-31G*"), ("Fe", "LANL2DZ"), ("I", "def2-SVP"), ("Au", "ANO-R0")])
def test_the_first_guess_against_pyscf(symbol, name):
    mol = read_molecule(molecule(f"{symbol} 0 0 0; H 0 0 1.5; @H 0 2 0", multiplicity=1 + (symbol in "O Fe")), name)[0]
    assert guess(mol)[0] == pytest.approx(scf.hf.init_guess_by_minao(mol), abs=1e-9)


@pytest.mark.parametrize(("symbol", "name"), [("Ce", "CRENBL"), ("La", "CRENBS"), ("Yb", "ANO-R0"), ("Lr", "ANO-DK3")])
def test_the_first_guess_holds_the_electrons(symbol, name):
    mol = read_molecule(molecule(f"{symbol} 0 0 0", multiplicity=1 + gto.charge(symbol) % 2), name)[0]
    assert guess(mol)[1] == pytest.approx(mol.nelectron, rel=0.03)


def test_ordinary_names_do_not_import_basis_set_exchange():
    code = (
        "import sys; from qcpdft.system.basis.named import orbital_basis as basis;"
        "[basis(name, symbol) for name in ('cc-pVDZ', '6-31G(d,p)', 'def2-SVP') for symbol in ('H', 'Cl', 'Fe')];"
        "assert 'basis_set_exchange' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
