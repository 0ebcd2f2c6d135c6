"""Where qcpdft's time and memory go. Run nothing else meanwhile.

python benchmarks/resources.py stages    # pyridine by stage, beside the floor; one core against two
python benchmarks/resources.py growth    # fitted gradients of polyenes in 4 GiB
python benchmarks/resources.py start     # import times, and how soon an impossible job is refused
"""

import argparse
import resource
import statistics
import subprocess
import sys
import time
from collections import Counter

import numpy as np
from common import in_new_process, load, save, structure, timed


def gradient(molecule, keywords, **config):
    import qcengine

    model = {"method": "tPBE", "basis": "cc-pVDZ"}
    task = {
        "molecule": molecule,
        "driver": "gradient",
        "model": model,
        "keywords": keywords | {"follow_orbitals": False},
    }
    return qcengine.compute(task, "qcpdft", task_config=config)


def watch_libraries():
    """Seconds spent in the calls that no MC-PDFT gradient on these libraries can avoid."""
    from pyscf import gto
    from pyscf.dft import libxc
    from pyscf.gto import moleintor

    seconds = Counter()

    def watch(module, name, label):
        original = getattr(module, name)

        def watched(*arguments, **options):
            start, result = time.perf_counter(), original(*arguments, **options)
            seconds[label(arguments[0])] += time.perf_counter() - start
            return result

        setattr(module, name, watched)

    for name in ("getints3c", "getints4c"):
        watch(moleintor, name, lambda integral: "derivative_integrals" if "ip1" in integral else "integrals")
    watch(gto, "eval_gto", lambda _: "on_top")
    watch(libxc, "eval_xc1", lambda _: "on_top")
    return seconds


def by_stage(fitted, repeats):
    keywords, floor = {"active_selection": "pi", "density_fitting": fitted}, watch_libraries()
    gradient(structure("hcn"), keywords, ncores=2, memory=16)
    runs = {1: [], 2: []}
    for ncores in [1, 2] * repeats:
        floor.clear()
        cpu = time.process_time()
        seconds, result = timed(lambda n=ncores: gradient(structure("pyridine"), keywords, ncores=n, memory=16))
        run = result.extras["qcpdft"]["timings"] | {"total": seconds, "cpu": time.process_time() - cpu}
        runs[ncores].append(
            run | ({f"floor of {stage}": value for stage, value in floor.items()} if ncores == 1 else {})
        )
    return {
        f"{ncores} cores": {name: round(statistics.median(run[name] for run in each), 2) for name in each[0]}
        for ncores, each in runs.items()
    }


def stages():
    return {kind: in_new_process({}, by_stage, kind == "fitted", 3) for kind in ("exact", "fitted")}


def polyene(carbons):
    """All-trans, with bonds of 1.35, 1.45 and 1.09 Å at 120°."""
    from qcelemental.models import Molecule

    def towards(degrees):
        return np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), 0.0])

    steps = [1.45 * towards(-30) if k % 2 else 1.35 * towards(30) for k in range(carbons - 1)]
    chain = np.cumsum([np.zeros(3), *steps], axis=0)
    sides = [carbon + 1.09 * towards(90 if k % 2 else -90) for k, carbon in enumerate(chain)]
    ends = [chain[0] + 1.09 * towards(150), chain[-1] + 1.09 * towards(-30)]
    return Molecule(
        symbols=["C"] * carbons + ["H"] * (carbons + 2), geometry=np.vstack([chain, sides, ends]) / 0.52917721
    )


def one_size(carbons):
    from qcelemental.models import Molecule

    molecule = polyene(carbons) if carbons else Molecule.from_data("O 0 0 0\nH 0 0.757 0.587\nH 0 -0.757 0.587")
    size = min(carbons or 4, 10)
    keywords = {"active_electrons": size, "active_orbitals": size, "density_fitting": True}
    keywords["active_selection"] = "pi" if size == carbons else "natural"
    gradient(structure("hcn"), {"active_selection": "pi"}, ncores=2, memory=4)
    seconds, result = timed(lambda: gradient(molecule, keywords, ncores=2, memory=4))
    return {
        "atoms": len(molecule.symbols),
        "functions": result.properties.calcinfo_nbasis,
        "active": size,
        "seconds": round(seconds, 1),
        "peak_gib": round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, 2),  # Linux reports KiB
        "scratch": "scratch directory" in result.stdout,
        "net_force": float(f"{np.abs(result.return_result.sum(axis=0)).max():.0e}"),
        "stages": {stage: round(value, 1) for stage, value in result.extras["qcpdft"]["timings"].items()},
    }


def growth():
    return {f"C{n:02d}H{n + 2}" if n else "water": in_new_process({}, one_size, n) for n in (0, 4, 8, 12, 16)}


def refusal(keywords):
    import qcengine

    qcengine.get_config()  # QCEngine's own look at the processor
    seconds, result = timed(lambda: gradient(structure("pyridine"), keywords, ncores=1, memory=1))
    assert not result.success
    return round(seconds, 2)


def start():
    def seconds(code):
        return round(
            statistics.median(timed(subprocess.check_call, [sys.executable, "-c", code])[0] for _ in range(5)), 2
        )

    too_large = {"active_electrons": 18, "active_orbitals": 18}
    return {
        "python": seconds("pass"),
        "import qcengine": seconds("import qcengine"),
        "and the engine": seconds("import qcengine, qcpdft.schema.run"),
        "import qcengine and PySCF's MC-PDFT": seconds("import qcengine, pyscf.mcpdft, pyscf.grad.mcpdft"),
        "first call refuses (18,18)": in_new_process({}, refusal, too_large),
        "first call refuses 10^6 radial points": in_new_process({}, refusal, {"grid": [10**6, 302]}),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=("stages", "growth", "start"))
    what = parser.parse_args().what
    records = {"stages": stages, "growth": growth, "start": start}[what]()
    save("resources", load("resources") | {what: records})
    print(*(f"{name}: {record}" for name, record in records.items()), sep="\n")
