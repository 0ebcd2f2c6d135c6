"""PySCF as the oracle for couplings, CMS-PDFT, transition dipoles and state groups, on distorted molecules."""

import numpy as np
import pytest
from helpers import AMINO, FORMALDEHYDE, METHYLENE, WATER, cas, compute, diatomic, distorted, pyscf_mol
from oracles.test_against_pyscf import peer_start
from pyscf import fci, mcpdft, mcscf, scf

GRID = {"grids_attr": {"atom_grid": (30, 110)}}
FRONTIER = {"grid": [30, 110], "active_selection": "frontier", "return_orbitals": True, "convergence": 1e-9}


def converged(peer, orbitals):
    peer.conv_tol, peer.conv_tol_diabatize = 1e-12, 1e-10
    peer.kernel(orbitals)
    assert peer.converged
    return peer


def tight(derivative):
    return derivative.set(conv_rtol=1e-7, conv_atol=1e-9, max_cycle=200)


def of_one_spin(peer, spin):
    peer.fcisolver.conv_tol = 1e-14
    return peer.fix_spin_(shift=1.0, ss=spin / 2 * (spin / 2 + 1))


@pytest.mark.parametrize(
    ("mol", "method", "keywords"),
    [
        (FORMALDEHYDE, "casscf", cas(4, 3, states=2)),
        (AMINO, "casscf", cas(5, 4, states=3)),
        (METHYLENE, "casscf", cas(4, 4, states=2)),
        (WATER, "tPBE", cas(4, 3, states=3)),
        (AMINO, "ftPBE", cas(3, 2, states=2)),
    ],
)
def test_gradients_and_couplings(mol, method, keywords, record_property):
    mol, count = distorted(mol, seed=2), keywords["states"]
    keywords = keywords | FRONTIER | {"gradient_roots": [count - 1], "couplings": [[0, 1]]}
    ours = compute(mol, keywords | {"multistate": None if method == "casscf" else "compressed"}, method).extras[
        "qcpdft"
    ]
    mean_field, orbitals = peer_start(pyscf_mol(mol), keywords, ours["orbitals"])
    size, weights = (keywords["active_orbitals"], keywords["active_electrons"]), [1 / count] * count
    spin, mean_field = mean_field.mol.spin, mean_field.view(scf.hf.RHF)  # its couplings fail with an ROHF object
    if method == "casscf":
        peer = of_one_spin(mcscf.CASSCF(mean_field, *size), spin).state_average(weights)
    else:
        peer = of_one_spin(mcpdft.CASSCF(mean_field, method, *size, **GRID), spin).multi_state(weights, "cms")
    converged(peer, orbitals)
    assert ours["state_energies"] == pytest.approx(peer.e_states, abs=1e-6)

    gradient = tight(peer.nuc_grad_method()).kernel(state=count - 1)
    full = tight(peer.nac_method()).kernel(state=(0, 1), use_etfs=False)
    full *= np.sign(np.vdot(full, ours["couplings"][0]["full"]))
    record_property("gradient", float(np.abs(ours["state_gradients"][0] - gradient).max()))
    record_property("coupling", float(np.abs(ours["couplings"][0]["full"] - full).max()))
    assert np.abs(full).max() > 0.01
    assert ours["state_gradients"][0] == pytest.approx(gradient, abs=1e-5)
    assert ours["couplings"][0]["full"] == pytest.approx(full, abs=1e-5)


@pytest.mark.parametrize("multistate", ["linear", "compressed"])
def test_transition_dipoles(multistate):
    mol, keywords = distorted(diatomic("Li", "H", 2.5)), cas(2, 3, states=3, multistate=multistate) | FRONTIER
    ours = compute(mol, keywords, driver="energy").extras["qcpdft"]
    mean_field, orbitals = peer_start(pyscf_mol(mol), keywords, ours["orbitals"])
    peer = of_one_spin(mcpdft.CASSCF(mean_field, "tPBE", 3, 2, **GRID), 0)
    peer = converged(peer.multi_state([1 / 3] * 3, {"linear": "lin", "compressed": "cms"}[multistate]), orbitals)
    vectors = peer.ci if multistate == "linear" else peer.get_ci_adiabats(uci="MSPDFT")
    core, active, r = peer.mo_coeff[:, :1], peer.mo_coeff[:, 1:4], mean_field.mol.intor("int1e_r")
    gamma = [[fci.direct_spin1.trans_rdm1(bra, ket, 3, 2) for ket in vectors] for bra in vectors]
    expected = -np.einsum("ijtu,xtu->ijx", gamma, active.T @ r @ active)
    expected += np.eye(3)[:, :, None] * (mol.atomic_numbers @ mol.geometry - 2 * (core.T @ r @ core)[:, 0, 0])
    signs = np.sign(np.einsum("jx,jx->j", expected[0], ours["transition_dipoles"][0]))
    assert ours["transition_dipoles"] == pytest.approx(np.outer(signs, signs)[:, :, None] * expected, abs=1e-4)
    strengths = 2 / 3 * (peer.e_states - peer.e_states[0]) * (expected[0] ** 2).sum(axis=1)
    assert strengths[1:].min() > 1e-3
    assert ours["oscillator_strengths"] == pytest.approx(strengths, abs=1e-5)


@pytest.mark.parametrize(("method", "fitted"), [("casscf", False), ("ftPBE", False), ("tPBE", True)])
def test_groups_of_two_spins(method, fitted, record_property):
    groups = [{"multiplicity": 1, "states": 2}, {"multiplicity": 3, "states": 1}]
    keywords = cas(4, 3, state_groups=groups, root=2, gradient_roots=[1], density_fitting=fitted) | FRONTIER
    result = compute(mol := distorted(WATER, seed=3), keywords, method)
    ours, (mean_field, orbitals) = (
        result.extras["qcpdft"],
        peer_start(pyscf_mol(mol), keywords, result.extras["qcpdft"]["orbitals"]),
    )
    solvers = [fci.direct_spin1.FCI(mean_field.mol).set(spin=spin, nroots=2 - spin // 2) for spin in (0, 2)]
    solvers[0] = fci.addons.fix_spin_(solvers[0], shift=1.0, ss=0)
    if method == "casscf":
        peer = mcscf.state_average_mix(mcscf.CASSCF(mean_field, 3, 4), solvers, [1 / 3] * 3)
    else:
        peer = mcpdft.CASSCF(mean_field, method, 3, 4, **GRID).state_average_mix(solvers, [1 / 3] * 3)
    converged(peer, orbitals)
    assert ours["state_energies"] == pytest.approx(peer.e_states, abs=1e-6)
    gradients = np.array([tight(peer.nuc_grad_method()).kernel(state=root) for root in (2, 1)])
    record_property("gradient", float(np.abs([result.return_result, *ours["state_gradients"]] - gradients).max()))
    assert [result.return_result, *ours["state_gradients"]] == pytest.approx(gradients, abs=1e-5)
