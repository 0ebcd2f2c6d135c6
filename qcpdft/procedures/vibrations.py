"""Harmonic frequencies and infrared intensities."""

import numpy as np
import scipy.linalg
from qcelemental.models.v2 import AtomicResult
from qcengine.exceptions import InputError

from qcpdft.algebra import Array
from qcpdft.procedures.calculation import with_warnings
from qcpdft.procedures.checkpoints.checkpoint import Checkpoint
from qcpdft.procedures.thermochemistry import Conditions, thermochemistry
from qcpdft.procedures.vibration_warnings import force_warnings, imaginary_mode_warnings, linearity_warnings
from qcpdft.system.rigid import rigid_motions, straightened

_KM_PER_MOL = 974.8801  # N_A e² / (12 ε₀ c² u): from (e/√u)²
_WAVENUMBER = 5140.4871  # cm⁻¹ for a curvature of 1 hartree/(bohr² u)


def frequencies(checkpoint: Checkpoint, conditions: Conditions, saddle: bool = False) -> AtomicResult:
    """Compute the Hessian, with its analysis in ``extras["vibrations"]``.

    At a `saddle` point, one imaginary mode gives no warning.
    """
    molecule = checkpoint.calculation.molecule
    fixed_frame = checkpoint.calculation.fixed_frame
    if not all(molecule.real):
        raise InputError("Ghost atoms have no mass, and so no frequencies. Remove them.")
    if fixed_frame and conditions.symmetry_number is not None:
        raise InputError("Among point charges a molecule does not rotate. Leave out the symmetry number.")
    result = checkpoint.result("hessian", molecule.geometry)
    wavenumbers, modes = normal_modes(molecule.geometry, molecule.masses, result.return_result, fixed_frame)
    intensities = _KM_PER_MOL * ((modes @ np.array(result.extras["qcpdft"]["dipole_gradient"])) ** 2).sum(axis=1)
    warnings = force_warnings(result.properties.return_gradient) + imaginary_mode_warnings(wavenumbers, saddle)
    if not fixed_frame:
        warnings += linearity_warnings(molecule.geometry)
    result = with_warnings(result, warnings)
    result.extras["vibrations"] = {
        "format_version": 1,
        "wavenumbers": wavenumbers.tolist(),
        "infrared_intensities": intensities.tolist(),
        **thermochemistry(result, wavenumbers, conditions, fixed_frame),
    }
    return result


def normal_modes(geometry: Array, masses: Array, hessian: Array, fixed_frame: bool) -> tuple[Array, Array]:
    """Return the wavenumbers in cm⁻¹, imaginary ones as negative, and the Cartesian modes (modes, 3 atoms).

    Each mode has unit mass-weighted length. Translations and rotations are projected out, unless point charges give the
    molecule a `fixed_frame`.
    """
    roots = np.repeat(np.sqrt(masses), 3)
    moving = np.eye(len(roots))
    if not fixed_frame:
        moving = scipy.linalg.null_space(rigid_motions(straightened(geometry)) * roots, rcond=1e-8)
    internal = moving / roots[:, None]
    curvatures, vectors = np.linalg.eigh(internal.T @ hessian @ internal)
    return _WAVENUMBER * np.sign(curvatures) * np.sqrt(np.abs(curvatures)), (internal @ vectors).T
