"""g tensors, zero-field splittings, powder averages and exchange couplings."""

import json

import numpy as np
import pytest
from helpers import ROOT, attempt, cas, compute, diatomic, extras, molecule, rotation, turned
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf.data.nist import G_ELECTRON, HARTREE2WAVENUMBER
from scipy.integrate import quad

from qcpdft.cli.main import main
from qcpdft.properties.magnetism import powder
from qcpdft.properties.magnetism.lanthanide import ground_multiplet_size, kramers_doublets
from qcpdft.properties.magnetism.moments import Moments
from qcpdft.properties.magnetism.pseudospin import g_tensor, zero_field_splitting
from qcpdft.properties.spin_orbit import spin_matrices

OPENMOLCAS = json.loads((ROOT / "benchmarks" / "robustness_sets" / "magnetic.json").read_text())
MAGNETIC = {"spin_orbit": True, "magnetism": True}
CHLORINE = molecule("Cl 0 0 0", multiplicity=2)
P_SHELL = cas(5, 3, active_selection="frontier", states=3, spin_orbit=True)
KELVIN_PER_TESLA = 0.67171382  # μ_B/k


def groups(counts):
    return {"state_groups": [{"multiplicity": spin, "states": count} for spin, count in counts.items()]}


def like_openmolcas(name, seed=None, **keywords):
    case = OPENMOLCAS[name]
    [expected] = case["runs"]
    mol = molecule(case["atoms"], multiplicity=expected["states"][0]["multiplicity"])
    options = {"temperatures": [2, 4, 10, 50, 300], "fields": [1, 3, 5, 7]}
    keywords |= {"active_ao_labels": case["active"], "spin_orbit": True, "magnetism": options}
    result = extras(mol if seed is None else turned(mol, seed), keywords, basis=case["basis"])
    found = result["magnetism"]
    assert result["warnings"] == [] and "exchange_coupling" not in result
    shifts = np.subtract(found["g_values"], G_ELECTRON)
    assert shifts == pytest.approx(np.subtract(expected["g"], G_ELECTRON), rel=0.015, abs=1e-7)
    assert found["chi_t"][1:] == pytest.approx(list(expected["chi_t"].values()), rel=0.002)
    assert found["magnetization"][0] == pytest.approx(list(expected["magnetization_2K"].values()), rel=0.002)
    return found


def test_a_radical_matches_openmolcas_in_any_orientation():
    upright, other = (like_openmolcas("NH2", seed, states=4) for seed in (None, 3))
    assert "D" not in upright
    assert other["g_values"] == pytest.approx(upright["g_values"], abs=1e-7)
    assert np.abs(upright["g_axes"] @ rotation(3).T @ np.transpose(other["g_axes"])) == pytest.approx(
        np.eye(3), abs=1e-4
    )


def test_a_triplet_matches_openmolcas_with_singlets_of_zero_weight():
    found = like_openmolcas("SO", weights=[1, 0, 0, 0], **groups({3: 1, 1: 3}))
    assert found["D"] * HARTREE2WAVENUMBER == pytest.approx(7.2812, rel=0.005)
    assert found["E"] < 1e-4 * found["D"] and found["D_axes"][2] == pytest.approx([0, 0, 1], abs=1e-4)


