"""Single precision and the models of the Hessian, at a size where they switch themselves on."""

import numpy as np
import pytest
from helpers import FORMALDEHYDE, cas, compute, distorted, pyscf_mol
from oracles.test_against_pyscf import peer_start
from pyscf import mcpdft

from qcpdft.casscf.hessian import Hessian
from qcpdft.integrals.fitted.block import FittedBlock
from qcpdft.runtime import fast_path

MOL, BASIS = distorted(FORMALDEHYDE), "6-311++G(3df,3pd)"
KEYWORDS = cas(2, 2, active_selection="pi", density_fitting=True, follow_orbitals=False, return_orbitals=True)


def watched_job(monkeypatch, fast):
    """The result, the precisions of its passes over the integrals, and the kinds of Hessian that it multiplied by."""
    precisions, hessians = set(), set()
    transform, change = FittedBlock.half_transformed, Hessian.change

    def watched_transform(block, neighbours, orbitals, *rest):
        precisions.add(orbitals.dtype.name)
        return transform(block, neighbours, orbitals, *rest)

    def watched_change(hessian, *arguments):
        hessians.add(type(hessian).__name__)
        return change(hessian, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(FittedBlock, "half_transformed", watched_transform)
        patch.setattr(Hessian, "change", watched_change)
        patch.setattr(fast_path, "ENABLED", fast)
        return compute(MOL, KEYWORDS, basis=BASIS), precisions, hessians


def test_a_fitted_gradient_of_over_100_functions(monkeypatch):
    fast, precisions, hessians = watched_job(monkeypatch, True)
    assert fast.properties.calcinfo_nbasis > 100
    assert "float32" in precisions
    assert hessians > {"Hessian"}

    plain, precisions, hessians = watched_job(monkeypatch, False)
    assert (precisions, hessians) == ({"float64"}, {"Hessian"})
    assert fast.properties.return_energy == pytest.approx(plain.properties.return_energy, abs=1e-7)
    assert fast.return_result == pytest.approx(plain.return_result, abs=5e-7)

    mean_field, orbitals = peer_start(pyscf_mol(MOL, BASIS), KEYWORDS, fast.extras["qcpdft"]["orbitals"])
    peer = mcpdft.CASSCF(mean_field, "tPBE", 2, 2, grids_attr={"atom_grid": (50, 194)})
    peer.conv_tol = 1e-11
    peer.kernel(orbitals)
    assert peer.converged
    assert fast.properties.return_energy == pytest.approx(peer.e_tot, abs=1e-7)
    assert np.abs(fast.return_result).max() > 1e-2
    assert fast.return_result == pytest.approx(peer.nuc_grad_method().kernel(), abs=1e-6)
