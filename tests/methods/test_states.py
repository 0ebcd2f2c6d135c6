"""State groups, the table of states, the intermediate states of CMS-PDFT, refusals and warnings."""

import numpy as np
import pytest
import scipy.linalg
from helpers import (
    AMINO,
    FORMALDEHYDE,
    METHYLENE,
    WATER,
    at,
    attempt,
    cas,
    compute,
    diatomic,
    distorted,
    ethene,
    extras,
    gradient_error,
    molecule,
    turned,
)
from hypothesis import given
from hypothesis import strategies as st

from qcpdft.methods.intermediate_states import best_rotation, coulomb_energy

LINEAR, COMPRESSED = {"multistate": "linear"}, {"multistate": "compressed"}
N_AND_PI = cas(4, 3, active_selection="frontier")


def groups(*rows):
    """Each row is (multiplicity, states) or (multiplicity, states, irrep)."""
    return {"state_groups": [dict(zip(("multiplicity", "states", "irrep"), row)) for row in rows]}


@pytest.mark.parametrize(
    ("mol", "method", "keywords"),
    [
        (METHYLENE, "ftPBE", cas(4, 4, root=1, weights=[0.2, 0.5, 0.3]) | groups((3, 1), (1, 2))),
        (AMINO, "ftPBE0", cas(5, 5, root=2, density_fitting=True) | groups((2, 2), (4, 1))),
        (WATER, "ftPBE", cas(4, 3, active_selection="frontier", states=2, root=1, weights=[0.7, 0.3]) | COMPRESSED),
    ],
)
def test_gradients_match_differences(mol, method, keywords):
    assert gradient_error(distorted(mol), keywords, method=method) < 3e-7


def test_one_group_is_the_plain_job_of_its_spin():
    """The molecule's own multiplicity only chooses the start."""
    plain = compute(diatomic("Li", "H", 1.6, multiplicity=3), cas(2, 2))
    grouped = compute(diatomic("Li", "H", 1.6), cas(2, 2, active_selection="frontier") | groups((3, 1)))
    assert grouped.return_result == pytest.approx(plain.return_result, abs=1e-6)
    assert (grouped.properties.calcinfo_nalpha, grouped.extras["qcpdft"]["s_squared"]) == (3, pytest.approx(2))


@pytest.mark.parametrize("multistate", [{}, LINEAR])
def test_groups_of_irreps_are_the_states_without_symmetry(multistate):
    keywords = N_AND_PI | multistate | {"gradient_roots": [0, 1, 2]}
    plain = compute(FORMALDEHYDE, keywords | groups((1, 2), (3, 1)), "ftPBE").extras["qcpdft"]
    keywords |= {"symmetry": True, "root": 1} | groups((1, 1, "A2"), (3, 1), (1, 1))
    symmetric, order = compute(FORMALDEHYDE, keywords, "ftPBE").extras["qcpdft"], [2, 0, 1]
    assert (symmetric["state_irreps"], symmetric["state_multiplicities"]) == (["A2", "A2", "A1"], [1, 3, 1])
    assert (symmetric["state_irrep"], symmetric["s_squared"]) == ("A2", pytest.approx(2))
    for name in ("state_energies", "state_gradients", "oscillator_strengths"):
        assert np.array(symmetric[name])[order] == pytest.approx(np.array(plain[name]), abs=1e-6)


def test_groups_are_followed_and_their_orbitals_can_be_given():
    keywords = cas(2, 2, symmetry=True, return_orbitals=True, root=1) | groups((3, 1), (1, 1))
    first = extras(METHYLENE, keywords)
    followed = extras(turned(METHYLENE), keywords)
    given = extras(METHYLENE, keywords | {"initial_orbitals": first["orbitals"], "follow_orbitals": False})
    lowered = extras(at(METHYLENE, METHYLENE.geometry * [[1], [1], [1.005]]), keywords)
    assert [each["orbital_source"] for each in (followed, given, lowered)] == ["followed", "given", "followed"]
    assert (first["state_irreps"], lowered["state_irreps"]) == (["B1", "A1"], ['A"', "A'"])
    for other, tolerance in ((followed, 1e-7), (given, 1e-7), (lowered, 1e-3)):
        assert other["state_energies"] == pytest.approx(first["state_energies"], abs=tolerance)


