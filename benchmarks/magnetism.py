"""Magnetic properties beside OpenMolcas's, and the time that whole shells take on one core.

    python benchmarks/magnetism.py agreement    # the cases of robustness_sets/magnetic.json: under a minute
    python benchmarks/magnetism.py cobalt       # [CoCl4]2- with 10 + 40 states
    python benchmarks/magnetism.py openmolcas   # the same job in OpenMolcas, which must be installed
    python benchmarks/magnetism.py dysprosium   # DyF3 with 21 sextets, and with all 735 states

Times are CPU seconds. Ours leave out the imports and the first compilation.
"""

import argparse
import json
import os
import re
import resource
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import qcengine
from common import load, save
from pyscf import gto
from pyscf.data.nist import G_ELECTRON, HARTREE2WAVENUMBER
from qcelemental.models import Molecule

HERE = Path(__file__).resolve().parent
COBALT = HERE.parent / "examples" / "cobalt_tetrachloride.xyz"
DYSPROSIUM = HERE / "structures" / "dysprosium_fluoride.xyz"
BASIS = "ANO-RCC-VDZP"
RELATIVISTIC = {"relativity": "x2c", "density_fitting": True, "magnetism": True}

Record = dict[str, Any]


def run(atoms: str, charge: int, counts: dict[int, int], basis: str | dict[str, str], keywords: Record) -> Record:
    """Run a CASSCF with `counts` states of each multiplicity. The first multiplicity alone decides the orbitals."""
    multiplicity, averaged = next(iter(counts.items()))
    states = {
        "state_groups": [{"multiplicity": spin, "states": count} for spin, count in counts.items()],
        "weights": [1 / averaged] * averaged + [0] * (sum(counts.values()) - averaged),
        "spin_orbit": True,
        "follow_orbitals": False,
    }
    molecule = Molecule.from_data(f"{charge} {multiplicity}\n{atoms}\nno_com\nno_reorient")
    model = {"method": "casscf", "basis": basis if isinstance(basis, str) else basis_set(basis, molecule)}
    task = {"molecule": molecule, "driver": "energy", "model": model, "keywords": states | keywords}
    start = time.process_time()
    result = qcengine.compute(task, "qcpdft", raise_error=True, task_config={"ncores": 1, "memory": 4})
    sizes = {
        "seconds": time.process_time() - start,
        "log_lines": result.stdout.count("\n"),
        "bytes": len(result.json()),
    }
    return result.extras["qcpdft"] | sizes


def basis_set(names: dict[str, str], molecule: Molecule) -> Record:
    """A QCSchema BasisSet from PySCF's name for each element, which may cut the contraction short."""

    def shell(l: int, *rows: list[float]) -> Record:
        exponents, *coefficients = np.transpose(rows).tolist()
        return {
            "angular_momentum": [l],
            "harmonic_type": "spherical",
            "exponents": exponents,
            "coefficients": coefficients,
        }

    centres = {
        symbol: {"electron_shells": [shell(*each) for each in gto.load(name, symbol)]} for symbol, name in names.items()
    }
    return {"name": "ANO-RCC", "center_data": centres, "atom_map": molecule.symbols.tolist()}


def atoms_of(path: Path) -> str:
    return "\n".join(path.read_text().splitlines()[2:])


def agreement() -> Record:
    """The largest relative differences from OpenMolcas, in per cent."""
    cases = json.loads((HERE / "robustness_sets" / "magnetic.json").read_text())
    return {name: differences(case) for name, case in cases.items()}


def differences(case: Record) -> Record:
    [expected] = case["runs"]
    options = {
        "multiplet": expected["multiplet"],
        "temperatures": [2, *map(float, expected["chi_t"])],
        "fields": list(map(float, expected["magnetization_2K"])),
    }
    keywords = {name: case[name] for name in ("relativity", "active_electrons", "active_orbitals")}
    keywords |= {"active_ao_labels": case["active"], "magnetism": options}
    counts = {group["multiplicity"]: group["roots"] for group in expected["states"]}
    found = run(case["atoms"].replace(";", "\n"), case["charge"], counts, case["basis"], keywords)["magnetism"]
    shifts = np.array(expected["g"]) - G_ELECTRON
    record = {
        "g_shift": np.abs(np.subtract(found["g_values"], expected["g"])).max() / np.abs(shifts).max(),
        "chi_t": np.abs(np.divide(found["chi_t"][1:], list(expected["chi_t"].values())) - 1).max(),
        "magnetization": np.abs(
            np.divide(found["magnetization"][0], [*expected["magnetization_2K"].values()]) - 1
        ).max(),
    }
    if expected["D_cm"]:
        record["D"] = abs(found["D"] * HARTREE2WAVENUMBER / expected["D_cm"] - 1)
    return {name: round(100 * float(value), 3) for name, value in record.items()} | {"g": found["g_values"]}


def summary(extras: Record) -> Record:
    found = extras["magnetism"]
    record = {name: extras[name] for name in ("casscf_energy", "seconds", "log_lines", "bytes", "warning_kinds")}
    record |= {name: found[name] * HARTREE2WAVENUMBER for name in "DE" if name in found}
    return record | {"g": found["g_values"], "chi_t_300": found["chi_t"][-1], "stages": extras["timings"]}


def warm_up() -> None:
    keywords = RELATIVISTIC | {"active_ao_labels": ["O 2p"]}
    run("O 0 0 0\nH 0 0 0.97", 0, {2: 2}, BASIS, keywords)


def cobalt() -> Record:
    warm_up()
    keywords = RELATIVISTIC | {"active_ao_labels": ["Co 3d"]}
    return {"10 + 40": summary(run(atoms_of(COBALT), -2, {4: 10, 2: 40}, BASIS, keywords))}


def dysprosium() -> Record:
    warm_up()
    keywords = RELATIVISTIC | {"active_ao_labels": ["Dy 4f"]}
    jobs = {"21": {6: 21}, "21 + 224 + 490": {6: 21, 4: 224, 2: 490}}
    return {name: summary(run(atoms_of(DYSPROSIUM), 0, counts, BASIS, keywords)) for name, counts in jobs.items()}


def openmolcas() -> Record:
    """Run `cobalt` in OpenMolcas, with its own density fitting (RICD)."""
    driver = shutil.which("pymolcas")
    if driver is None:
        raise SystemExit("OpenMolcas's pymolcas is not on the PATH.")
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(HERE / "structures" / "cobalt_tetrachloride.input", folder)
        environment = os.environ | {"MOLCAS_WORKDIR": folder, "MOLCAS_MEM": "4000", "OMP_NUM_THREADS": "1"}
        command = [driver, "cobalt_tetrachloride.input"]
        log = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True).stdout
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)

    def first(pattern: str) -> float:
        return float(re.findall(pattern + r"\s*(-?\d+\.\d+)", log)[0])

    record = {
        "casscf_energy": first(r"RASSCF root number\s+1 Total energy:"),
        "seconds": usage.ru_utime + usage.ru_stime,
        "D": first(r"\bD\s*="),
        "E": first(r"\bE\s*="),
        "g": [first(rf"g{axis}\s*=") for axis in "XYZ"],
    }
    return {"10 + 40": record}


if __name__ == "__main__":
    parts = {part.__name__: part for part in (agreement, cobalt, openmolcas, dysprosium)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts)
    name = parser.parse_args().part
    records = parts[name]()
    save("magnetism", load("magnetism") | {name: records})
    print(*(f"{case}: {json.dumps(record)}" for case, record in records.items()), sep="\n")
