"""The readable log of a result."""

from collections import Counter

import numpy as np
from pyscf import gto

from qcpdft import __version__
from qcpdft.algebra import Array, inverse_root
from qcpdft.drivers.job import Job
from qcpdft.drivers.outcome import Outcome
from qcpdft.runtime.journal import Journal
from qcpdft.schema.writing.citations import citation_lines
from qcpdft.schema.writing.state_table import state_table
from qcpdft.system.molecule import element_symbols, function_atoms
from qcpdft.system.orbitals import Orbitals

_WORTH_NAMING = 0.08  # of an orbital's population


def log_text(job: Job, outcome: Outcome, journal: Journal) -> str:
    """The `stdout` of a result: the job, its progress, the orbitals, the results and what to cite."""
    timings = ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in journal.timings.items())
    sections = [
        _heading(job, outcome),
        journal.lines,
        _natural_orbitals(outcome),
        _states(outcome),
        _results(job, outcome),
        *(addition.lines for addition in outcome.additions),
        [f"Seconds: {timings}"],
        citation_lines(job),
    ]
    return "\n\n".join("\n".join(section) for section in sections if section) + "\n"


def _heading(job: Job, outcome: Outcome) -> list[str]:
    mol = job.mol
    symmetry = outcome.solution.symmetry
    integrals = "exact integrals" if job.auxiliary is None else f"{job.auxiliary.nao_nr()} fitting functions"
    grid = "" if job.functional.code is None else f", grid {job.grid}"
    method = f"{job.functional.name} {job.method.name}" if job.method.multistate else job.functional.name
    multiplicity = outcome.reference.multiplicity
    return [
        f"qcpdft {__version__}: {method} {job.driver}",
        f"{mol.natm} atoms, {mol.nelectron} electrons, charge {mol.charge}, multiplicity {multiplicity}"
        f", point group {symmetry.group.name if symmetry else 'C1'}",
        f"{mol.nao_nr()} basis functions, {integrals}{grid}",
    ]


def _natural_orbitals(outcome: Outcome) -> list[str]:
    reference = outcome.reference
    rows = _orbital_rows(outcome, reference.orbitals[reference.active], reference.occupations[reference.active])
    return ["Active natural orbitals (number, irrep, occupation, Löwdin character)", *rows]


def _states(outcome: Outcome) -> list[str]:
    if (spectrum := outcome.spectrum) is None:
        return []
    rows = _orbital_rows(outcome, spectrum.orbitals, spectrum.occupations[spectrum.lowest])
    return ["Active orbitals common to the states (occupations of the lowest)", *rows, "", *state_table(outcome)]


def _orbital_rows(outcome: Outcome, orbitals: Orbitals, occupations: Array) -> list[str]:
    mol, symmetry = outcome.solution.mol, outcome.solution.symmetry
    assert symmetry is not None
    overlap = mol.intor("int1e_ovlp")
    populations = (inverse_root(overlap + 1e-12 * np.eye(len(overlap))) @ overlap @ orbitals.coefficients) ** 2
    rows = enumerate(zip(occupations, orbitals.irreps, populations.T), start=outcome.reference.active.start + 1)
    return [
        f"  {number:4d}  {symmetry.group.irreps[irrep]:<4}{occupation:8.5f}  {_character(mol, population)}"
        for number, (occupation, irrep, population) in rows
    ]


def _character(mol: gto.Mole, population: Array) -> str:
    """The atoms and angular momenta that hold most of an orbital, from its Löwdin `population` (N,)."""
    symbols = element_symbols(mol)
    shares = Counter[str]()
    momenta = np.repeat(mol._bas[:, gto.ANG_OF], np.diff(mol.ao_loc_nr()))
    for atom, l, share in zip(function_atoms(mol), momenta, population):
        shares[f"{symbols[atom]}{atom + 1} {'spdfghik'[l]}"] += share
    ranked = shares.most_common(6)
    return ", ".join(f"{name} {share:.0%}" for name, share in ranked if share >= min(_WORTH_NAMING, ranked[0][1]))


def _results(job: Job, outcome: Outcome) -> list[str]:
    reference, energies = outcome.reference, outcome.energies
    lines = [f"<S^2> = {reference.s_squared:.6f}, M = {reference.m_diagnostic:.4f}"]
    lines.append(f"CASSCF energy   {reference.energy:18.10f}")
    if energies.on_top is not None:
        lines += [
            f"On-top energy   {energies.on_top:18.10f}",
            f"{job.functional.name + ' energy':<16}{energies.total:18.10f}",
        ]
    if outcome.dipole is not None:
        lines.append(f"Dipole (a.u.) {_vector(outcome.dipole)}")
    if outcome.gradient is not None:
        lines += _by_atom(job.mol, "Gradient (hartree/bohr)", outcome.gradient)
    for root, gradient in zip(job.wanted.gradient_roots or (), outcome.state_gradients):
        lines += _by_atom(job.mol, f"Gradient of root {root} (hartree/bohr)", gradient.by_nuclei)
    for coupling in outcome.couplings:
        title = "Nonadiabatic coupling <{}|grad {}> (1/bohr)".format(*coupling.states)
        lines += _by_atom(job.mol, title, coupling.full)
    return lines


def _by_atom(mol: gto.Mole, title: str, vectors: Array) -> list[str]:
    return [title, *(f"  {symbol:<3}{_vector(row)}" for symbol, row in zip(element_symbols(mol), vectors))]


def _vector(values: Array) -> str:
    return "".join(f"{value:15.9f}" for value in values)
