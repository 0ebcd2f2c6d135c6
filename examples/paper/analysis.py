"""From saved structures to the figures that the paper compares."""

import numpy as np
import records
from levels import CASPT2, Level
from molecules import SYSTEMS, reference, stretched
from qcelemental.util import measure_coordinates


def start_of(folder, level, name):
    """In ångström: the stretched reference for cc-pVDZ, and the same method's cc-pVDZ minimum for cc-pVTZ.

    The gradients of CASPT2 are costly, so it starts from the tPBE minimum.
    """
    if level.basis == "cc-pVDZ" and level != CASPT2:
        return stretched(name)
    smaller = records.load(folder, Level("tPBE" if level == CASPT2 else level.method, "cc-pVDZ"))
    if name not in smaller:
        raise LookupError("its start, the cc-pVDZ minimum, is missing")
    return np.array(smaller[name]["angstrom"])


def frontier(occupations, m, electrons):
    """M, and the occupations of the HOMO and LUMO."""
    return np.array([m, occupations[electrons // 2 - 1], occupations[electrons // 2]])


def occupations(name, record):
    return frontier(record["occupations"], record["m"], SYSTEMS[name].keywords["active_electrons"])


def rms_displacement(first, second):
    """Between two structures (atoms, 3), after the best rigid fit."""
    first, second = (np.asarray(each) - np.mean(each, axis=0) for each in (first, second))
    left, _, right = np.linalg.svd(first.T @ second)  # Kabsch
    turn = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
    return float(np.sqrt(np.mean(np.sum((first @ turn - second) ** 2, axis=1))))


def parameters(name, angstrom, atoms):
    """The molecule's bonds (2 atoms) in Å, or its angles (3) in degrees."""
    chains = SYSTEMS[name].atoms(atoms)
    return np.array([measure_coordinates(np.asarray(angstrom), chain, degrees=True) for chain in chains])


def errors(table, atoms):
    """Those parameters less the reference's, over all the molecules in a table of records."""
    return np.concatenate(
        [
            parameters(n, record["angstrom"], atoms) - parameters(n, reference(n)[1], atoms)
            for n, record in table.items()
        ]
    )


def mean_errors(table):
    """Signed and unsigned, of the bonds and then of the angles."""
    return [mean for each in (errors(table, 2), errors(table, 3)) for mean in (each.mean(), np.abs(each).mean())]
