"""The ASE calculator, driven by ASE's own tools."""

from pathlib import Path

import numpy as np
import pytest
from helpers import CONFIG, cas, compute, molecule
from qcelemental.models import BasisSet

import qcpdft

pytest.importorskip("ase")
from ase import Atoms, units
from ase.calculators.calculator import CalculationFailed, InputError
from ase.io import read
from ase.md.verlet import VelocityVerlet
from ase.optimize import BFGS, GPMin, QuasiNewton
from ase.vibrations import Vibrations

from qcpdft.ase import QCPDFT


def water(**parameters):
    atoms = Atoms("OH2", [[0.1, 0, 0], [0, 0.78, 0.61], [0.05, -0.75, 0.6]])
    atoms.calc = QCPDFT(**{"method": "casscf", "basis": "STO-3G"} | cas(4, 4) | parameters, task_config=CONFIG)
    return atoms


def as_molecule(atoms, *state):
    return molecule(";".join(f"{atom.symbol} {atom.x:.10f} {atom.y:.10f} {atom.z:.10f}" for atom in atoms), *state)


def test_units_and_signs():
    atoms = water(method="tPBE", grid="coarse", charge=1, multiplicity=2, active_electrons=3)
    expected = compute(as_molecule(atoms, 1, 2), cas(3, 4), basis="STO-3G")
    assert atoms.get_forces() == pytest.approx(-51.42207 * expected.return_result, abs=1e-4)
    assert atoms.get_potential_energy() == pytest.approx(27.211386 * expected.properties.return_energy, abs=1e-4)
    assert atoms.get_dipole_moment() == pytest.approx(
        0.529177 * np.array(expected.extras["qcpdft"]["dipole"]), abs=1e-5
    )
    cation = atoms.get_potential_energy()
    atoms.calc.set(charge=0, multiplicity=1, active_electrons=4)
    assert atoms.get_potential_energy() < cation - 5


def test_optimizer_and_vibrations():
    atoms = water()
    assert BFGS(atoms, logfile=None, trajectory="water.traj").run(fmax=1e-3, steps=30)
    assert atoms.calc.atomic_result.extras["qcpdft"]["orbital_source"] == "followed"
    assert read("water.traj").get_potential_energy() == atoms.get_potential_energy()
    task = {"molecule": as_molecule(atoms), "model": {"method": "casscf", "basis": "STO-3G"}, "keywords": cas(4, 4)}
    ours = qcpdft.frequencies(task, task_config=CONFIG).extras["vibrations"]["wavenumbers"]
    vibrations = Vibrations(atoms, delta=0.005)
    vibrations.run()
    assert vibrations.get_frequencies()[-3:].real == pytest.approx(ours, abs=1)


def test_dynamics_conserves_the_energy():
    atoms, totals, kinetic = water(method="tPBE", grid="coarse"), [], []
    for _ in VelocityVerlet(atoms, 0.2 * units.fs).irun(12):
        totals.append(atoms.get_total_energy())
        kinetic.append(atoms.get_kinetic_energy())
    assert np.ptp(totals) < 0.01 * max(kinetic)


def test_failures_are_ases_own():
    periodic = water()
    periodic.pbc = True
    for atoms, error, words in [
        (periodic, InputError, "periodic"),
        (water(activ_orbitals=2), InputError, "active_orbitals"),
        (water(multiplicity=2), InputError, "multiplicity"),
        (water(max_iterations=1), CalculationFailed, "did not converge"),
    ]:
        with pytest.raises(error, match=words):
            atoms.get_potential_energy()


def test_moments_that_are_not_used_are_mentioned():
    atoms = Atoms("H2", [[0, 0, 0], [0, 0, 0.74]], magmoms=[1, 1])
    atoms.calc = QCPDFT("casscf", "STO-3G", **cas(2, 2), task_config=CONFIG)
    with pytest.warns(UserWarning, match="multiplicity=1"):
        atoms.get_potential_energy()


def hydrogen(**parameters):
    atoms = Atoms("H2", [[0, 0, 0], [0, 0, 0.8]])
    atoms.calc = QCPDFT(**{"method": "casscf", "basis": "STO-3G"} | cas(2, 2) | parameters, task_config=CONFIG)
    return atoms


