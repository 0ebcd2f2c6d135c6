"""Try all that users can name, with cheap checks. Run it after an upgrade of PySCF, Libxc or Basis Set Exchange.

    python benchmarks/names.py functionals      every name of Libxc
    python benchmarks/names.py libraries        where the two libraries differ, and system/library.py does not know it
    python benchmarks/names.py bases [STEP]     every orbital basis, for every STEPth element
    python benchmarks/names.py fitting [STEP]   the first guess and the default fitting set, likewise

Each prints its findings. An exception other than an InputError is a fault of ours, and ends the run.
"""

from __future__ import annotations

import re
import sys
from collections import defaultdict
from collections.abc import Iterator

import basis_set_exchange
import numpy as np
from pyscf.data.elements import ELEMENTS
from pyscf.dft import libxc
from pyscf.gto.basis import ALIAS
from qcengine.exceptions import InputError

from qcpdft.ontop.functional import parse_method
from qcpdft.runtime.journal import Journal
from qcpdft.scf.guess import superposed_density_factor
from qcpdft.system.basis.library import (
    exchange_basis,
    exchange_names,
    has_two_editions,
    library_basis,
    pyscf_basis,
    spelling,
)
from qcpdft.system.basis.named import orbital_basis
from qcpdft.system.basis.radial import Shells, radial_functions
from qcpdft.system.molecule import auxiliary_mol, build_mol

Case = tuple[str, str, str]  # the outcome, the name, the element
SYMBOLS = ELEMENTS[1:118]
SOUND = "sound"


def functionals() -> Iterator[Case]:
    density = np.geomspace(1e-9, 1e3, 40)
    fields = np.array([density, 0.5 * density**1.3, 0 * density, 0 * density, density**1.6 + 3 * density ** (5 / 3)])
    for name in sorted({*libxc.XC_CODES, *libxc.XC_ALIAS}):
        try:
            functional = parse_method("t" + name)
        except InputError as error:
            if advice := re.search(r"method is '(.*)'\.$", str(error)):
                parse_method(advice[1])
            yield "refused", "", name
            continue
        values = functional.kohn_sham(np.array([fields, 0.6 * fields])[:, : functional.variables] * (1 + 1e-20j))
        yield SOUND if all(np.isfinite(each).all() for each in values) else "not finite", name, ""


def libraries() -> Iterator[Case]:
    for name in sorted(ALIAS.keys() & exchange_names().keys()):
        for symbol in SYMBOLS:
            published = exchange_basis(name, symbol)
            if published and published.shells and pyscf_basis(name, symbol) and (ours := library_basis(name, symbol)):
                known = has_two_editions(name, symbol) or _span_alike(ours.shells, published.shells)
                yield SOUND if known else "copies differ", name, symbol


def _span_alike(first: Shells, second: Shells) -> bool:
    for l in {shell[0] for shell in first + second}:
        a, b = radial_functions(first, l), radial_functions(second, l)
        if len(a) != len(b) or np.linalg.svd(a.orthonormal().overlap(b.orthonormal()))[1].min() ** 2 < 1 - 1e-6:
            return False
    return True


def bases(step: int = 1) -> Iterator[Case]:
    for name, symbol in _pairs(step):
        try:
            core = orbital_basis(name, symbol).core
        except InputError as error:
            yield "too few functions" if "too few" in str(error) else "no core and no ECP", name, symbol
            continue
        published = exchange_basis(name, symbol)
        yield SOUND if published is None or published.core in (0, core) else "another core", name, symbol


def fitting(step: int = 1) -> Iterator[Case]:
    for name, symbol in _pairs(step):
        try:
            mol = build_mol([symbol], [True], np.zeros((1, 3)), [orbital_basis(name, symbol)])
        except InputError:
            continue
        overlap, journal = mol.intor("int1e_ovlp"), Journal()
        values, vectors = np.linalg.eigh(overlap)
        factor = superposed_density_factor(mol, vectors[:, values > 1e-8] / np.sqrt(values[values > 1e-8]))
        auxiliary_mol(mol, name, None, journal)
        lost = not abs(np.vdot(factor, overlap @ factor) - mol.nelectron) < 0.1 * mol.nelectron
        yield "the guess loses electrons" if lost else "fitting warns" if journal.warnings else SOUND, name, symbol


def _pairs(step: int) -> Iterator[tuple[str, str]]:
    """Each name starts at another element."""
    metadata = basis_set_exchange.get_metadata().values()
    names = {spelling(entry["display_name"]) for entry in metadata if entry["role"] == "orbital"}
    names |= {name for name in ALIAS if not re.search("fit|ri$|weigend|demon|ahlrichs|^sap|^ecp", name)}
    for number, name in enumerate(sorted(names)):
        yield from ((name, symbol) for symbol in SYMBOLS[number % step :: step] if library_basis(name, symbol))


def main(check: str, *step: str) -> None:
    checks = {"functionals": functionals, "libraries": libraries, "bases": bases, "fitting": fitting}
    found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for outcome, name, symbol in checks[check](*map(int, step)):
        found[outcome][name].append(symbol)
    for outcome, by_name in found.items():
        print(f"{outcome}: {sum(map(len, by_name.values()))}")
        for name, symbols in by_name.items():
            if outcome not in (SOUND, "refused"):
                print(f"  {name}: {' '.join(symbols)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
