"""Try active_selection = "auto" on the molecules of robustness_sets/, with one set of keywords for each set.

    python benchmarks/robustness.py excited | metals | metal_structures | d_shells | small  [NAME ...]
    python benchmarks/robustness.py report

Each molecule runs on one core, and is saved in results/robustness.json as it finishes.
"""

import argparse
import json
import os
import re
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import qcengine
from common import load, save
from qcelemental import constants, covalentradii
from qcelemental.models import Molecule

from qcpdft.restart.following import MEMORY

Record = dict[str, Any]

SETS = Path(__file__).resolve().parent / "robustness_sets"
CONFIG = {"ncores": 1, "memory": 8}
AUTO = {"active_selection": "auto"}
METAL_STRUCTURES = ("CuCN", "TiCl3Me", "VOF3")
MAX_STEPS = 50


class Failed(Exception):
    pass


def molecule(entry: Record) -> Molecule:
    lines = [f"{entry['charge']} {entry['multiplicity']}", *entry["atoms"].split(";"), "no_com", "no_reorient"]
    return Molecule.from_data("\n".join(lines))


def specification(driver: str, method: str, basis: str, **keywords: Any) -> Record:
    return {
        "driver": driver,
        "model": {"method": method, "basis": basis},
        "keywords": keywords | {"density_fitting": True},
    }


def compute(task: Record, program: str = "qcpdft") -> Any:
    result = qcengine.compute(task, program, task_config=CONFIG)
    if not result.success:
        raise Failed(result.error.error_message.strip().splitlines()[-1])
    return result


def summary(*results: Any) -> Record:
    """The space of the first result, and the warnings of all."""
    first = results[0].extras["qcpdft"]
    return {
        "size": [first["active_electrons"], first["active_orbitals"]],
        "spaces_tried": len(set(re.findall(r"^Active space: .*", results[0].stdout, re.MULTILINE))),
        "warnings": sorted({warning for result in results for warning in result.extras["qcpdft"]["warnings"]}),
    }


def distances(mol: Molecule) -> np.ndarray:
    return np.linalg.norm(mol.geometry[:, None] - mol.geometry, axis=2) * constants.bohr2angstroms


def atom_kinds(mol: Molecule) -> list[int]:
    """For each atom, the first of its element that has the same distances to all others."""
    views, symbols = np.sort(distances(mol), axis=1), mol.symbols
    return [
        int(np.argmax((symbols == s) & (np.abs(views - view).max(axis=1) < 2e-3))) for s, view in zip(symbols, views)
    ]


def bonds(mol: Molecule) -> list[tuple[int, int]]:
    radii, lengths = [covalentradii.get(symbol, units="angstrom") for symbol in mol.symbols], distances(mol)
    return [(a, b) for a, b in combinations(range(len(radii)), 2) if lengths[a, b] < 1.2 * (radii[a] + radii[b])]


def largest_spread(values: Iterable[tuple[Hashable, float]]) -> float:
    """Among the values that have one key."""
    groups = defaultdict(list)
    for key, value in values:
        groups[key].append(value)
    return max((float(np.ptp(group)) for group in groups.values()), default=0.0)


def excited(entry: Record) -> Record:
    result = compute(specification("energy", "tPBE0", "cc-pVDZ", states=2, **AUTO) | {"molecule": molecule(entry)})
    lower, upper = result.extras["qcpdft"]["state_energies"]
    return summary(result) | {"error_ev": round(abs(upper - lower) * constants.hartree2ev - entry["excitation_ev"], 3)}


def metals(entry: Record) -> Record:
    mol = molecule(entry)
    result = compute(specification("gradient", "tPBE", "def2-SVP", grid="ultrafine", **AUTO) | {"molecule": mol})
    forces = np.linalg.norm(result.return_result, axis=1)
    return summary(result) | {
        "largest_force": float(forces.max()),
        "force_spread": largest_spread(zip(atom_kinds(mol), forces)),
    }