@pytest.mark.parametrize("the_calculators_own", [False, True])
def test_charges_that_are_changed_in_place_and_set_again(the_calculators_own):
    charges = np.array([[0, 0, 4.0, 0.5]])
    atoms = hydrogen(point_charges=charges)
    before = atoms.get_potential_energy()
    charges = atoms.calc.parameters["point_charges"] if the_calculators_own else charges
    charges[0, 3] = -0.5
    atoms.calc.set(point_charges=charges)
    assert atoms.get_potential_energy() == pytest.approx(hydrogen(point_charges=charges).get_potential_energy())
    assert abs(atoms.get_potential_energy() - before) > 0.01


@pytest.mark.parametrize(
    ("comment", "words"),
    [("multiplicity=3", "multiplicity=1"), ("Charge=1", "charge=0"), ("uhf=2", "multiplicity=1"), ("spin=3", "spin=3")],
)
def test_a_comment_that_is_not_used_is_mentioned(comment, words):
    Path("h2.xyz").write_text(f"2\n{comment}\nH 0 0 0\nH 0 0 0.8\n")
    atoms = read("h2.xyz")
    atoms.calc = hydrogen().calc
    with pytest.warns(UserWarning, match=words):
        atoms.get_potential_energy()


def test_a_comment_that_agrees_is_not_mentioned(recwarn):
    atoms = hydrogen()
    atoms.info |= {"charge": 0, "multiplicity": 1, "spin": 0, "name": "H2"}
    atoms.get_potential_energy()
    assert [str(each.message) for each in recwarn if each.category is UserWarning] == []


def test_task_config_can_be_set():
    atoms = hydrogen()
    atoms.calc.set(task_config={"ncores": np.int64(1), "memory": 0.01})
    with pytest.raises(CalculationFailed, match=r"allows 0\.01 GiB"):
        atoms.get_potential_energy()


@pytest.mark.parametrize("version", [1, 2])
def test_a_basis_set_in_a_trajectory(version):
    shell = {
        "angular_momentum": [0],
        "harmonic_type": "spherical",
        "exponents": [1.3, 0.2],
        "coefficients": [[0.3, 0.8]],
    }
    basis = BasisSet(name="own", center_data={"h": {"electron_shells": [shell]}}, atom_map=["h", "h"])
    atoms = hydrogen(basis=basis.convert_v(version))
    BFGS(atoms, logfile=None, trajectory="h2.traj").run(steps=1)
    again = read("h2.traj")
    again.calc = QCPDFT(**again.calc.parameters, task_config=CONFIG)
    assert again.get_potential_energy() == pytest.approx(atoms.get_potential_energy(), abs=1e-8)


def test_an_energy_with_gradient_roots():
    atoms = hydrogen(states=2, gradient_roots=[0, 1])
    assert atoms.get_potential_energy() == pytest.approx(hydrogen(states=2).get_potential_energy(), abs=1e-8)
    assert len(atoms.calc.atomic_result.extras["qcpdft"]["state_gradients"]) == 2


@pytest.fixture
def computed(monkeypatch):
    """The driver and geometry of every calculation."""
    calls, original = [], qcpdft.compute

    def spy(task, **options):
        calls.append((task["specification"]["driver"], task["molecule"].geometry.tobytes()))
        return original(task, **options)

    monkeypatch.setattr(qcpdft, "compute", spy)
    return calls


@pytest.mark.parametrize("optimizer", [QuasiNewton, GPMin])
def test_one_calculation_a_step(optimizer, computed):
    optimizer(hydrogen(), logfile=None).run(fmax=1e-3, steps=3)
    assert len(computed) == len({geometry for _, geometry in computed}) > 2


def test_forces_are_left_out_again_once_nobody_reads_them(computed):
    atoms = hydrogen()
    atoms.get_forces()
    for _ in range(3):
        atoms.positions[1, 2] += 0.01
        atoms.get_potential_energy()
    assert [driver for driver, _ in computed] == ["gradient", "gradient", "energy", "energy"]


def test_an_ecp_with_an_odd_number_of_electrons():
    atoms = Atoms("CeF", [[0, 0, 0], [0, 0, 2.0]])
    atoms.calc = QCPDFT("casscf", "def2-SVP", 2, element_basis={"Ce": "lcecp-1-SVP"}, **cas(2, 1), task_config=CONFIG)
    assert atoms.get_potential_energy() / units.Hartree == pytest.approx(-130.59338545, abs=1e-7)
