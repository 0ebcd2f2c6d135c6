"""Every spelling that should work does, and everything else is a typed failure that says what to change."""

import basis_set_exchange
import numpy as np
import pytest
import qcengine
from helpers import CONFIG, WATER, attempt, bent, cas, compute, diatomic, molecule, optimization_input, pyscf_mol
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import scf
from qcelemental.models import BasisSet, Molecule

from qcpdft.drivers import single_point
from qcpdft.schema.keywords import Keywords
from qcpdft.system.basis.named import orbital_basis

HYDROGEN = diatomic("H", "H", 0.8)


@pytest.fixture
def no_heavy_work(monkeypatch):
    monkeypatch.setattr(single_point, "build_hamiltonian", None)


def refused(result, *words, kind="input_error"):
    assert not result.success
    assert result.error.error_type == kind, result.error.error_message
    for word in words:
        assert word in result.error.error_message


def test_spellings():
    expected = compute(HYDROGEN, cas(2, 2), driver="energy").return_result
    keywords = {"ACTIVE_ELECTRONS": 2, "Active_Orbitals": 2, "active_selection": "NATURAL"}
    for method in ("TPBE", "t-PBE", "T:PBE", "tpbe", "tGGA_X_PBE,GGA_C_PBE"):
        assert compute(HYDROGEN, keywords, method, "6-31g", "energy").return_result == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ("tpss", ["Kohn–Sham", "'tTPSS'"]),
        ("pbe", ["Kohn–Sham", "'tPBE'"]),
        ("tB3LYP", ["exact exchange", "'tBLYP'"]),
        ("ftM06L", ["meta-GGA", "'tM06L'"]),
        ("tCAM-B3LYP", ["exact exchange", "'tBLYP'"]),
        ("tB97M-V", ["nonlocal"]),
        ("tLDA_K_TF", ["not an exchange"]),
        ("tGGA_X_LB", ["not an exchange"]),
        ("tLDA", ["'tLSDA'"]),
        ("tPBF", ["Unknown", "'tPBE'"]),
        ("t0.5*PBE", ["Unknown"]),
        ("", ["Unknown"]),
    ],
)
def test_bad_methods(method, words, no_heavy_work):
    refused(attempt(WATER, cas(2, 2), method), *words)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"activ_orbitals": 4}, ["'activ_orbitals'", "'active_orbitals'"]),
        ({}, ["active_electrons", "active_selection"]),
        ({"active_orbitals": 4}, ["active_electrons"]),
        (cas(3, 4), ["3 active electrons", "multiplicity 1"]),
        (cas(12, 8), ["only 10 electrons"]),
        (cas(4, 40), ["only 10 orbitals"]),
        (cas(6, 2), ["0 states"]),
        (cas(2, 0), ["active_orbitals", "greater than or equal to 1"]),
        (cas(2, True), ["active_orbitals", "number"]),
        (cas(2, 2, ACTIVE_ORBITALS=3), ["twice"]),
        (cas(2, 2, active_selection="best"), ["'frontier'"]),
        (cas(2, 2, grid=[75, 300]), ["302"]),
        (cas(2, 2, grid=[10**6, 302]), ["limit of 1000"]),
        (cas(2, 2, convergence=float("nan")), ["convergence"]),
        (cas(2, 2, root=1), ["states"]),
        (cas(2, 2, states=4), ["3 states"]),
        (cas(2, 2, states=2, weights=[0.5, 0.7]), ["1.2"]),
        (cas(2, 2, multistate="linear"), ["2 or more"]),
        (cas(2, 2, auxiliary_basis="cc-pvdz-jkfit"), ["density_fitting"]),
        (cas(2, 2, density_fitting=True, auxiliary_basis="none-such"), ["none-such"]),
        (cas(2, 2, max_active_orbitals=4), ["only active_selection 'auto'"]),
        ({"active_indices": [5, 99]}, ["99"]),
        ({"active_indices": [5, 6], "active_selection": "pi"}, ["only one"]),
    ],
)
def test_bad_keywords(keywords, words, no_heavy_work):
    refused(attempt(WATER, keywords), *words)


def test_undefined_combinations(no_heavy_work):
    refused(attempt(WATER, cas(2, 2, states=2, multistate="linear"), "casscf"), "on-top functional")
    refused(attempt(WATER, cas(2, 2, gradient_method="numerical"), driver="hessian"), "analytic gradients")


def unchecked(**fields):
    """As from a caller that skips QCElemental's validation."""
    return Molecule(**WATER.dict() | {"validated": True} | fields)


@pytest.mark.parametrize(
    ("mol", "words"),
    [
        (unchecked(molecular_multiplicity=2), ["Multiplicity 2", "10 electrons"]),
        (unchecked(molecular_charge=0.5), ["0.5", "integer"]),
        (
            {"symbols": ["He"], "geometry": [0, 0, 0], "molecular_charge": 0, "molecular_multiplicity": 2},
            ["multiplicity"],
        ),
        ({"symbols": ["He"], "geometry": [0, 0, 0], "molecular_charge": 0.5}, ["charge"]),
        ({"symbols": ["H", "H"], "geometry": [0, 0, 0, 0, 0, np.nan]}, ["NaN"]),
        ({"symbols": ["Qq"], "geometry": [0, 0, 0]}, ["Qq"]),
        (unchecked(molecular_charge=10), ["no electrons"]),
        (unchecked(geometry=WATER.geometry * [[1], [np.nan], [1]]), ["Atom 2", "NaN"]),
        (unchecked(geometry=np.zeros((3, 3))), ["closer"]),
        (molecule(";".join(f"He 0 0 {k}" for k in range(301))), ["limit of 300"]),
    ],
)
def test_bad_molecules(mol, words, no_heavy_work):
    refused(attempt(mol, cas(2, 2)), *words)


