"""The names that a chemist gives to orbitals: n, σ, π, σ*, π*, 3d_xy, 4d and Rydberg, with their atoms.

An orbital is expanded in intrinsic atomic orbitals (IAOs). The geometry sorts those into inner shells, metals' d and
f shells, the π system, lone pairs and σ bonds, and the orbital is named after the part that holds most of it.
"""

from dataclasses import dataclass

import numpy as np
from pyscf import gto

from qcpdft.algebra import Array
from qcpdft.analysis.axes import COMPONENTS, axes_along, components_along, ligand_axes
from qcpdft.analysis.free_atoms import first_empty_shell
from qcpdft.analysis.iao import IAOs, intrinsic_atomic_orbitals
from qcpdft.analysis.outer_shells import Subshell, atomic_functions, rydberg_momentum
from qcpdft.analysis.skeleton import Skeleton, skeleton
from qcpdft.runtime.lazy import lazy
from qcpdft.selection.atomic_orbitals import period, to_noble_gas, valence_shells
from qcpdft.system.molecule import element_symbols

_LETTERS = "spdfghik"
_MOST_ATOMS = 6
_WORTH_NAMING = 0.2  # an atom's share of an orbital, relative to the largest share
_SECOND_COMPONENT = 0.4  # the weight of a p or d component that is named too, relative to the largest
_ALONE = 0.9  # the share of one atom, or of its p shell, that leaves no bond or hybrid to speak of
_DATIVE = 0.03  # a metal's share that makes a σ bond of a lone pair that points at it
_COVALENT = 0.15  # its share that makes a π bond of any other lone pair
_DIFFUSE = 0.5  # hartree: the kinetic energy of a Rydberg orbital is less, and that of a correlating one far more
_VALENCE = 0.35  # the least weight in the IAOs; a canonical antibond is swollen, and often has less than a half
_FULL = 1.5  # electrons
# Sums of π bond orders below which an orbital is π*. A full one often mixes with lone pairs out of phase, and is π.
_ANTIBONDING = -0.1
_ANTIBONDING_IF_FULL = -0.6


@dataclass(frozen=True)
class OrbitalLabel:
    """Its text is such as "π*(C1 O2)" or "3d_xy(Fe1)"."""

    kind: str  # such as "n", "π*", "3d" or "Rydberg s"
    atoms: tuple[str, ...] = ()  # such as "O2", counted from 1
    component: str = ""  # of a p or d shell, such as "xy", or "xz+yz" for a mixture

    @property
    def name(self) -> str:
        """The label without its atoms."""
        return f"{self.kind}_{self.component}" if self.component else self.kind

    def __str__(self) -> str:
        shown = " ".join(self.atoms[:_MOST_ATOMS]) + " …" * (len(self.atoms) > _MOST_ATOMS)
        return f"{self.name}({shown})" if shown else self.name


def label_orbitals(mol: gto.Mole, occupied: Array, occupations: Array, orbitals: Array) -> list[OrbitalLabel]:
    """Label any normalized `orbitals` (N, m), given a state's `occupied` orbitals (N, o) and `occupations` (o,).

    Empty orbitals among the `occupied` ones do no harm.
    """
    return Labeller(mol, occupied, occupations).labels(orbitals)


