"""NEVPT2 and CASPT2, against PySCF's own drivers and against OpenMolcas."""

import numpy as np
import pytest
from helpers import (
    AMINO,
    WATER,
    at,
    attempt,
    cas,
    compute,
    diatomic,
    extras,
    molecule,
    random_direction,
    slope,
    structure,
    turned,
)
from pyscf import gto, mcscf, mrpt, qmmm, scf
from pyscf.data.nist import HARTREE2WAVENUMBER

from qcpdft.methods.second_order import caspt2
from qcpdft.methods.second_order.frozen_core import atomic_cores

BOTH = ["nevpt2", "caspt2"]
NUMERICAL = {"gradient_method": "numerical"}
NITROGEN = diatomic("N", "N", 1.2)
CHARGES = np.array([[4.0, 1.0, 0.0, 0.5], [0.0, -4.0, 2.0, -0.3]])


def energy(mol, keywords, method, basis="6-31G"):
    return compute(mol, keywords, method, basis, "energy").return_result


def mean_field(mol, basis="6-31G"):
    atoms = list(zip(mol.symbols, mol.geometry))
    return scf.RHF(gto.M(atom=atoms, unit="bohr", basis=basis, spin=mol.molecular_multiplicity - 1, verbose=0))


def by_pyscf(mf, result, frozen):
    """Each state's NEVPT2 and CASPT2 energies from a CASCI in the orbitals of our result."""
    found = result.extras["qcpdft"]
    count = len(found["method_energies"]["nevpt2"])
    orbitals = result.wavefunction.scf_orbitals_a  # with s and p shells alone, only the order of p differs
    rows = [k + {"px": 2, "py": -1, "pz": -1}.get(label.strip()[-2:], 0) for k, label in enumerate(mf.mol.ao_labels())]
    casci = mcscf.CASCI(mf.run(), found["active_orbitals"], found["active_electrons"])
    casci.fix_spin_(ss=found["s_squared"], shift=1.0).fcisolver.nroots = count
    casci.fcisolver.conv_tol = 1e-14
    casci.run(orbitals[rows])
    energies = np.atleast_1d(casci.e_tot)
    second = [mrpt.caspt2.CASPT2(casci, k, frozen, 0.25).kernel()[0] for k in range(count)]
    return {"caspt2": second, "nevpt2": [energies[k] + mrpt.NEVPT(casci, k).kernel() for k in range(count)]}


@pytest.mark.parametrize(
    ("mol", "keywords", "prepared"),
    [
        (AMINO, cas(5, 4, states=2), lambda mf: mf),
        (WATER, cas(4, 4, optimize_orbitals=False), lambda mf: mf),
        (
            WATER,
            cas(4, 4, density_fitting=True, auxiliary_basis="def2-universal-jkfit"),
            lambda mf: mf.density_fit("def2-universal-jkfit"),
        ),
        (WATER, cas(4, 4, relativity="x2c"), lambda mf: mf.sfx2c1e()),
        (
            WATER,
            cas(4, 4, point_charges=CHARGES),
            lambda mf: qmmm.mm_charge(mf, CHARGES[:, :3], CHARGES[:, 3], unit="bohr"),
        ),
    ],
    ids=["two doublets", "CASCI", "fitted", "X2C", "charges"],
)
def test_the_energies_are_those_of_pyscfs_drivers(mol, keywords, prepared):
    keywords = keywords | {"extra_methods": BOTH}
    result = compute(mol, keywords, "casscf", driver="energy", protocols={"wavefunction": "all"})
    for name, expected in by_pyscf(prepared(mean_field(mol)), result, frozen=1).items():
        assert result.extras["qcpdft"]["method_energies"][name] == pytest.approx(expected, abs=2e-7)


