"""The warning that an active space has changed character, with the orbitals that did."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from qcpdft.algebra import Array
from qcpdft.analysis.changes import Change, changes_of_character, replacements
from qcpdft.analysis.labels import Labeller, OrbitalLabel
from qcpdft.casscf.diagnostics import correlated_orbitals
from qcpdft.casscf.reference import CHANGED_CHARACTER, Reference
from qcpdft.drivers.outcome import unmixed_natural_orbitals
from qcpdft.selection.atomic_orbitals import Shell, valence_shells
from qcpdft.warning_kinds import ResultWarning

_ORIGINS = {"selection": "selected", "given": "given"}


def changed_character(
    reference: Reference, start: Array, root: int, asked: Sequence[Shell] = ()
) -> Iterator[ResultWarning]:
    """Warn if the active orbitals are no longer those of the `start` (N, n), or of the `asked` shells.

    Chosen or given orbitals are judged by what they are. Along a path any replacement counts, for the energy jumps.
    """
    psi = reference.point.wavefunction
    mo, mol = psi.mo, psi.mo.hamiltonian.mol
    valence = {(shell.atom, shell.n, shell.l) for shell in valence_shells(mol)}
    if reference.active_overlap >= CHANGED_CHARACTER and all((s.atom, s.n, s.l) in valence for s in asked):
        return
    occupations, natural = unmixed_natural_orbitals(mo, psi.state_rdms[root])
    occupied = np.hstack([mo.c_core, natural.coefficients])
    labeller = Labeller(mol, occupied, np.r_[np.full(mo.core_count, 2.0), occupations])
    if reference.source in _ORIGINS:
        correlated = correlated_orbitals(mo, psi.rdms)[1].coefficients
        changes = changes_of_character(labeller, start, mo.c_active, correlated, asked)
    else:
        changes = replacements(labeller, start, mo.c_active, mo.c_active)
    if changes:
        entered = np.column_stack([change.orbital for change in changes])
        _, places = linear_sum_assignment(labeller.iaos.overlaps(entered, natural.coefficients) ** 2, maximize=True)
        in_log = labeller.labels(natural.coefficients[:, places])
        yield _warning(reference, dict(zip(mo.core_count + 1 + places, map(_as_in_log, changes, in_log))))


def _as_in_log(change: Change, label: OrbitalLabel) -> Change:
    """The change with the `label` of its natural orbital, unless that orbital is a mixture of another kind."""
    return change._replace(now=label) if label.kind == change.now.kind else change


def _warning(reference: Reference, changes: dict[int, Change]) -> ResultWarning:
    """The warning for the `changes`, by the number of the orbital in the log."""
    changes = {number: each for number, each in changes.items() if each.now.kind != each.was.kind} or changes
    named = "; ".join(f"orbital {number} {_history(changes[number])}" for number in sorted(changes))
    origin = _ORIGINS.get(reference.source, "previous geometry's")
    jump = "" if reference.source in _ORIGINS else " The energy may have jumped."
    is_held = reference.origin.symmetry_constrained
    hold = " To keep it as it is, set 'hold_orbitals'." if reference.source in _ORIGINS and not is_held else ""
    return ResultWarning(
        "active_space_changed",
        f"The active space has changed character: {named}. Its overlap with the {origin} orbitals is "
        f"{reference.active_overlap:.2f}.{jump} An orbital that is nearly full or nearly empty drifts unless it has a "
        f"partner: take it out of the space, or add an orbital to correlate it with.{hold}",
    )


def _history(change: Change) -> str:
    return f"was {change.was} and has become {'another ' * (change.now == change.was)}{change.now}"
