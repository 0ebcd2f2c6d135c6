"""Libcint's two-electron integrals over ranges of shells."""

from __future__ import annotations

import threading
from typing import Any

from pyscf import gto
from pyscf.gto import moleintor

from qcpdft.algebra import Array

# Libcint skips primitives whose size it estimates below exp(−cutoff). Its default of 60 is a quarter slower;
# this one, the lowest that it takes, moves integrals by about 1e-12.
_EXPONENT_CUTOFF = 20.0


class ShellIntegrals:
    """One kind of integral over one basis. Libcint's tables are built once in each process that uses it."""

    def __init__(self, mol: gto.Mole, name: str, components: int = 1) -> None:
        env = mol._env.copy()
        env[gto.PTR_EXPCUTOFF] = _EXPONENT_CUTOFF
        self._arguments = (name + ("_cart" if mol.cart else "_sph"), mol._atm, mol._bas, env)
        self._components = components
        self._offsets = mol.ao_loc_nr()
        self._tables: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_tables": None}

    def __call__(self, shells: tuple[int, ...], symmetry: str = "s1") -> Array:
        """`shells` holds a start and a stop for each of the three or four indices."""
        if self._tables is None:
            self._build_tables()
        fill = moleintor.getints4c if len(shells) == 8 else moleintor.getints3c
        return fill(*self._arguments, shells, self._components, symmetry, self._offsets, self._tables)

    def _build_tables(self) -> None:
        name, *basis = self._arguments
        with _TABLE_LOCK:
            if self._tables is None:
                self._tables = moleintor.make_cintopt(*basis, name)


_TABLE_LOCK = threading.Lock()
