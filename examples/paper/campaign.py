"""Reproduce the benchmark of Sand et al. (2018): ten molecules, two basis sets.

    python examples/paper/campaign.py                                    # all but CASPT2
    python examples/paper/campaign.py ammonia hcn --methods CASSCF tPBE --bases cc-pVDZ

Each result is saved as it finishes, and the same command continues an interrupted run. The report follows at the end.
"""

import argparse
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import analysis
import numpy as np
import records
import report
from levels import CASPT2, DOUBLE_ZETA, TRIPLE_ZETA, UNFITTED, Level, calculate, optimize
from molecules import IN_CARTESIANS, SYSTEMS, molecule_at, reference, start
from qcelemental import constants

WITHOUT_FITTING = ("formaldehyde", "acrolein")
DERIVATIVES = "derivatives"
STEP = 1e-3  # bohr


def first_orbitals(name, config):
    """The solution that the cc-pVDZ optimizations start on, to hand on to another basis or geometry."""
    keywords = SYSTEMS[name].keywords | {"return_orbitals": True, "follow_orbitals": False}
    return calculate(start(name), keywords, Level("CASSCF", "cc-pVDZ"), "energy", config).extras["qcpdft"]["orbitals"]


def minimum(name, level, folder, config):
    """Optimize one molecule at one level. A start at another level's minimum takes the first orbitals along."""
    keywords, molecule = SYSTEMS[name].keywords, molecule_at(name, analysis.start_of(folder, level, name))
    if level == CASPT2 or (level.basis != "cc-pVDZ" and level.method != "PBE"):
        keywords = {"symmetry": keywords["symmetry"], "initial_orbitals": first_orbitals(name, config)}
    return optimize(molecule, keywords, level, config, "cart" if name in IN_CARTESIANS else "tric")


def derivatives(name, config):
    """Analytic and numerical tPBE derivatives along two random directions, at a geometry with no symmetry."""
    random, level, geometry = np.random.default_rng(0), Level("tPBE", "cc-pVDZ"), reference(name)[1]
    centre = geometry / constants.bohr2angstroms + 0.04 * random.standard_normal(geometry.shape)
    directions = random.standard_normal((2, *geometry.shape))
    directions = np.round(directions / np.linalg.norm(directions, axis=(1, 2), keepdims=True), 4)
    keywords = {"initial_orbitals": first_orbitals(name, config), "convergence": 1e-9}

    def at(step, driver):  # QCElemental keeps eight decimals, and these steps have no more
        molecule = molecule_at(name, (centre.round(6) + step) * constants.bohr2angstroms)
        return calculate(molecule, keywords, level, driver, config).return_result

    analytic = np.tensordot(directions, at(0.0, "gradient"), 2)
    numerical = [(at(STEP * d, "energy") - at(-STEP * d, "energy")) / (2 * STEP) for d in directions]
    return {"analytic": analytic.round(9).tolist(), "numerical": np.round(numerical, 9).tolist()}


def run(table, name, folder, config):
    return derivatives(name, config) if table == DERIVATIVES else minimum(name, table, folder, config)


def plan(molecules, methods, bases):
    """Two rounds of (table, molecule), the largest molecules first. cc-pVTZ and CASPT2 need the first round."""
    names = [name for name in reversed(SYSTEMS) if name in molecules]
    second = [(level, name) for name in names for level in (*TRIPLE_ZETA, CASPT2)]
    second += [(UNFITTED, name) for name in names if name in WITHOUT_FITTING]
    second = [(level, name) for level, name in second if level.method in methods and level.basis in bases]
    needed = {"tPBE" if level == CASPT2 else level.method for level, _ in second}
    needed |= set(methods) if "cc-pVDZ" in bases else set()
    first = [(level, name) for name in names for level in DOUBLE_ZETA if level.method in needed]
    return first + [(DERIVATIVES, name) for name in names if "tPBE" in methods and "cc-pVDZ" in bases], second


def run_round(tasks, folder, jobs, config):
    """Returns how many failed."""
    tasks, failures = [task for task in tasks if task[1] not in records.load(folder, task[0])], 0
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        futures = {pool.submit(run, *task, folder, config): task for task in tasks}
        try:
            for done, future in enumerate(as_completed(futures), start=1):
                (table, name), error = futures[future], future.exception()
                if error is None:
                    records.save(folder, table, name, future.result())
                failures += error is not None
                print(f"[{done}/{len(tasks)}] {name} {table}: {f'FAILED {error}' if error else 'saved'}", flush=True)
        finally:
            pool.shutdown(cancel_futures=True)
    return failures


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    methods, bases = [level.method for level in DOUBLE_ZETA], ["cc-pVDZ", "cc-pVTZ"]
    parser.add_argument("molecules", nargs="*", help=f"default: {' '.join(SYSTEMS)}")
    parser.add_argument(
        "--methods", nargs="+", choices=[*methods, "CASPT2"], default=methods, help="default: no CASPT2"
    )
    parser.add_argument("--bases", nargs="+", choices=bases, default=bases)
    parser.add_argument("--folder", type=Path, default="paper_results", help="default: %(default)s")
    parser.add_argument("--jobs", type=int, default=2, help="one core each; default: 2")
    parser.add_argument("--memory", type=float, default=4, help="GiB for each job; default: 4")
    options = parser.parse_args()
    if unknown := set(options.molecules) - set(SYSTEMS):
        parser.error(f"no molecule is named {', '.join(unknown)}; choose from {', '.join(SYSTEMS)}")
    config = {"ncores": 1, "memory": options.memory}
    rounds = plan(options.molecules or SYSTEMS, options.methods, options.bases)
    failures = sum(run_round(tasks, options.folder, options.jobs, config) for tasks in rounds)
    report.show(options.folder)
    return f"{failures} calculations failed; the same command tries them again." if failures else 0


if __name__ == "__main__":
    sys.exit(main())