def test_nitrogen_matches_other_programs_in_any_orientation(capfd):
    mol = turned(NITROGEN)
    assert energy(mol, cas(6, 6, ipea_shift=0), "caspt2", "cc-pVDZ") == pytest.approx(
        -109.24187261, abs=1e-7
    )  # OpenMolcas
    result = compute(mol, cas(6, 6, extra_methods=["nevpt2"]), "caspt2", "cc-pVDZ", "energy")
    found = result.extras["qcpdft"]
    assert found["reference_weights"] == pytest.approx([0.95557], abs=2e-5)  # OpenMolcas
    # These two depend on how the π pairs are turned. They are PySCF's, in the orbitals of D2h.
    assert result.return_result == pytest.approx(-109.24001625, abs=1e-7)
    assert found["method_energies"]["nevpt2"] == pytest.approx([-109.23427184], abs=1e-7)
    assert found["warnings"] == []
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("method", BOTH)
def test_far_from_the_active_electron_both_are_mp2(method):
    mol = molecule("Be 0 0 0; H 0 0 200", multiplicity=2)
    keywords = cas(1, 1, frozen_core=1) | ({"ipea_shift": 0} if method == "caspt2" else {})
    result = compute(mol, keywords, method, driver="energy")
    mp2 = mean_field(molecule("Be 0 0 0")).run().MP2(frozen=1).run()
    found = result.extras["qcpdft"]
    assert result.return_result - found["casscf_energy"] == pytest.approx(mp2.e_corr, abs=1e-7)
    norm = np.vdot(mp2.t2, 2 * mp2.t2 - mp2.t2.swapaxes(2, 3))
    assert found["reference_weights"] == pytest.approx([1 / (1 + norm)], abs=1e-6)


@pytest.mark.parametrize("method", BOTH)
@pytest.mark.parametrize(
    ("mol", "space"),
    [
        (diatomic("H", "H", 0.8), cas(2, 2)),
        (diatomic("Li", "H", 1.6), cas(2, 5)),
        (molecule("H 0 0 0", 0, 2), cas(1, 1)),
    ],
)
def test_inactive_or_virtual_orbitals_may_be_absent(mol, space, method):
    result = compute(mol, space, method, "STO-3G", "energy")
    assert -1e-3 < result.return_result - result.extras["qcpdft"]["casscf_energy"] < 1e-12


def test_the_nickel_ion_has_two_terms_on_the_spin_orbit_diagonal():
    keywords = cas(8, 5, states=10, active_ao_labels=["Ni 3d"], spin_orbit=True)
    found = extras(molecule("Ni 0 0 0", 2, 3), keywords, method="nevpt2", basis="def2-SVP")
    energies = np.array(found["state_energies"])
    assert (energies - energies[0]) * HARTREE2WAVENUMBER == pytest.approx([0] * 7 + [17630] * 3, rel=1e-3, abs=0.01)
    assert np.mean(found["spin_orbit"]["energies"]) == pytest.approx(energies.mean(), abs=1e-8)
    assert found["warnings"] == []


def test_a_level_has_one_energy_in_any_orientation_and_across_irreps():
    oxygen = diatomic("O", "O", 1.2)
    keywords = cas(8, 6, extra_methods=BOTH, follow_orbitals=False)
    groups = [{"multiplicity": 1, "irrep": "Ag", "states": 2}, {"multiplicity": 1, "irrep": "B1g"}]
    plain = extras(turned(oxygen), keywords | {"states": 3})["method_energies"]
    symmetric = extras(oxygen, keywords | {"symmetry": True, "state_groups": groups})["method_energies"]
    for name in BOTH:
        assert plain[name][0] == pytest.approx(plain[name][1], abs=1e-9)
        assert plain[name] == pytest.approx(sorted(symmetric[name]), abs=1e-7)


def test_degenerate_orbitals_leave_no_trace_of_the_orientation():
    keywords = cas(6, 6, extra_methods=BOTH, follow_orbitals=False)
    first, second = (
        extras(turned(structure("ammonia"), seed, shuffle=True), keywords)["method_energies"] for seed in (0, 1)
    )
    for name in BOTH:
        assert first[name] == pytest.approx(second[name], abs=1e-7)


@pytest.mark.parametrize(
    ("method", "keywords"),
    [("caspt2", {"symmetry": True}), ("nevpt2", {"point_charges": CHARGES})],
)
def test_the_numerical_gradient_is_the_slope_of_the_energy(method, keywords):
    mol = WATER if "point_charges" in keywords else turned(WATER)
    result = compute(mol, cas(4, 4) | keywords | NUMERICAL, method)
    assert f"Displacements: {6 if 'symmetry' in keywords else 18}\n" in result.stdout
    keywords = cas(4, 4, convergence=1e-9) | keywords | {"symmetry": False}
    direction = random_direction((3, 3)).round(4)
    expected = slope(lambda step: energy(at(mol, mol.geometry + step * direction), keywords, method))
    assert np.vdot(result.return_result, direction) == pytest.approx(expected, abs=2e-6)
    assert result.extras["qcpdft"]["warnings"] == []


