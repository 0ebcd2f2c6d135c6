"""A result is the lowest solution within reach, or says that it is not."""

import pytest
from helpers import WATER, at, cas, diatomic, distorted, extras, molecule, turned

from qcpdft.restart.following import MEMORY

AUTO = {"active_selection": "auto"}
HYDROXYL = diatomic("O", "H", 0.97, multiplicity=2)
PI_SHELL = cas(3, 2, active_selection="frontier", return_orbitals=True)


def atom_energy(symbol, basis):
    return extras(molecule(f"{symbol} 0 0 0", multiplicity=2), cas(1, 1), basis=basis)["casscf_energy"]


@pytest.mark.parametrize(
    ("metal", "halogen", "distance", "basis"), [("Na", "Cl", 12, "6-31G"), ("Li", "F", 16, "cc-pVDZ")]
)
def test_auto_pulls_a_salt_apart_into_atoms(metal, halogen, distance, basis):
    found = extras(turned(diatomic(metal, halogen, distance)), AUTO, basis=basis)
    assert found["casscf_energy"] == pytest.approx(atom_energy(metal, basis) + atom_energy(halogen, basis), abs=1e-5)
    assert found["warnings"] == []


def test_ions_are_warned_of_only_where_radicals_are_lower():
    assert extras(diatomic("Na", "Cl", 12), cas(2, 1))["warning_kinds"] == ["ion_pair"]
    assert extras(diatomic("Na", "Cl", 11.9), cas(2, 1))["warning_kinds"] == ["ion_pair"]
    assert extras(diatomic("Na", "Cl", 3.8), cas(2, 1))["warnings"] == []


def among(charge, **keywords):
    return extras(HYDROXYL, PI_SHELL | {"point_charges": [[5, 0, 0, charge]]} | keywords)


def test_following_leaves_a_state_that_is_no_longer_the_lowest():
    alone = among(-0.3)
    MEMORY.clear()
    among(0.3)
    followed = among(-0.3)
    assert (followed["orbital_source"], followed["warnings"]) == ("followed", [])
    assert followed["casscf_energy"] == pytest.approx(alone["casscf_energy"], abs=1e-8)


def test_given_orbitals_stay_on_a_saddle_point_with_a_warning():
    given = among(-0.3, initial_orbitals=among(0.3)["orbitals"])
    assert given["warning_kinds"] == ["saddle_point"]
    assert given["casscf_energy"] > among(-0.3)["casscf_energy"] + 1e-3


def test_a_followed_result_keeps_the_warnings_that_still_apply():
    assert extras(WATER, cas(2, 2))["warning_kinds"] == ["symmetry_broken"]
    again = extras(at(WATER, 1.01 * WATER.geometry), cas(2, 2))
    assert (again["orbital_source"], again["warning_kinds"]) == ("followed", ["symmetry_broken"])
    uneven = extras(at(WATER, WATER.geometry * [[1], [1.15], [1]]), cas(2, 2))
    assert (uneven["orbital_source"], uneven["warnings"]) == ("followed", [])


def test_a_space_that_lacks_orbitals_stays_warned_of():
    keywords = AUTO | {"states": 3, "max_active_orbitals": 2}
    first = extras(WATER, keywords)
    followed = extras(distorted(WATER), keywords)
    assert followed["orbital_source"] == "followed"
    assert followed["warning_kinds"] == first["warning_kinds"] == ["active_space_incomplete"]


def test_labels_count_each_covalent_open_shell():
    """The ten open shells hold about nine d orbitals' worth, and the space needs no eleventh."""
    found = extras(
        molecule("O 0 0 0; Fe 0 0 1.76; Fe 0 0 -1.76", 4, 11), {"active_ao_labels": ["Fe 3d"]}, basis="3-21G"
    )
    assert (found["active_electrons"], found["active_orbitals"], found["warnings"]) == (10, 10, [])