def test_the_table_of_states():
    keywords = cas(2, 2, symmetry=True) | groups((3, 1), (1, 1, "B1u"), (1, 2, "Ag"))
    result = compute(ethene(), keywords, "casscf", driver="energy")
    found = result.extras["qcpdft"]
    rows = [line.split() for line in result.stdout.splitlines() if line.startswith("  state ")]
    gap, strengths = found["state_energies"][1] - found["state_energies"][2], found["oscillator_strengths"]
    assert rows[1][3:5] == ["1", "B1u"]
    assert list(map(float, rows[1][5:8])) == pytest.approx([27.2114 * gap, 45.5634 / gap, strengths[1]], rel=1e-3)
    assert strengths == pytest.approx([0, 2 / 3 * gap * found["transition_dipoles"][2][1][2] ** 2, 0, 0], abs=1e-10)
    assert strengths[1] > 0.3
    assert [text[:9] for text in found["state_characters"]] == ["8 -> 9 (0", "8 -> 9 (0", "lowest", "8 -> 9 (1"]


@given(st.integers(2, 5), st.integers(0, 999))
def test_no_small_rotation_improves_the_intermediate_states(count, seed):
    random = np.random.default_rng(seed)
    factors, generator = random.standard_normal((count, count, 6)), 1e-4 * random.standard_normal((count, count))
    factors += factors.swapaxes(0, 1).copy()
    best = best_rotation(factors)
    behind, top, ahead = (
        coulomb_energy(factors, scipy.linalg.expm(t * (generator - generator.T)) @ best) for t in (-1, 0, 1)
    )
    assert top > max(behind, ahead, coulomb_energy(factors, np.eye(count)))
    assert abs(ahead - behind) < 0.01 * (2 * top - ahead - behind)


def test_compression_of_degenerate_states():
    """The two Π states turn freely about the axis."""
    keywords = cas(3, 2, active_ao_labels=["O 2px", "O 2py"], states=2) | COMPRESSED
    result = compute(diatomic("O", "H", 1.0, multiplicity=2), keywords | {"gradient_roots": [1]}, "ftPBE")
    assert np.ptp(result.extras["qcpdft"]["state_energies"]) < 1e-4
    assert result.extras["qcpdft"]["state_gradients"][0] == pytest.approx(result.return_result, abs=1e-4)
    assert result.extras["qcpdft"]["warnings"] == []


def test_compression_that_is_not_determined_is_named_with_a_remedy():
    """In the equilateral H₃, CMS-PDFT splits a degenerate pair."""
    mol, keywords = molecule(f"H -0.6 0 0; H 0.6 0 0; H 0 {0.6 * 3**0.5} 0", multiplicity=2), cas(3, 3, states=2)
    compressed, linear = (
        extras(mol, keywords | each | {"grid": "fine"}, method="tPBE") for each in (COMPRESSED, LINEAR)
    )
    assert ["barely determined" in warning for warning in compressed["warnings"]] == [True]
    assert (linear["warnings"], np.ptp(linear["state_energies"])) == ([], pytest.approx(0, abs=2e-5))


TWO, PAIR = cas(4, 4, states=2), {"couplings": [[0, 1]]}
IRREPS = cas(4, 4, symmetry=True) | groups((1, 1, "A1"), (1, 1, "B2"))