def test_half_a_level_gets_a_warning_whose_advice_gives_the_lande_factor():
    half = extras(CHLORINE, P_SHELL | {"magnetism": True})
    assert half["warning_kinds"] == ["multiplet_not_separated"] and "to 4," in half["warnings"][0]
    whole = extras(CHLORINE, P_SHELL | {"magnetism": {"Multiplet": 4}})
    assert whole["warnings"] == [] and abs(whole["magnetism"]["D"]) < 1e-8
    assert whole["magnetism"]["g_values"] == pytest.approx([(2 + G_ELECTRON) / 3] * 3, abs=1e-6)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"magnetism": True, "spin_orbit": False}, "Set 'spin_orbit'"),
        ({"magnetism": {"multiplet": 7}}, "only 6 spin components"),
        ({"magnetism": {"temperatures": [0]}}, "temperatures"),
        ({"magnetism": {"field": [1]}}, "field:"),
    ],
)
def test_bad_options_are_refused(keywords, words):
    error = attempt(CHLORINE, P_SHELL | keywords, method="casscf", driver="energy").error
    assert error.error_type == "input_error" and words in error.error_message


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(3, 8), st.sampled_from([-1, 1]), st.floats(0, 0.33), st.floats(0, 0.3), st.integers(0, 99))
def test_a_spin_hamiltonian_is_recovered_from_its_levels(size, d, e, anisotropy, seed):
    spin = spin_matrices(size)
    x, y, z = np.tensordot(rotation(seed), spin, 1)
    energies, levels = np.linalg.eigh(d * z @ z + e * (x @ x - y @ y))
    values = 2 + anisotropy * np.array([0, 0.3, 1])
    g = rotation(seed + 1).T * values @ rotation(seed + 1)
    zeeman = levels.conj().T @ np.tensordot(g, spin, 1) @ levels
    found = zero_field_splitting(energies, zeeman)
    assert g_tensor(zeeman).values == pytest.approx(values)
    assert (found.d, found.e) == pytest.approx((d, e), abs=1e-9)
    assert abs(found.axes[2] @ rotation(seed)[2]) == pytest.approx(1)


def test_an_ising_doublet_has_its_analytic_powder_magnetization():
    zeeman = np.multiply.outer([0, 0, 10.0], np.diag([1.0, -1.0]))
    exact = quad(lambda z: 10 * z * np.tanh(10 * z * KELVIN_PER_TESLA * 7 / 2), 0, 1)[0]
    assert powder.magnetization(np.zeros(2), zeeman, [2], [7], np.eye(3))[0, 0] == pytest.approx(exact, rel=1e-4)
    assert powder.chi_t(np.zeros(2), zeeman, [2])[0] == pytest.approx(0.375148 * 100 / 3, rel=1e-5)


def test_a_lanthanide_doublet_has_its_m_j_and_its_g():
    assert [ground_multiplet_size(n) - 1 for n in range(1, 14)] == [5, 8, 9, 8, 5, 0, 7, 12, 15, 16, 15, 12, 7]
    axis = rotation(1)[2]
    along = np.tensordot(axis, spin_matrices(16), 1)
    energies, levels = np.linalg.eigh(-1e-4 * along @ along)
    j = levels.conj().T @ spin_matrices(16) @ levels
    doublets = kramers_doublets(energies - energies[0], Moments(2 / 3 * j, j / 3), 16)
    assert np.array([each.weights for each in doublets]) == pytest.approx(np.eye(8)[::-1], abs=1e-9)
    assert doublets[0].g.values == pytest.approx([0, 0, 5 * (2 + G_ELECTRON)], abs=1e-5)
    assert abs(doublets[0].g.axes[2] @ axis) == pytest.approx(1)
    assert kramers_doublets(energies, Moments(0 * j, j / 3), 16) == []


def test_two_distant_atoms_form_a_spin_ladder():
    keywords = {"active_ao_labels": ["N 2p"]} | groups({7: 1, 5: 1, 3: 1, 1: 1})
    result = compute(diatomic("N", "N", 3.0, multiplicity=7), keywords, method="casscf", driver="energy")
    found = result.extras["qcpdft"]
    septet, *_, singlet = found["state_energies"]
    ladder = found["exchange_coupling"]
    assert ladder["J"] < 0 and ladder["J"] == pytest.approx((singlet - septet) / 12, rel=0.01)
    assert 0 < np.abs(ladder["deviations"]).max() < 0.2 * -ladder["J"]
    assert "H = -2J S1.S2" in result.stdout and "The fit is off" in result.stdout


def test_the_command_line_plots_the_magnetism(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "oh.xyz").write_text("2\n\nO 0 0 0\nH 0 0 0.97\n")
    options = "--method casscf --basis 6-31G --select frontier --active 3,2 --states 2 --ncores 1 --plot m.svg"
    assert main(["energy", "oh.xyz", *options.split(), "--magnetism", "-k", 'magnetism={"fields": [9]}']) == 0
    assert "Powder magnetization at 2 K (tesla, Bohr magnetons)\n          9" in capsys.readouterr().out
    assert "Bohr magnetons" in (tmp_path / "m.svg").read_text()