def test_bad_basis_names(no_heavy_work):
    refused(attempt(WATER, cas(2, 2), basis="cc-pVDX"), "cc-pVDX", "Did you mean")
    refused(attempt(WATER, cas(2, 2), basis=None), "no basis")
    refused(attempt(diatomic("H", "I", 1.6), cas(2, 2), basis="cc-pVDZ"), "element I")
    refused(attempt(WATER, cas(2, 2), basis="gth-dzvp"), "no ECP")


def test_a_basis_name_is_never_a_file_or_an_expression(tmp_path):
    expected = compute(HYDROGEN, cas(2, 2), basis="sto-3g", driver="energy").return_result
    text = "H S\n 1.0 __import__('pathlib').Path('evaluated').touch()or(1.0)\n"
    for name in ("mine.nw", "Sto-3G"):
        (tmp_path / name).write_text(text)
    for basis in (text, str(tmp_path / "mine.nw"), "mine.nw"):
        refused(attempt(HYDROGEN, cas(2, 2), basis=basis))
    assert compute(HYDROGEN, cas(2, 2), basis="Sto-3G", driver="energy").return_result == pytest.approx(expected)
    assert not (tmp_path / "evaluated").exists()


@pytest.mark.parametrize(
    ("mol", "name", "options"),
    [
        (WATER, "6-31G*", {"cart": True}),
        (diatomic("H", "I", 1.6), "def2-SVP", {"ecp": "def2-SVP"}),
    ],
)
def test_qcschema_basis_sets(mol, name, options):
    data = basis_set_exchange.get_basis(name, elements=mol.symbols.tolist())["elements"]
    wanted = ("angular_momentum", "exponents", "coefficients")
    centres = {
        number: {key: value for key, value in entry.items() if key.startswith("ecp")}
        | {
            "electron_shells": [
                {key: shell[key] for key in wanted}
                | {"harmonic_type": "cartesian" if "cart" in options else "spherical"}
                for shell in entry["electron_shells"]
            ]
        }
        for number, entry in data.items()
    }
    for potential in (p for centre in centres.values() for p in centre.get("ecp_potentials", [])):
        potential["ecp_type"] = "scalar"
    basis = BasisSet(name=name, center_data=centres, atom_map=[str(z) for z in mol.atomic_numbers])
    peer = scf.RHF(pyscf_mol(mol, name, **options)).run(conv_tol=1e-11)
    result = compute(mol, cas(2, 1), "casscf", basis)
    assert result.properties.return_energy == pytest.approx(peer.e_tot, abs=1e-6)
    assert result.return_result == pytest.approx(peer.nuc_grad_method().kernel(), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "symbol", "replaced"),
    [
        ("cc-pwCVDZ-PP", "Cu", 10),
        ("ccpwcvtzpp", "I", 28),
        ("dhf-TZVP", "I", 28),
        ("LANL2DZ", "Cl", 10),
        ("ccECP-cc-pVDZ", "C", 2),
        ("def2-SVP", "Br", 0),
    ],
)
def test_a_named_basis_brings_its_ecp(name, symbol, replaced):
    assert (orbital_basis(name, symbol).ecp or [0])[0] == replaced


def test_a_name_that_only_basis_set_exchange_knows():
    expected = scf.RHF(pyscf_mol(WATER, "MIDI!")).run().e_tot
    assert compute(WATER, cas(2, 1), "casscf", "midi!", "energy").return_result == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("keyword", "stage"),
    [("scf_max_iterations", "SCF"), ("max_iterations", "CASSCF"), ("response_max_iterations", "response")],
)
def test_nothing_unconverged_is_returned(keyword, stage):
    compute(WATER, cas(4, 4))  # a converged neighbour must not hide the failure
    keywords = cas(4, 4) | {keyword: 1}
    refused(attempt(WATER, keywords), f"The {stage}", f"'{keyword}'", "e-0", kind="convergence_error")
    failed = qcengine.compute(optimization_input(bent("O", angle=110), keywords), "geometric", task_config=CONFIG)
    assert "Convergence Error" in failed.error.error_message
    assert f"'{keyword}'" in failed.error.error_message


JUNK = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-2, 5)
    | st.floats(-1, 2)
    | st.sampled_from(["", "auto", "A1", "cs", "H 1s"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["Ag", "B1u", "x"]), inner, max_size=2),
    max_leaves=3,
)


@settings(max_examples=150)
@given(st.dictionaries(st.sampled_from(sorted(Keywords.model_fields)), JUNK, max_size=2), st.booleans())
def test_any_keywords_end_in_a_result_or_a_typed_failure(keywords, symmetry):
    result = attempt(HYDROGEN, cas(2, 2, symmetry=symmetry) | keywords, "casscf")
    assert result.success or result.error.error_type in ("input_error", "convergence_error"), result.error.error_message