def optimized(mol: Molecule, basis: str, **keywords: Any) -> tuple[Record, np.ndarray]:
    """The record, and the final distances."""
    task = {
        "initial_molecule": mol,
        "input_specification": specification("gradient", "tPBE", basis, **AUTO, **keywords),
        "keywords": {"program": "qcpdft", "maxiter": MAX_STEPS},
    }
    result = compute(task, "geometric")
    kinds, before, after = atom_kinds(mol), distances(mol), distances(result.final_molecule)
    lengths = (((frozenset((kinds[a], kinds[b])), round(before[a, b], 2)), after[a, b]) for a, b in bonds(mol))
    return summary(*result.trajectory) | {
        "steps": len(result.trajectory),
        "bond_spread": largest_spread(lengths),
    }, after


def small(entry: Record) -> Record:
    return optimized(molecule(entry), "cc-pVDZ")[0]


def metal_structures(entry: Record) -> Record:
    mol = molecule(entry)
    record, after = optimized(mol, "def2-SVP", grid="ultrafine")
    changes = after - distances(mol)  # the metal is the first atom
    return record | {"largest_bond_error": max(abs(changes[bond]) for bond in bonds(mol) if bond[0] == 0)}


def d_shells(entry: Record) -> Record:
    task = specification("energy", "casscf", "def2-SVP", **entry.get("keywords", AUTO)) | {"molecule": molecule(entry)}
    result = compute(task)
    table = result.stdout.partition("Active natural orbitals")[2].partition("Lowest virtual")[0]
    orbitals = re.findall(r"^ +\d+ +A +(\d\.\d\d)\d* .*  (.*%)$", table, re.MULTILINE)
    iterations = result.extras["qcpdft"]["iterations"]
    return summary(result) | {"iterations": iterations, "orbitals": [": ".join(each) for each in orbitals]}


TRIALS: dict[str, Callable[[Record], Record]] = {
    trial.__name__: trial for trial in (excited, metals, metal_structures, d_shells, small)
}


def run(trial: str, names: list[str], again: bool) -> None:
    entries = json.loads((SETS / f"{'metals' if trial == 'metal_structures' else trial}.json").read_text())
    for name in names or (METAL_STRUCTURES if trial == "metal_structures" else entries):
        if name in load("robustness").get(trial, {}) and not again:
            continue
        MEMORY.clear()  # or one isomer would follow the orbitals of another
        start = time.process_time()
        try:
            record = TRIALS[trial](entries[name])
        except Failed as failure:
            record = {"failure": str(failure)}
        record["cpu_seconds"] = round(time.process_time() - start, 1)
        print(name, record, flush=True)
        results = load("robustness")
        results.setdefault(trial, {})[name] = record
        save("robustness", results)


LIMITS = {
    "error_ev": 0.5,
    "force_spread": 3e-4,
    "largest_force": 0.05,
    "largest_bond_error": 0.05,
    "bond_spread": 0.002,
}


def report() -> None:
    for trial, records in load("robustness").items():
        finished = {name: record for name, record in records.items() if "failure" not in record}
        seconds = sum(record["cpu_seconds"] for record in records.values())
        print(f"{trial}: {len(finished)} of {len(records)} finished, in {seconds:.0f} s of processor time")
        print(f"  {sum(record.get('spaces_tried', 1) > 1 for record in finished.values())} tried a second size")
        for key, limit in LIMITS.items():
            if sizes := {name: abs(record[key]) for name, record in finished.items() if key in record}:
                beyond = [name for name, size in sizes.items() if size > limit]
                mean, largest = np.mean([*sizes.values()]), max(sizes.values())
                print(f"  {key}: mean {mean:.2g}, largest {largest:.2g}; above {limit}: {beyond}")
        for name, record in records.items():
            for line in [record["failure"]] if "failure" in record else record.get("warnings", []):
                print(f"  {name}: {line}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=(*TRIALS, "report"))
    parser.add_argument("names", nargs="*", help="default: every molecule")
    parser.add_argument("--again", action="store_true", help="repeat molecules that have a saved result")
    options = parser.parse_intermixed_args()
    if options.what == "report":
        report()
    else:
        with tempfile.TemporaryDirectory() as scratch:
            os.chdir(scratch)  # geomeTRIC leaves files behind
            run(options.what, options.names, options.again)
