"""OpenMolcas values: formaldehyde as recorded in M. R. Hermes's mrh, the energies as recorded in PySCF's tests."""

import numpy as np
import pytest
from helpers import cas, compute, diatomic, measure, molecule, optimize

FORMALDEHYDE = molecule("C 0.534004 0 0; O -0.676110 0 0; H 1.102430 0 0.920125; H 1.102430 0 -0.920125")
KEYWORDS = cas(6, 6, active_selection="frontier", grid="fine")


@pytest.mark.parametrize(
    ("states", "expected"),
    [
        (1, [-0.02790613, 0.05293225, -0.01251306, -0.01568837]),
        (2, [-0.02660040, 0.05017732, -0.01178846, -0.01429366]),
    ],
)
def test_formaldehyde_gradient(states, expected, record_property):
    gradient = compute(FORMALDEHYDE, KEYWORDS | {"states": states}).return_result
    ours = np.array([*gradient[:3, 0], gradient[2, 2]])
    record_property("gradient", float(np.abs(ours - expected).max()))
    assert ours == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("states", "bonds", "angle"), [(1, [1.2421, 1.1099], 115.75), (2, [1.2405, 1.1073], 115.70)])
def test_formaldehyde_structure(states, bonds, angle, record_property):
    final = optimize(FORMALDEHYDE, KEYWORDS | {"states": states}).final_molecule
    ours = np.array([measure(final, 0, 1), measure(final, 0, 2)])
    record_property("bonds", float(np.abs(ours - bonds).max()))
    assert ours == pytest.approx(bonds, abs=1e-3)
    assert measure(final, 2, 0, 3) == pytest.approx(angle, abs=0.1)


def test_triplet_hydrogen():
    result = compute(
        diatomic("H", "H", 1.0, multiplicity=3), cas(2, 2, grid="ultrafine"), basis="STO-3G", driver="energy"
    )
    assert result.return_result == pytest.approx(-0.74702903, abs=1e-7)


@pytest.mark.parametrize(("method", "energy"), [("tM06L", -7.95814186), ("MC23", -7.95098727), ("MC25", -7.95714954)])
def test_lithium_hydride(method, energy, record_property):
    result = compute(diatomic("Li", "H", 1.5), cas(2, 5, grid="ultrafine"), method, "STO-3G", "energy")
    record_property("energy", float(abs(result.return_result - energy)))
    assert result.extras["qcpdft"]["casscf_energy"] == pytest.approx(-7.88214917, abs=1e-7)
    assert result.return_result == pytest.approx(energy, abs=2e-5)