@dataclass(frozen=True)
class Labeller:
    """Labels orbitals for one state of a molecule, and keeps what several sets of orbitals can share."""

    mol: gto.Mole
    occupied: Array  # (N, o): the state's natural orbitals
    occupations: Array  # (o,)

    @lazy
    def iaos(self) -> IAOs:
        """The state's intrinsic atomic orbitals."""
        return intrinsic_atomic_orbitals(self.mol, self.occupied, self.occupations)

    @lazy
    def skeleton(self) -> Skeleton:
        """The molecule's bonds, π system and lone pairs."""
        return skeleton(self.mol)

    @lazy
    def atomic_functions(self) -> dict[Subshell, Array]:
        """The basis functions of each atom and angular momentum, (radial, 2l + 1, N)."""
        return atomic_functions(self.iaos)

    def labels(self, orbitals: Array) -> list[OrbitalLabel]:
        """The label of each of `orbitals` (N, m)."""
        inside, rest = self.iaos.split(orbitals)
        occupations = self.occupations @ self.iaos.overlaps(self.occupied, orbitals) ** 2
        is_diffuse = np.diag(orbitals.T @ self._kinetic @ orbitals) < _DIFFUSE
        # A metal's second d shell mixes with the ligands' π*, and keeps its name while it is the larger part.
        second_d = [self.atomic_functions.get((atom, 2)) for atom in np.flatnonzero(self.skeleton.metals).tolist()]
        rivals = [np.sum((functions @ rest) ** 2, axis=(0, 1)) for functions in second_d if functions is not None]
        is_within = np.sum(inside**2, axis=0) > np.max([np.where(is_diffuse, 0.5, _VALENCE), *rivals], axis=0)
        return [
            self._within_iaos(inside[:, k], occupations[k])
            if is_within[k]
            else self._beyond_iaos(orbitals[:, k], rest[:, k], is_diffuse[k])
            for k in range(orbitals.shape[1])
        ]

    def atom_name(self, atom: int) -> str:
        """Such as "Fe1" for atom 0."""
        return f"{element_symbols(self.mol)[atom]}{atom + 1}"

    def _within_iaos(self, coefficients: Array, occupation: float) -> OrbitalLabel:
        """The label of an orbital from its `coefficients` (k,) on the IAOs."""
        iaos = self.iaos
        bonds = self.skeleton.bonds
        coefficients = coefficients / np.linalg.norm(coefficients)
        weights = coefficients**2
        is_atomic = ~self._is_valence | (iaos.l >= 2) | ~bonds[iaos.atom].any(axis=1)
        is_bare_s = (iaos.l == 0) & (weights > _ALONE)
        if weights[is_atomic | is_bare_s].sum() > 0.5:
            return self._atomic(coefficients * (is_atomic | is_bare_s))

        shares = np.bincount(iaos.atom, weights, self.mol.natm)
        sp = self._valence_sp(coefficients)
        pi = np.einsum("axy,ay->ax", self.skeleton.pi, sp[:, 1:])
        on_metals = shares[self.skeleton.metals].sum()
        lone_pairs = self.skeleton.lone_pairs if on_metals > _DATIVE else self.skeleton.ligand_lone_pairs
        n_weight = np.einsum("ax,axy,ay", sp, lone_pairs, sp)
        pi_weight = np.sum(pi**2)
        sigma_weight = 1 - pi_weight - n_weight

        if pi_weight > max(sigma_weight, n_weight):
            bond_order = np.sum(bonds * (pi @ pi.T))
            limit = _ANTIBONDING_IF_FULL if occupation > _FULL else _ANTIBONDING
            return OrbitalLabel("π*" if bond_order < limit else "π", self._atoms(shares))
        if sigma_weight > n_weight and shares.max() < _ALONE:
            levelled = np.minimum(shares, 2 * np.sort(shares)[-2])  # so that a polar bond names both of its ends
            return OrbitalLabel("σ" + self._star(coefficients), self._atoms(levelled))
        if on_metals > _COVALENT:
            return OrbitalLabel("π" + self._star(coefficients), self._atoms(shares))
        main = int(shares.argmax())
        symbol = element_symbols(self.mol)[main]
        if to_noble_gas(symbol) >= 4 and np.sum(sp[main, 1:] ** 2) > _ALONE:  # as in a carbene or a borane
            return OrbitalLabel(f"{period(symbol)}p", self._atoms(shares))
        return OrbitalLabel("n", self._atoms(shares))

    def _atomic(self, coefficients: Array) -> OrbitalLabel:
        """The label of an orbital that lies in shells which form no hybrids, or in a bond between two d shells."""
        iaos = self.iaos
        leading = np.abs(coefficients).argmax()
        n, l = int(iaos.n[leading]), int(iaos.l[leading])
        shares = np.bincount(iaos.atom, coefficients**2 * (iaos.l == l), self.mol.natm)
        atom = int(iaos.atom[leading])
        own = coefficients[None, iaos.shell(atom, n, l)]

        partners = shares * (self.skeleton.bonds[atom] & self.skeleton.metals)
        if l == 2 and self.skeleton.metals[atom] and partners.max() > _WORTH_NAMING * shares[atom]:
            axes = axes_along(self.mol.atom_coord(partners.argmax()) - self.mol.atom_coord(atom))
            xy, yz, z2, xz, x2_y2 = (own[0] @ components_along(axes, l)) ** 2
            kind = "σπδ"[np.argmax([z2, xz + yz, xy + x2_y2])]
            return OrbitalLabel(kind + self._star(coefficients), self._atoms(shares))
        return OrbitalLabel(f"{n}{_LETTERS[l]}", self._atoms(shares), self._component(atom, l, own))

    def _beyond_iaos(self, orbital: Array, rest: Array, is_diffuse: bool) -> OrbitalLabel:
        """The label of an `orbital` (N,) from the `rest` (N,) that the IAOs leave of it."""
        parts = {subshell: functions @ rest for subshell, functions in self.atomic_functions.items()}
        weights = {subshell: float(np.sum(part**2)) for subshell, part in parts.items()}
        atom, l = max(weights, key=weights.__getitem__)
        symbol = element_symbols(self.mol)[atom]
        n = first_empty_shell(symbol, l)
        is_low_shell = n <= period(symbol) and weights[atom, l] > 0.5  # Be 2p, or Fe 4d
        if is_diffuse and not is_low_shell:
            return OrbitalLabel(f"Rydberg {_LETTERS[rydberg_momentum(self.mol, orbital)]}")

        # Neighbours' functions overlap, so an atom needs half of the largest weight to be named.
        shares = np.array([weights.get((other, l), 0.0) for other in range(self.mol.natm)])
        shares[shares < 0.5 * shares.max()] = 0
        return OrbitalLabel(f"{n}{_LETTERS[l]}", self._atoms(shares), self._component(atom, l, parts[atom, l]))

    def _component(self, atom: int, l: int, coefficients: Array) -> str:
        """Such as "xy", for `coefficients` (radial, 2l + 1). Only a metal or a lone atom has axes to name it by."""
        bonds = self.skeleton.bonds
        if l not in COMPONENTS or (bonds[atom].any() and not self.skeleton.metals[atom]):
            return ""
        weights = np.sum((coefficients @ components_along(ligand_axes(self.mol, bonds, atom), l)) ** 2, axis=0)
        named = [name for name, weight in zip(COMPONENTS[l], weights) if weight >= _SECOND_COMPONENT * weights.max()]
        return "+".join(named) if len(named) <= 2 else ""

    def _star(self, coefficients: Array) -> str:
        """An asterisk if the orbital's overlap population along the bonds is negative."""
        bonded = self.skeleton.bonds[np.ix_(self.iaos.atom, self.iaos.atom)]
        return "*" if coefficients @ (bonded * self.iaos.free_overlap) @ coefficients < 0 else ""

    def _atoms(self, shares: Array) -> tuple[str, ...]:
        """The atoms with a notable part of `shares` (atoms,). Where there are many, the largest come first."""
        named = np.flatnonzero(shares >= _WORTH_NAMING * shares.max())
        if len(named) > _MOST_ATOMS:
            named = named[np.argsort(-shares[named].round(3), kind="stable")]
        return tuple(map(self.atom_name, named.tolist()))

    def _valence_sp(self, coefficients: Array) -> Array:
        """(atoms, 4): the coefficients on s, p_x, p_y and p_z, for the atoms that have both valence shells."""
        iaos = self.iaos
        sp = np.zeros((self.mol.natm, 4))
        for atom in range(self.mol.natm):
            own = coefficients[(iaos.atom == atom) & self._is_valence & (iaos.l <= 1)]
            if len(own) == 4:
                sp[atom] = own
        return sp

    @lazy
    def _is_valence(self) -> Array:
        """(k,): which IAOs are not inner shells."""
        valence = {(shell.atom, shell.n, shell.l) for shell in valence_shells(self.mol)}
        return np.array([each in valence for each in zip(self.iaos.atom, self.iaos.n, self.iaos.l)], bool)

    @lazy
    def _kinetic(self) -> Array:
        return self.mol.intor("int1e_kin")
