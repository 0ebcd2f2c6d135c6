"""Warnings about levels that an on-top method splits, and terms that it merges."""

import numpy as np
import pytest
from helpers import bent, cas, diatomic, ethene, extras, molecule, turned

WAVENUMBERS = 219474.63
VANADIUM = molecule("V 0 0 0", 3, 3)
SHELL = {"active_ao_labels": ["V 3d"]}
LINEAR = {"multistate": "linear"}
LIGANDS = [[0, 0, 3.7, -1], [0, 3.9, 0.4, -1], [3.6, 0, -1, -1], [-2.6, -2.5, -0.8, -1]]


def spectrum(mol, keywords, method="tPBE", basis="6-31G"):
    return extras(mol, keywords, method=method, basis=basis)


def test_a_split_term_is_warned_of_with_its_size_and_l_pdft_mends_it():
    split = spectrum(VANADIUM, SHELL | {"states": 7})
    assert split["warning_kinds"] == ["degeneracy_lifted"]
    assert f"{np.ptp(split['state_energies']) * WAVENUMBERS:.0f} cm" in split["warnings"][0]
    mended = spectrum(VANADIUM, SHELL | LINEAR | {"states": 7, "spin_orbit": True})
    assert (mended["warnings"], np.ptp(mended["state_energies"]) * WAVENUMBERS < 5) == ([], True)


def test_cms_pdft_splits_a_level_too():
    keywords = {"active_ao_labels": ["Ti 3d"], "states": 5, "multistate": "compressed"}
    assert spectrum(molecule("Ti 0 0 0", 3, 2), keywords)["warning_kinds"] == ["degeneracy_lifted"]


@pytest.mark.parametrize(("method", "multistate"), [("tPBE", LINEAR), ("tPBE0", LINEAR), ("tPBE", {}), ("MC23", {})])
@pytest.mark.parametrize("field", [{}, {"point_charges": LIGANDS}], ids=["free", "in a ligand field"])
def test_a_whole_shell_loses_its_terms(method, multistate, field):
    assert "terms_collapsed" in spectrum(VANADIUM, SHELL | {"states": 10} | multistate | field, method)["warning_kinds"]


def test_the_casscf_spectrum_of_a_whole_shell_is_sound():
    assert spectrum(VANADIUM, SHELL | {"states": 10, "spin_orbit": True}, "casscf")["warnings"] == []


def test_l_pdft_over_every_state_of_a_small_space():
    assert spectrum(ethene(90), cas(2, 2, states=3) | LINEAR)["warning_kinds"] == ["terms_collapsed"]
    assert spectrum(ethene(90), cas(2, 2, states=3, multistate="compressed"))["warnings"] == []


@pytest.mark.parametrize("multistate", [{}, LINEAR])
@pytest.mark.parametrize(
    ("mol", "keywords"),
    [
        (diatomic("O", "H", 0.97, multiplicity=2), cas(3, 2, active_selection="frontier", states=2, spin_orbit=True)),
        (molecule("Cl 0 0 0", multiplicity=2), cas(5, 3, active_selection="frontier", states=3, spin_orbit=True)),
        (diatomic("O", "O", 1.2), cas(8, 6, states=3, grid="fine")),
        (
            bent("O"),
            cas(
                2, 2, active_selection="frontier", state_groups=[{"multiplicity": 1, "states": 2}, {"multiplicity": 3}]
            ),
        ),
    ],
    ids=["OH", "Cl", "O2", "water"],
)
def test_sound_spectra_have_no_warning(mol, keywords, multistate):
    assert spectrum(turned(mol), keywords | multistate)["warnings"] == []
