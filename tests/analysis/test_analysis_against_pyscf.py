"""Configurations, charges and spin populations agree with PySCF's, and the log lists what the Molden file holds."""

import re
from collections import Counter

import numpy as np
import pytest
from helpers import AMINO, FORMALDEHYDE, WATER, cas, compute, diatomic, distorted, extras, molecule, pyscf_mol
from hypothesis import given
from hypothesis import strategies as st
from pyscf import fci, lo, mcscf, scf
from pyscf.tools import molden
from scipy.stats import ortho_group

from qcpdft.ci.cas.space import CompleteSpace
from qcpdft.parallel.workers import Workers


def weights_of(vector, orbitals, electrons):
    weights = Counter()
    for coefficient, alpha, beta in fci.addons.large_ci(vector, orbitals, electrons, 0, return_strs=False):
        weights["".join(str(int(t in alpha) + int(t in beta)) for t in range(orbitals))] += coefficient**2
    return weights


@given(st.integers(0, 999), st.sampled_from([(3, 3), (3, 2), (4, 1), (2, 0)]), st.booleans())
def test_configurations_in_rotated_orbitals(seed, electrons, has_symmetry):
    random = np.random.default_rng(seed)
    irreps = np.array([0, 1, 1, 0, 1, 0]) * has_symmetry
    space = CompleteSpace(tuple(irreps.tolist()), electrons, int(has_symmetry), Workers())
    vector = random.standard_normal(space.size)
    rotation = np.zeros((6, 6))
    for irrep in set(irreps):
        rotation[np.ix_(irreps == irrep, irreps == irrep)] = ortho_group.rvs(sum(irreps == irrep), random_state=random)
    rotation = rotation[:, random.permutation(6)]
    rotated = fci.addons.transform_ci(space.csfs.to_determinants(vector), electrons, rotation)
    expected = dict(weights_of(rotated, 6, electrons).most_common(5))
    assert dict(space.leading_configurations(vector, rotation, 5).listed()) == pytest.approx(expected)


def test_an_open_shell_against_pyscf():
    mol = distorted(AMINO)
    found = extras(mol, {"active_selection": "valence", "return_orbitals": True, "convergence": 1e-8})
    peer = pyscf_mol(mol)
    solver = mcscf.CASCI(scf.ROHF(peer), 6, 7)
    solver.fcisolver.conv_tol = 1e-13
    orbitals = np.array(found["orbitals"]["core"] + found["orbitals"]["active"]).T
    solver.canonicalization = False
    solver.kernel(orbitals)
    weights = weights_of(solver.ci, 6, (4, 3))
    (ours,) = found["configurations"]
    assert {each["occupations"]: each["weight"] for each in ours} == pytest.approx(
        dict(weights.most_common(len(ours))), abs=1e-6
    )

    alpha, beta = solver.make_rdm1s()
    overlap = peer.intor("int1e_ovlp")
    assert found["mulliken_charges"] == pytest.approx(scf.hf.mulliken_pop(peer, alpha + beta, verbose=0)[1], abs=1e-6)
    assert found["mulliken_spins"] == pytest.approx(
        scf.uhf.mulliken_spin_pop(peer, (alpha, beta), verbose=0)[1], abs=1e-6
    )

    # PySCF drops the part of the weakly occupied orbitals that its IAOs miss.
    iaos = overlap @ lo.vec_lowdin(lo.iao.iao(peer, orbitals[:, :5]), overlap)
    electrons, spins = (np.add.reduceat(np.diag(iaos.T @ d @ iaos), [0, 5, 6]) for d in (alpha + beta, alpha - beta))
    assert found["iao_charges"] == pytest.approx(peer.atom_charges() - electrons, abs=0.02)
    assert found["iao_spins"] == pytest.approx(spins, abs=0.005)


@pytest.mark.parametrize(
    ("mol", "basis"), [(WATER, "aug-cc-pVDZ"), (diatomic("Sc", "F", 1.8), "3-21G")], ids=["water", "ScF"]
)
def test_iao_charges_of_a_determinant_are_pyscfs(mol, basis):
    found = extras(mol, cas(2, 1, return_orbitals=True), basis=basis)
    peer = pyscf_mol(mol, basis)
    overlap = peer.intor("int1e_ovlp")
    occupied = np.array(found["orbitals"]["core"] + found["orbitals"]["active"]).T
    iaos = lo.vec_lowdin(lo.iao.iao(peer, occupied), overlap)
    starts = lo.iao.reference_mol(peer).aoslice_by_atom()[:, 2]
    electrons = np.add.reduceat(2 * np.sum((iaos.T @ overlap @ occupied) ** 2, axis=1), starts)
    assert found["iao_charges"] == pytest.approx(peer.atom_charges() - electrons, abs=1e-6)


def test_the_log_numbers_orbitals_as_the_molden_file_does(tmp_path):
    keywords = {"active_selection": "pi"}
    result = compute(FORMALDEHYDE, keywords, "casscf", driver="energy", protocols={"native_files": "all"})
    (tmp_path / "file").write_text(result.native_files["orbitals.molden"])
    _, energies, _, occupations, _, _ = molden.load(str(tmp_path / "file"))
    rows = re.findall(r"^ +(\d+)  A +(\d\.\d+) +(-?\d+\.\d+)  (\S+)\(", result.stdout, re.MULTILINE)
    numbers, listed_occupations, listed_energies, names = zip(*rows)
    assert numbers == tuple(map(str, range(1, 20)))
    assert list(map(float, listed_occupations)) == pytest.approx(occupations[:19], abs=1e-4)
    assert list(map(float, listed_energies)) == pytest.approx(energies[:19], abs=1e-4)
    assert names[6:10] == ("n", "π", "π*", "σ*")


def test_the_table_of_states_has_casscf_energies_and_wavenumbers():
    stretched = molecule("H 0 0 0; H 0 0 2.5")
    groups = [{"multiplicity": 1}, {"multiplicity": 3}]
    result = compute(stretched, cas(2, 2, state_groups=groups), driver="energy")
    found = result.extras["qcpdft"]
    (row,) = [line.split() for line in result.stdout.splitlines() if line.startswith("  state 1")]
    gaps = [219474.63 * np.ptp(found[name]) for name in ("state_energies", "casscf_state_energies")]
    assert [float(row[k]) for k in (6, 11)] == pytest.approx(gaps, abs=0.1)
    assert float(row[9]) == pytest.approx(found["casscf_state_energies"][1], abs=1e-9)
    assert found["configurations"][1] == [{"occupations": "11", "weight": pytest.approx(1)}]
