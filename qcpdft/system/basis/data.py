"""The basis set of one atom as data, and its reading from the layout of QCSchema and Basis Set Exchange."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qcpdft.system.basis.radial import Shells


@dataclass(frozen=True)
class AtomBasis:
    """The functions on one atom and its ECP, if any, both as PySCF's nested lists."""

    shells: Shells
    ecp: list[Any] | None = None

    @property
    def core(self) -> int:
        """The number of electrons that the ECP replaces."""
        return self.ecp[0] if self.ecp else 0


def atom_basis(entry: Mapping[str, Any]) -> AtomBasis:
    """Read a QCSchema ``BasisCenter`` or a Basis Set Exchange element, which share their layout."""
    shells = []
    for shell in entry.get("electron_shells", ()):
        momenta = shell["angular_momentum"]
        # Either one general contraction, or a fused shell with one contraction for each angular momentum.
        groups = [shell["coefficients"]] if len(momenta) == 1 else [[row] for row in shell["coefficients"]]
        for l, rows in zip(momenta, groups):
            shells.append([l, *([float(x) for x in line] for line in zip(shell["exponents"], *rows))])
    potentials = entry.get("ecp_potentials")
    ecp = [entry["ecp_electrons"], _ecp_channels(potentials)] if potentials else None
    return AtomBasis(sorted(shells, key=lambda shell: shell[0]), ecp)


def _ecp_channels(potentials: list[Mapping[str, Any]]) -> list[Any]:
    """Convert the scalar ECP channels to PySCF's layout, in which the local channel has l = −1."""
    scalar = [potential for potential in potentials if potential["ecp_type"] != "spinorbit"]
    local = max(potential["angular_momentum"][0] for potential in scalar)
    channels = []
    for potential in scalar:
        by_power: list[list[list[float]]] = [[] for _ in range(max(potential["r_exponents"]) + 1)]
        terms = zip(potential["r_exponents"], potential["gaussian_exponents"], potential["coefficients"][0])
        for power, exponent, coefficient in terms:
            by_power[power].append([float(exponent), float(coefficient)])
        l = potential["angular_momentum"][0]
        channels.append([-1 if l == local else l, by_power])
    return sorted(channels, key=lambda channel: channel[0])
