"""Frequencies say when the harmonic free energy is in doubt."""

import numpy as np
import pytest
from helpers import CONFIG, atomic_input, bent, cas, diatomic, molecule, turned

import qcpdft
from qcpdft.procedures.vibration_warnings import imaginary_mode_warnings, linearity_warnings


def task(mol, keywords):
    return atomic_input(mol, keywords, "casscf", "STO-3G")


def kinds(source):
    extras = qcpdft.frequencies(source, task_config=CONFIG).extras["qcpdft"]
    assert len(extras["warnings"]) == len(extras["warning_kinds"])
    return extras["warning_kinds"]


def test_off_a_stationary_point():
    job = task(diatomic("H", "H", 0.9), cas(2, 2))
    assert kinds(job) == ["not_stationary"]
    assert kinds(qcpdft.optimize(job, task_config=CONFIG)) == []


def test_a_saddle_point_warns_unless_it_was_searched_for():
    start = molecule("H 0 0 -0.95; H 0 0 0; H 0 0 0.95", 0, 2)
    top = qcpdft.optimize(task(start, cas(3, 3)), saddle=True, task_config=CONFIG)
    assert kinds(top) == []
    assert kinds(task(top.final_molecule, cas(3, 3))) == ["imaginary_modes"]


def test_a_second_imaginary_mode_is_never_expected():
    (warning,) = imaginary_mode_warnings(np.array([-900.0, -8.0, 500.0]), saddle=True)
    assert "900i, 8i" in warning.message


def test_a_nearly_linear_molecule_and_the_advice():
    job = task(bent("Be", distance=1.291, angle=177.5), cas(2, 1))
    assert "nearly_linear" in kinds(job)
    assert kinds(qcpdft.optimize(job, converge="GAU_TIGHT", task_config=CONFIG)) == []


@pytest.mark.parametrize(
    ("atoms", "count"),
    [
        ("C 0 0 0; O 0 1.188 0.0166; O 0 -1.188 0.0166", 1),
        ("C 0 0 0.6; H 0 0.1 -1.66; H 0 -0.1 1.66; C 0 0 -0.6", 1),
        ("C 0 0 0; O 0 1.188 0.002; O 0 -1.188 0.002", 0),
        ("O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59", 0),
        ("C 0 0 0; N 0 0 1.2; O 0 0 -1.17; H 0 0.8 1.8", 0),
    ],
)
def test_which_molecules_are_nearly_linear(atoms, count):
    assert len(linearity_warnings(turned(molecule(atoms)).geometry)) == count
