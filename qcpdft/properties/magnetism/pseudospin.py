"""The g tensor and the zero-field splitting (ZFS) of a multiplet, after Chibotaru and Ungur (2012).

The 2S + 1 levels of the multiplet are described by a pseudospin S, with

    H = μ_B B·g·S + D (S_z² − S(S + 1)/3) + E (S_x² − S_y²)
"""

from dataclasses import dataclass

import numpy as np

from qcpdft.algebra import Array
from qcpdft.properties.spin_orbit import spin_matrices


@dataclass(frozen=True)
class GTensor:
    """The principal values and axes of g. Their signs are not determined."""

    values: Array  # (3,), ascending
    axes: Array  # (3, 3): a row for each value

    @property
    def frame(self) -> Array:
        """(3, 3): the axes as x, y and z. The main axis z is the one whose g differs most from the other two."""
        low, middle, high = self.values
        return self.axes if high - middle >= middle - low else self.axes[::-1]


@dataclass(frozen=True)
class ZeroFieldSplitting:
    """The parameters of the ZFS tensor, with 0 ≤ E ≤ |D|/3."""

    d: float
    e: float
    axes: Array  # (3, 3): x, y and z as rows


def g_tensor(zeeman: Array) -> GTensor:
    """Return the g tensor from L + g_e S within a multiplet, (3, 2S + 1, 2S + 1)."""
    size = zeeman.shape[1]
    trace_of_sz2 = size * (size**2 - 1) / 12
    squares, axes = np.linalg.eigh(np.einsum("aij,bji->ab", zeeman, zeeman).real / trace_of_sz2)
    return GTensor(np.sqrt(np.maximum(squares, 0.0)), _oriented(axes.T))


def zero_field_splitting(energies: Array, zeeman: Array) -> ZeroFieldSplitting:
    """Return the part of second rank in the `energies` (2S + 1,) of a multiplet. `zeeman` is as in `g_tensor`."""
    spin = _pseudospin(zeeman)
    products = spin[:, None] @ spin
    operators = (products + products.swapaxes(0, 1)) / 2 - np.multiply.outer(np.eye(3), np.trace(products)) / 3
    splitting = np.diag(energies - energies.mean())
    tensor = np.linalg.lstsq(operators.reshape(9, -1).T, splitting.ravel(), rcond=1e-8)[0].real.reshape(3, 3)
    values, axes = np.linalg.eigh(tensor)
    x, y, z = (1, 0, 2) if values[2] >= -values[0] else (2, 1, 0)
    d = 1.5 * values[z]
    return ZeroFieldSplitting(
        float(d), float(min((values[x] - values[y]) / 2, abs(d) / 3)), _oriented(axes.T[[x, y, z]])
    )


def _pseudospin(zeeman: Array) -> Array:
    """(3, 2S + 1, 2S + 1): the pseudospin over the levels, in the frame of the molecule.

    Its states diagonalize the moment along z, and their phases make the moment along x real and positive.
    """
    frame = g_tensor(zeeman).frame
    x, y, z = np.tensordot(frame, zeeman, 1)
    states = np.linalg.eigh(z)[1][:, ::-1]
    phases = np.cumsum(np.angle(np.diag(states.conj().T @ x @ states, -1)))
    states = states * np.exp(1j * np.r_[0.0, phases])
    spin = states @ spin_matrices(len(z)) @ states.conj().T
    if np.vdot(spin[1], y).real < 0:  # the frame had the wrong handedness
        spin[1] *= -1
    return np.tensordot(frame.T, spin, 1)


def _oriented(axes: Array) -> Array:
    """Give each row of `axes` (3, 3) the sign that makes its largest component positive."""
    return axes * np.sign(axes[range(3), np.abs(axes).argmax(axis=1)])[:, None]