def test_a_degenerate_level_of_a_linear_molecule_has_a_gradient():
    groups = [{"multiplicity": 2, "irrep": irrep} for irrep in ("B1", "B2")]
    keywords = cas(3, 2, state_groups=groups, symmetry=True, active_irreps={"B1": 1, "B2": 1})
    mol = diatomic("O", "H", 1.0, multiplicity=2)
    result = compute(mol, keywords | NUMERICAL, "nevpt2")
    stretch = np.array([[0, 0, 0], [0, 0, 1]])
    expected = slope(lambda step: energy(at(mol, mol.geometry + step * stretch), keywords, "nevpt2"))
    assert result.return_result[1, 2] == pytest.approx(expected, abs=2e-6)
    assert result.extras["qcpdft"]["warnings"] == []


def test_no_gradient_where_a_level_would_split():
    triangle = molecule("H 0 0 0; H 1 0 0; H 0.5 0.866 0", multiplicity=2)
    assert "no gradient here" in attempt(triangle, cas(3, 3, states=2) | NUMERICAL, "nevpt2").error.error_message


def test_a_small_reference_weight_is_reported():
    found = extras(diatomic("Li", "H", 2.6), cas(2, 2, states=3, ipea_shift=0), method="caspt2")
    assert min(found["reference_weights"]) < 0.85
    assert found["warning_kinds"] == ["small_reference_weight"]
    assert extras(diatomic("Li", "H", 2.6), cas(2, 2, states=3), method="nevpt2")["warning_kinds"] == []


def test_a_small_gap_that_the_method_distorts_is_reported():
    keywords = cas(8, 5, states=7, active_ao_labels=["Ni 3d"], point_charges=[[0, 0, 5, -0.9], [4, 0, 0, -0.3]])
    assert "degeneracy_lifted" in extras(molecule("Ni 0 0 0", 2, 3), keywords, method="caspt2")["warning_kinds"]


def test_unconverged_equations_give_no_number(monkeypatch):
    monkeypatch.setattr(caspt2, "MAX_ITERATIONS", 1)
    assert attempt(WATER, cas(4, 4), "caspt2", driver="energy").error.error_type == "convergence_error"


def test_a_job_that_cannot_hold_the_amplitudes_is_refused():
    keywords = cas(6, 6, density_fitting=True)
    error = attempt(
        structure("pyridine"), keywords, "caspt2", "cc-pVTZ", "energy", config={"ncores": 1, "memory": 2}
    ).error
    assert error.error_type == "resource_error"
    assert "frozen_core" in error.error_message


@pytest.mark.parametrize(
    ("method", "driver", "keywords", "reason"),
    [
        ("nevpt2", "gradient", {}, "gradient_method 'numerical'"),
        ("caspt2", "hessian", {}, "no Hessian"),
        ("caspt2", "properties", {}, "dipole"),
        ("nevpt2", "gradient", {"states": 2, "couplings": [[0, 1]]}, "couplings"),
        ("nevpt2", "energy", {"states": 2, "multistate": "linear"}, "'nevpt2' has none"),
        ("nevpt2", "energy", {"solvent": "water"}, "solvent"),
        ("tPBE", "energy", {"solvent": "water", "extra_methods": ["caspt2"]}, "solvent"),
        ("tPBE", "energy", {"frozen_core": 1}, "has neither"),
        ("nevpt2", "energy", {"ipea_shift": 0}, "is for 'caspt2'"),
        ("nevpt2", "energy", {"frozen_core": 4}, "only 3 inactive"),
    ],
)
def test_what_is_not_right_is_refused(method, driver, keywords, reason):
    error = attempt(WATER, cas(4, 4) | keywords, method, driver=driver).error
    assert error.error_type == "input_error"
    assert reason in error.error_message


def test_half_a_shell_cannot_be_frozen():
    error = attempt(molecule("Mg 0 0 0"), cas(2, 4, frozen_core=3), "nevpt2", driver="energy").error
    assert "Set 'frozen_core' to 5" in error.error_message


@pytest.mark.parametrize(
    ("atoms", "count"), [("Na 0 0 0; Cl 0 0 2", 6), ("Zn 0 0 0; GHOST-O 0 0 2", 9), ("I 0 0 0; H 0 0 2", 9)]
)
def test_the_cores_leave_out_ghosts_and_what_an_ecp_replaces(atoms, count):
    assert atomic_cores(gto.M(atom=atoms, basis="def2-SVP", ecp={"I": "def2-SVP"})) == count