@pytest.mark.parametrize(
    ("keywords", "driver", "words"),
    [
        (TWO | PAIR, "gradient", ["no couplings", "'linear'", "'compressed'"]),
        (TWO | PAIR | LINEAR | {"weights": [0.6, 0.4]}, "gradient", ["equal 'weights'"]),
        (TWO | PAIR | LINEAR, "energy", ["driver 'gradient'"]),
        (TWO | {"gradient_roots": [1]}, "hessian", ["driver 'gradient'"]),
        (TWO | {"gradient_roots": [1], "gradient_method": "numerical"}, "gradient", ["'gradient_method'"]),
        (TWO | {"gradient_roots": [2]}, "gradient", ["root 2"]),
        (TWO | LINEAR | {"couplings": [[0, 2]]}, "gradient", ["root 2"]),
        (TWO | LINEAR | {"couplings": [[1, 1]]}, "gradient", ["different roots"]),
        (TWO | LINEAR | {"couplings": [0, 1]}, "gradient", ["couplings"]),
        (TWO | groups((1, 2)), "energy", ["place of 'states'"]),
        (cas(4, 4) | COMPRESSED, "energy", ["2 or more"]),
        (cas(4, 4) | groups((1, 1), (3, 1)) | PAIR | LINEAR, "gradient", ["spin", "'gradient_roots'"]),
        (cas(4, 4) | groups((1, 1), (2, 1)), "energy", ["multiplicity 2"]),
        (cas(4, 4) | groups((1, 1), (7, 1)), "energy", ["multiplicity 7"]),
        (cas(2, 2) | groups((1, 1), (3, 2)), "energy", ["multiplicity 3"]),
        ({"active_ao_labels": ["O 2p"]} | groups((1, 1), (7, 1)), "energy", ["multiplicity 7"]),
        (cas(4, 4) | groups((1, 1), (1, 2)), "energy", ["one group"]),
        (cas(4, 4) | groups((1, 1, "A1")), "energy", ["needs 'symmetry'"]),
        (cas(4, 4) | groups((1, 900), (3, 700)), "energy", ["limit"]),
        (cas(4, 4, state_groups=[{"multiplicity": 1, "roots": 2}]), "energy", ["state_groups"]),
        (IRREPS | {"state_irrep": "A1"}, "energy", ["place of 'state_irrep'"]),
        (IRREPS | groups((1, 1), (1, 1, "A1")), "energy", ["one group"]),
        (IRREPS | groups((1, 1, "Ag")), "energy", ["not an irrep"]),
        (IRREPS | PAIR | LINEAR, "gradient", ["irrep", "'symmetry'"]),
        (IRREPS | COMPRESSED, "hessian", ["CMS-PDFT"]),
        (IRREPS | {"weights": [0.6, 0.4]}, "hessian", ["weights"]),
    ],
)
def test_what_is_not_defined_is_refused(keywords, driver, words):
    error = attempt(WATER, keywords, basis="STO-3G", driver=driver).error
    assert error.error_type == "input_error"
    assert [word for word in words if word not in error.error_message] == []


POLARIZING = molecule(
    "C 0.004229 -0.015264 0.679529; C 0.003152 -0.028555 -0.681545; H 0.834052 0.368916 1.297187;"
    "H -0.841941 -0.350996 1.305064; H 0.819764 -0.438689 -1.301499; H -0.819255 0.384588 -1.298736"
)


@pytest.mark.parametrize(
    ("mol", "states", "advice", "remedy"),
    [
        (POLARIZING, 2, "one more state", {"states": 3}),
        (distorted(ethene(85)), 3, "'compressed'", {"multistate": "compressed"}),
    ],
)
def test_nearly_singular_multipliers_are_named_with_a_remedy(mol, states, advice, remedy):
    keywords = cas(2, 2, states=states, root=1)
    [warning] = compute(mol, keywords).extras["qcpdft"]["warnings"]
    assert "nearly singular" in warning and advice in warning
    mended = compute(mol, keywords | remedy)
    assert mended.extras["qcpdft"]["warnings"] == []
    assert np.abs(mended.return_result).max() < 0.15
    assert np.linalg.norm(mended.extras["qcpdft"]["dipole"]) < 2
