"""To follow a message's advice makes the message go away."""

import re
from typing import get_args

import pytest
from helpers import CONFIG, ROOT, attempt, cas, compute, diatomic, ethene, extras, molecule, structure

from qcpdft.warning_kinds import WarningKind

BORANE = molecule("B 0 0 0; H 1.19 0 0; H -0.595 1.030570 0; H -0.595 -1.030570 0")
FRONTIER = {"active_selection": "frontier"}


def auto(cap=10, **keywords):
    return {"active_selection": "auto", "max_active_orbitals": cap, **keywords}


@pytest.mark.parametrize(
    ("mol", "basis", "words", "first", "advised"),
    [
        (diatomic("N", "N", 1.6), "6-31G", "one determinant", auto(3), auto(6)),
        (BORANE, "6-31G", "less symmetry", auto(3, states=2), auto(4, states=2)),
        (diatomic("Cu", "F", 1.75, 1, 2), "3-21G", "the metal's d shell", auto(3), auto(10)),
        (structure("butadiene"), "6-31G", "CIS finds", auto(states=2), auto(states=3)),
        (ethene(), "6-31G", "changed character", cas(4, 3, **FRONTIER), cas(2, 2, **FRONTIER)),
    ],
    ids=["uncorrelated", "symmetry-broken", "d shell", "missing CIS root", "nearly full orbital"],
)
def test_warnings_about_the_active_space(mol, basis, words, first, advised):
    (warning,) = extras(mol, first, basis=basis)["warnings"]
    assert words in warning
    assert extras(mol, advised, basis=basis)["warnings"] == []


def test_uncorrelated_orbitals_drift_without_a_warning_since_the_result_is_the_same():
    silylene = molecule("Si 0 0 0; H 0 1.27 0.76; H 0 -1.27 0.76", 0, 3)
    drifted, plain = (compute(silylene, cas(*size, **FRONTIER), basis="STO-3G") for size in ((6, 4), (2, 2)))
    found = drifted.extras["qcpdft"]
    assert (found["active_overlap"] < 0.7, found["warnings"]) == (True, [])
    assert drifted.properties.return_energy == pytest.approx(plain.properties.return_energy, abs=1e-4)
    assert drifted.return_result == pytest.approx(plain.return_result, abs=1e-4)


def test_exact_integrals_that_do_not_fit(tmp_path):
    config = CONFIG | {"memory": 0.45, "scratch_directory": str(tmp_path / "missing")}
    job = {"method": "casscf", "basis": "cc-pVTZ", "driver": "energy", "config": config}
    assert "set density_fitting" in attempt(ethene(), cas(2, 2, **FRONTIER), **job).error.error_message
    compute(ethene(), cas(2, 2, density_fitting=True, **FRONTIER), **job)


def test_the_manual_explains_every_kind_of_warning():
    page = (ROOT / "docs" / "warnings.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)) == sorted(get_args(WarningKind))
