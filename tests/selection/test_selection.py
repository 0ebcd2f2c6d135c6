"""Each selection picks the orbitals that a chemist would, however the molecule lies."""

import numpy as np
import pytest
from helpers import (
    AMINO,
    FORMALDEHYDE,
    METHYLENE,
    WATER,
    attempt,
    cas,
    diatomic,
    distorted,
    ethene,
    extras,
    molecule,
    structure,
    turned,
)
from hypothesis import given, settings
from hypothesis import strategies as st

PI, AUTO, VALENCE = ({"active_selection": name} for name in ("pi", "auto", "valence"))
ALLYL = molecule(
    "C 0 0 0.44; C 0 1.23 -0.20; C 0 -1.23 -0.20; H 0 0 1.53; "
    "H 0 2.16 0.36; H 0 -2.16 0.36; H 0 1.30 -1.28; H 0 -1.30 -1.28",
    multiplicity=2,
)
ALLENE = molecule("C 0 0 0; C 0 0 1.31; C 0 0 -1.31; H 0 0.93 1.87; H 0 -0.93 1.87; H 0.93 0 -1.87; H -0.93 0 -1.87")
OZONE = molecule("O 0 0 0; O 0 1.09 0.67; O 0 -1.09 0.67")


def size(result):
    return result["active_electrons"], result["active_orbitals"]


@pytest.mark.parametrize(
    ("mol", "keywords", "expected"),
    [
        (distorted(structure("acrolein")), PI, (4, 4)),
        (distorted(structure("pyrrole")), PI, (6, 5)),
        (distorted(structure("maleic_anhydride")), PI, (8, 7)),
        (distorted(structure("hcn")), PI, (4, 4)),
        (distorted(ALLYL), PI, (3, 3)),
        (ALLENE, PI, (4, 4)),
        (OZONE, PI, (4, 3)),
        (ethene(90), PI, (2, 2)),
        (diatomic("O", "O", 1.2, multiplicity=3), PI, (6, 4)),
        (WATER, VALENCE, (8, 6)),
        (METHYLENE, VALENCE, (6, 6)),
        (diatomic("N", "N", 1.1), {"active_ao_labels": ["N 2p"]}, (6, 6)),
        (FORMALDEHYDE, {"active_ao_labels": ["C 2pz", "o2 2pz"]}, (2, 2)),
        (FORMALDEHYDE, {"active_indices": [7, 9]}, (2, 2)),
    ],
)
def test_selections_that_fix_the_size(mol, keywords, expected):
    result = extras(mol, keywords, basis="STO-3G")
    assert size(result) == expected
    assert result["active_overlap"] > 0.9


@pytest.mark.parametrize(
    ("mol", "expected"),
    [
        (diatomic("N", "N", 1.1), (4, 4)),
        (diatomic("O", "O", 1.2, multiplicity=3), (8, 6)),
        (diatomic("F", "F", 1.9), (2, 2)),
        (ethene(), (2, 2)),
        (ALLYL, (3, 3)),
        (structure("ammonia"), (6, 6)),
    ],
)
def test_auto(mol, expected):
    result = extras(turned(mol), AUTO | {"density_fitting": True}, basis="cc-pVDZ")
    assert (size(result), result["warnings"]) == (expected, [])


@pytest.mark.parametrize("cap", [2, 4, 5])
def test_auto_keeps_the_open_shells_within_its_cap(cap):
    result = extras(METHYLENE, AUTO | {"max_active_orbitals": cap})
    assert result["active_orbitals"] <= cap
    assert np.sum(np.abs(np.array(result["natural_occupations"]) - 1) < 0.05) == 2


def test_a_metals_d_shell():
    result = extras(molecule("Mn 0 0 0", 2, 6), {"active_ao_labels": ["Mn 3d"]}, basis="def2-SVP")
    assert result["natural_occupations"] == pytest.approx([1.0] * 5)


def test_every_way_to_the_pi_bond_finds_it():
    ways = [PI, AUTO, cas(2, 2), {"active_indices": [7, 9]}, cas(2, 2, active_ao_labels=["C 2pz", "O 2pz"])]
    assert np.ptp([extras(FORMALDEHYDE, keywords, basis="cc-pVDZ")["casscf_energy"] for keywords in ways]) < 1e-9


@settings(max_examples=10)
@given(
    case=st.sampled_from(
        [
            (FORMALDEHYDE, PI),
            (OZONE, AUTO),
            (AMINO, VALENCE),
            (WATER, cas(4, 4)),
            (AMINO, {"active_ao_labels": ["N 2p", "H 1s"]}),
        ]
    ),
    seed=st.integers(1, 99),
)
def test_orientation_and_atom_order_do_not_matter(case, seed):
    mol, keywords = case
    first, second = (extras(m, keywords | {"follow_orbitals": False}) for m in (mol, turned(mol, seed, shuffle=True)))
    assert second["casscf_energy"] == pytest.approx(first["casscf_energy"], abs=1e-7)


@pytest.mark.parametrize(
    ("mol", "keywords", "words"),
    [
        (FORMALDEHYDE, cas(4, 4) | PI, "2 electrons in 2 orbitals"),
        (structure("ammonia"), PI, "no unsaturated atom"),
        (WATER, {"active_ao_labels": ["Fe 3d"]}, "matches no orbital"),
        (WATER, {"active_ao_labels": ["O 2p"], "active_orbitals": 13}, "virtual orbitals"),
        (WATER, {"active_ao_labels": [".*"]}, "not of the form"),
    ],
)
def test_selections_that_cannot_be_made(mol, keywords, words):
    error = attempt(mol, keywords).error
    assert (error.error_type, words in error.error_message) == ("input_error", True)
