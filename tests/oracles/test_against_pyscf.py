"""PySCF's MC-PDFT as the oracle, on turned and distorted molecules and the same grid."""

import numpy as np
import pytest
from helpers import AMINO, FORMALDEHYDE, METHYLENE, WATER, cas, compute, diatomic, distorted, molecule, pyscf_mol
from pyscf import mcpdft, scf
from pyscf.fci import addons

FORMYL = molecule("C 0 0 0; O 0 0 1.19; H 0 0.93 -0.62", multiplicity=2)
TWO = {"active_selection": "frontier", "states": 2}
CASES = {
    "water tPBE": (WATER, "tPBE", cas(4, 4)),
    "water ftBLYP": (WATER, "ftBLYP", cas(4, 4)),
    "formaldehyde ftPBE": (FORMALDEHYDE, "ftPBE", {"active_selection": "pi"}),
    "LiH tLSDA": (diatomic("Li", "H", 1.7), "tLSDA", cas(2, 2)),
    "amino ftLSDA": (AMINO, "ftLSDA", cas(5, 5)),
    "formyl tPBE": (FORMYL, "tPBE", cas(3, 3)),
    "methylene trevPBE": (METHYLENE, "trevPBE", cas(6, 6)),
    "oxygen ftPBE": (diatomic("O", "O", 1.22, multiplicity=3), "ftPBE", cas(8, 6)),
    "fitted water": (WATER, "ftPBE", cas(4, 4, density_fitting=True)),
    "fitted amino": (AMINO, "tPBE", cas(5, 5, density_fitting=True)),
    "fitted methylene": (METHYLENE, "ftPBE", cas(6, 6, density_fitting=True)),
    "hybrid": (AMINO, "tPBE0", cas(5, 5)),
    "meta-GGA": (WATER, "tM06L", cas(4, 4)),
    "meta-GGA triplet": (METHYLENE, "tTPSS", cas(6, 6)),
    "MC23": (AMINO, "MC23", cas(5, 5)),
    "MC25": (WATER, "MC25", cas(4, 4)),
    "averaged": (FORMALDEHYDE, "tPBE", cas(4, 3, root=1, **TWO)),
    "averaged doublet, fitted": (AMINO, "ftPBE", cas(3, 2, root=1, density_fitting=True, **TWO)),
    "linearized": (FORMALDEHYDE, "ftPBE", cas(4, 3, root=1, multistate="linear", **TWO)),
    "linearized t": (diatomic("Li", "H", 2.5), "tPBE", cas(2, 2, root=1, multistate="linear", **TWO)),
    "linearized doublet": (AMINO, "tPBE", cas(3, 2, multistate="linear", **TWO)),
}


def peer_start(mol, keywords, saved):
    """An SCF object, and our orbitals completed with virtual ones."""
    mean_field = scf.RHF(mol).density_fit() if keywords.get("density_fitting") else scf.RHF(mol)
    occupied = np.array(saved["core"] + saved["active"]).T
    mean_field.run()
    others = mean_field.mo_coeff.T @ mean_field.get_ovlp() @ occupied
    return mean_field, np.hstack([occupied, mean_field.mo_coeff @ np.linalg.svd(others)[0][:, occupied.shape[1] :]])


def oracle(mol, method, keywords, saved):
    """PySCF's own CASSCF starts from our orbitals, so that both are on one solution, and must stay there."""
    mol = pyscf_mol(mol)
    mean_field, orbitals = peer_start(mol, keywords, saved)
    name = method.replace("LSDA", "LDA,VWN_RPA")
    electrons = mol.nelectron - 2 * len(saved["core"])
    peer = mcpdft.CASSCF(mean_field, name, len(saved["active"]), electrons, grids_attr={"atom_grid": (50, 194)})
    peer.conv_tol, peer.fcisolver.conv_tol = 1e-11, 1e-14
    if keywords.get("states"):
        addons.fix_spin_(peer.fcisolver, shift=1.0, ss=mol.spin / 2 * (mol.spin / 2 + 1))
        peer = peer.multi_state([0.5, 0.5], "lin") if keywords.get("multistate") else peer.state_average([0.5, 0.5])
    peer.kernel(orbitals)
    assert peer.converged
    return peer


@pytest.mark.parametrize("case", CASES)
def test_energy_and_gradient(case, record_property):
    mol, method, keywords = CASES[case]
    mol = distorted(mol, seed=list(CASES).index(case))
    result = compute(mol, keywords | {"return_orbitals": True, "convergence": 1e-9}, method)
    peer = oracle(mol, method, keywords, result.extras["qcpdft"]["orbitals"])
    if keywords.get("states"):
        root = keywords.get("root", 0)
        energy, gradient = peer.e_states[root], peer.nuc_grad_method().kernel(state=root)
        assert result.extras["qcpdft"]["state_energies"] == pytest.approx(peer.e_states, abs=1e-7)
    else:
        energy, gradient = peer.e_tot, peer.nuc_grad_method().kernel()
    record_property("energy", float(abs(result.properties.return_energy - energy)))
    record_property("gradient", float(np.abs(result.return_result - gradient).max()))
    assert result.properties.return_energy == pytest.approx(energy, abs=1e-7)
    assert result.return_result == pytest.approx(gradient, abs=1e-6)
    assert np.abs(result.return_result.sum(axis=0)).max() < 1e-8


def test_linearized_hybrid_energies():
    """PySCF has no gradient for these."""
    mol, keywords = (
        distorted(FORMALDEHYDE),
        cas(4, 3, multistate="linear", return_orbitals=True, convergence=1e-9, **TWO),
    )
    ours = compute(mol, keywords, "tPBE0", driver="energy").extras["qcpdft"]
    assert ours["state_energies"] == pytest.approx(oracle(mol, "tPBE0", keywords, ours["orbitals"]).e_states, abs=1e-7)


def test_casscf_from_pyscfs_own_start():
    from pyscf import mcscf

    mol = distorted(FORMALDEHYDE)
    result = compute(mol, cas(2, 2, active_indices=[7, 9]), "casscf")
    peer = mcscf.CASSCF(scf.RHF(pyscf_mol(mol)).run(), 2, 2).set(conv_tol=1e-12)
    peer.kernel(peer.sort_mo([7, 9]))
    assert result.properties.return_energy == pytest.approx(peer.e_tot, abs=1e-9)
    assert result.return_result == pytest.approx(peer.nuc_grad_method().kernel(), abs=1e-6)


def test_averaged_casscf():
    from pyscf import mcscf

    mol = distorted(FORMALDEHYDE)
    result = compute(mol, cas(4, 3, root=1, **TWO), "casscf")
    peer = mcscf.CASSCF(scf.RHF(pyscf_mol(mol)).run(), 3, 4).fix_spin_(ss=0, shift=1.0).state_average([0.5, 0.5])
    peer.set(conv_tol=1e-12).kernel()
    assert result.properties.return_energy == pytest.approx(peer.e_states[1], abs=1e-6)
    assert result.return_result == pytest.approx(peer.nuc_grad_method().kernel(state=1), abs=1e-5)
