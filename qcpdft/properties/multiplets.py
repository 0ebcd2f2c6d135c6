"""Warnings about spectra that an on-top functional cannot describe: split levels, and terms that have run together.

Both faults are the method's own. A functional of the density gives the components of a degenerate level different
energies. And where the averaged on-top pair density exceeds that of a closed shell, as it does over a whole d or f
shell, the translated functional no longer depends on it, so it cannot tell the terms of one configuration apart.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from pyscf import gto
from pyscf.data.nist import HARTREE2WAVENUMBER
from scipy.optimize import linear_sum_assignment

from qcpdft.algebra import Array
from qcpdft.casscf.wavefunction import Wavefunction
from qcpdft.methods.method import Energies, Method
from qcpdft.properties.spectrum import Spectrum
from qcpdft.selection.atomic_orbitals import projector, valence_shells
from qcpdft.selection.ranking import MOSTLY
from qcpdft.system.point_group import operations
from qcpdft.warning_kinds import ResultWarning

# In cm⁻¹.
_DEGENERATE = 30.0  # coordinates with three decimals split a CASSCF level by less
_SPLIT = 50.0  # the grid alone splits a level by less
_SPLIT_UNDER_SPIN_ORBIT = 10.0  # zero-field splittings are this small
_TERM_SPLITTING = 2000.0

_MAGNIFIED = 50.0  # a small gap that has grown by a lesser factor may be a real one, between two levels

# The share of the CASSCF's term splitting that the functional must keep.
_TOO_LITTLE_IN_A_SHELL = 0.55
_ERASED = 0.1

# In electrons: how far the states must differ in a one-electron operator for it to count in the fit. Outside a
# shell, dynamic correlation rightly reorders states of similar occupations, so there only equal ones are compared.
_LIGAND_FIELD = 0.3
_ANY_DIFFERENCE = 1e-3

_USE_CASSCF = "take the spectrum from method 'casscf'"


def multiplet_warnings(
    psi: Wavefunction, energies: Energies, spectrum: Spectrum, method: Method, casscf_weight: float, spin_orbit: bool
) -> Iterator[ResultWarning]:
    """Compare an on-top method's spectrum with the CASSCF's. `casscf_weight` is the hybrid functional's λ."""
    in_shell = _is_within_d_or_f_shells(psi, spectrum.rdms)
    splitting = _largest_splitting(psi, energies, spectrum)
    # A multistate method moves a conical intersection, and rightly so. Only symmetry's degeneracy binds it.
    is_binding = method.multistate is None or _has_degenerate_irreps(psi.mo.hamiltonian.mol)
    if splitting > (_SPLIT_UNDER_SPIN_ORBIT if spin_orbit else _SPLIT) and is_binding:
        yield _lifted_degeneracy(splitting, method, in_shell)

    size, kept = term_splitting(psi.energies, energies, spectrum.rdms, _LIGAND_FIELD if in_shell else _ANY_DIFFERENCE)
    least = casscf_weight + (1 - casscf_weight) * (_TOO_LITTLE_IN_A_SHELL if in_shell else _ERASED)
    if size > _TERM_SPLITTING and kept < least:
        yield _collapsed_terms(size, kept, method, in_shell)


def term_splitting(casscf_energies: Array, energies: Energies, rdms: Array, cutoff: float) -> tuple[float, float]:
    """The CASSCF's splitting by electron repulsion in cm⁻¹, and the share of it that the method keeps.

    As in ab initio ligand-field theory, each Hamiltonian over the states is fitted by a one-electron operator, and
    what remains is repulsion. `rdms` (states, states, n, n) are the transition 1-RDMs between the final states.
    """
    states = energies.choice.states
    casscf = _traceless(states * casscf_energies @ states.T).ravel()
    method = _traceless(np.diag(energies.by_state)).ravel()
    vectors, sizes, _ = np.linalg.svd(_traceless(rdms).reshape(len(casscf), -1), full_matrices=False)
    one_electron = vectors[:, sizes > cutoff]
    repulsion = casscf - one_electron @ (casscf @ one_electron)
    size = float(np.ptp(np.linalg.eigvalsh(repulsion.reshape(states.shape)))) * HARTREE2WAVENUMBER
    return size, float(method @ repulsion / (repulsion @ repulsion)) if size > 1 else 1.0


def _traceless(matrices: Array) -> Array:
    """An array (states, states, …), less its average over the states."""
    return matrices - np.multiply.outer(np.eye(len(matrices)), np.trace(matrices) / len(matrices))


def _largest_splitting(psi: Wavefunction, energies: Energies, spectrum: Spectrum) -> float:
    """The method's largest gap, in cm⁻¹, between two states of one spin that are degenerate in the CASSCF."""
    parents = linear_sum_assignment(energies.choice.states**2, maximize=True)[1]
    casscf = psi.energies[parents] * HARTREE2WAVENUMBER
    method = energies.by_state * HARTREE2WAVENUMBER
    spins = spectrum.multiplicities
    alike = [(i, j) for i, j in combinations(range(len(casscf)), 2) if spins[i] == spins[j]]
    gaps = [(abs(casscf[i] - casscf[j]), abs(method[i] - method[j])) for i, j in alike]
    lifted = [after for before, after in gaps if before < _DEGENERATE and after > _MAGNIFIED * before]
    return float(max(lifted, default=0.0))


def _has_degenerate_irreps(mol: gto.Mole) -> bool:
    """Does the molecule have an operation that is not its own inverse?"""
    return any(np.abs(each @ each - np.eye(len(each))).max() > 0.5 for each in operations(mol))


def _is_within_d_or_f_shells(psi: Wavefunction, rdms: Array) -> bool:
    """Do the states differ mostly in how they fill the valence d and f shells of metals?"""
    mo = psi.mo
    shells = [shell for shell in valence_shells(mo.hamiltonian.mol) if shell.l > 1]
    if not shells:
        return False
    differences = _traceless(rdms)
    involved = np.einsum("ijtv,ijuv->tu", differences, differences)
    if np.trace(involved) < _LIGAND_FIELD**2:
        return False
    on_shells = mo.orbitals[mo.active].matrix(projector(mo.hamiltonian.mol, shells))
    return bool(np.vdot(involved, on_shells) > MOSTLY * np.trace(involved))


def _lifted_degeneracy(splitting: float, method: Method, in_shell: bool) -> ResultWarning:
    if method.multistate == "linear":
        remedy = "Use a finer 'grid', and give the whole level equal weights."
    else:
        remedy = "Use multistate 'linear', which keeps a level degenerate"
        remedy += f"; for several terms of a d or f shell, {_USE_CASSCF}." if in_shell else "."
    return ResultWarning(
        "degeneracy_lifted",
        f"{method.name} splits states that are degenerate in the CASSCF by up to {splitting:.0f} cm⁻¹. The splitting "
        f"is an artefact of the method, and so is any zero-field splitting that comes from it. {remedy}",
    )


def _collapsed_terms(size: float, kept: float, method: Method, in_shell: bool) -> ResultWarning:
    if in_shell:
        remedy = f"No on-top method suits a whole d or f shell: {_USE_CASSCF}."
    else:
        remedy = "Average fewer states, or use multistate 'compressed'."
    return ResultWarning(
        "terms_collapsed",
        f"Electron repulsion splits these states by {size:.0f} cm⁻¹ in the CASSCF, and {method.name} keeps only "
        f"{max(kept, 0):.0%} of that, so its excitation energies are not meaningful. {remedy}",
    )
