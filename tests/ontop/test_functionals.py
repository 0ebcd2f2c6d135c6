"""Functionals by name, and the grid that they are integrated on."""

import numpy as np
import pytest
import scipy.linalg
from helpers import cas, compute, diatomic, distorted, molecule, pyscf_mol
from pyscf import mcpdft, scf
from qcengine.exceptions import InputError

from qcpdft.ontop.functional import parse_method

EV = 27.211386


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ("tB97-D", "dispersion"),
        ("tB97D", "dispersion"),
        ("tr2SCAN-3c", "dispersion.*'tr2SCAN'"),
        ("tBEEFVDW", "dispersion"),
        ("tSSB_D,PBE", "dispersion"),
        ("tPBE,B88", "followed by a correlation"),
        ("tB88,B88", "followed by a correlation"),
        ("tGGA_C_LYP,GGA_X_B88", "followed by a correlation"),
        ("tGGA_XC_HCTH_93,LYP", "followed by a correlation"),
        ("tGGA_C_LYP", "no exchange"),
        ("tLDA_X_2D", "dimensions"),
        ("ftSLATER,LDA_C_1D_LOOS", "dimensions"),
    ],
)
def test_names_that_promise_what_is_not_computed(method, words):
    with pytest.raises(InputError, match=words):
        parse_method(method)


@pytest.mark.parametrize("method", ["tB88,LYP", "tPBE,PBE", "ftLDA,VWN3", "tLDA_X", "tQ2D,Q2D", "tHCTH_407", "tr2SCAN"])
def test_their_sound_neighbours(method):
    assert parse_method(method).code == method.removeprefix("f")[1:].upper()


@pytest.mark.parametrize(
    ("method", "mol", "basis", "ecp"),
    [
        ("MC26", diatomic("Li", "H", 1.6), "6-31G", None),
        ("COF26", diatomic("Li", "H", 1.6), "6-31G", None),
        ("MC26", diatomic("Au", "H", 1.55), "LANL2DZ", {"Au": "LANL2DZ"}),
        ("COF26", diatomic("Au", "H", 1.55), "LANL2DZ", {"Au": "LANL2DZ"}),
    ],
)
def test_refits_against_pyscf(method, mol, basis, ecp):
    mol = distorted(mol)
    ours = compute(mol, cas(2, 2, convergence=1e-9, return_orbitals=True), method, basis)
    saved, field = ours.extras["qcpdft"]["orbitals"], scf.RHF(pyscf_mol(mol, basis, ecp=ecp)).run()
    occupied = np.array(saved["core"] + saved["active"]).T
    virtual = field.mo_coeff @ scipy.linalg.null_space(occupied.T @ field.get_ovlp() @ field.mo_coeff)
    theirs = mcpdft.CASSCF(field, method, 2, 2, grids_attr={"atom_grid": (50, 194)})
    theirs.set(conv_tol=1e-12, conv_tol_grad=1e-7).kernel(np.hstack([occupied, virtual]))
    gradient = theirs.nuc_grad_method().set(conv_rtol=1e-10, conv_atol=1e-10).kernel()
    assert ours.properties.return_energy == pytest.approx(theirs.e_tot, abs=1e-7)
    assert ours.return_result == pytest.approx(gradient, abs=1e-6)


def test_the_nitrogen_atoms_gap_without_pruning_against_openmolcas():
    def energy(multiplicity, irrep):
        keywords = cas(5, 4, symmetry="D2h", state_irrep=irrep, grid="ultrafine", grid_pruning=False)
        return compute(molecule("N 0 0 0", 0, multiplicity), keywords, "ftBLYP", "cc-pVTZ", "energy").return_result

    gap = (energy(2, "B3u") - energy(4, "Au")) * EV
    assert gap == pytest.approx(1.31520533, abs=1e-4)
