"""Time qcpdft beside PySCF's MC-PDFT, in one run on two cores. Run nothing else meanwhile.

    python benchmarks/speed.py                  # every case: hours
    python benchmarks/speed.py butadiene        # the cases whose names hold this word
    python benchmarks/speed.py --report

Each side of a case runs in a new process, after a small warm-up that takes imports out of the timing. A gradient
is timed from the SCF on, with no orbitals reused. Results are saved in results/speed.json as they come.
"""

import argparse
import io
import statistics
import sys
from dataclasses import dataclass, replace

import numpy as np
from common import STRUCTURES, in_new_process, load, save, structure, timed

PEER_THREADS = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "2"}  # its best setting
MEMORY = 16  # GiB


@dataclass(frozen=True)
class Case:
    molecule: str
    size: tuple[int, int]
    selection: str = "pi"
    basis: str = "cc-pVDZ"
    fitted: bool = False
    method: str = "tPBE"
    states: int = 1
    optimize: bool = False

    @property
    def path(self):
        return str(STRUCTURES / f"{self.molecule}.xyz")


PI = {"acrolein": (4, 4), "butadiene": (4, 4), "pyrrole": (6, 5), "pyridine": (6, 6), "maleic_anhydride": (8, 7)}
KINDS = {"exact": False, "fitted": True}
WARM_UP = Case("hcn", (4, 4), "natural", "STO-3G")
CASES = {
    **{f"gradient {name} {kind}": Case(name, PI[name], fitted=KINDS[kind]) for kind in KINDS for name in PI},
    "triple-zeta butadiene fitted": Case("butadiene", (4, 4), basis="cc-pVTZ", fitted=True),
    "excited butadiene": Case("butadiene", (4, 4), states=2),
    "MC23 butadiene": Case("butadiene", (4, 4), method="MC23"),
    "small ammonia (6,6)": Case("ammonia", (6, 6), "natural"),
    "large acetylene (10,10)": Case("acetylene", (10, 10), "natural"),
    "large ethylene (12,12)": Case("ethylene", (12, 12), "natural"),
    **{
        f"optimization {name} {kind}": Case(name, PI[name], fitted=KINDS[kind], optimize=True)
        for kind in KINDS
        for name in ("butadiene", "pyridine")
    },
}


def ours(case):
    import qcengine

    from qcpdft.restart.following import MEMORY as followed

    followed.clear()
    molecule = structure(case.molecule)
    keywords = dict(zip(("active_electrons", "active_orbitals"), case.size))
    keywords |= {"active_selection": case.selection, "density_fitting": case.fitted}
    keywords |= {"states": case.states, "root": case.states - 1}
    specification = {"driver": "gradient", "model": {"method": case.method, "basis": case.basis}, "keywords": keywords}
    options = {"raise_error": True, "task_config": {"ncores": 2, "memory": MEMORY}}
    if case.optimize:
        task = {"initial_molecule": molecule, "input_specification": specification, "keywords": {"program": "qcpdft"}}
        energies = qcengine.compute(task, "geometric", **options).energies
        return {"energy": energies[-1], "steps": len(energies)}
    result = qcengine.compute(specification | {"molecule": molecule}, "qcpdft", **options)
    return {"energy": result.properties.return_energy, "gradient": result.return_result}


def peer(case):
    from pyscf import gto, mcpdft, scf
    from pyscf.geomopt import geometric_solver

    mol = gto.M(atom=case.path, basis=case.basis, verbose=0, max_memory=1024 * MEMORY)
    mean_field = (scf.RHF(mol).density_fit() if case.fitted else scf.RHF(mol)).run()
    method = mcpdft.CASSCF(mean_field, case.method, case.size[1], case.size[0], grids_attr={"atom_grid": (75, 302)})
    method.conv_tol_grad = 1e-5
    if case.states > 1:
        method = method.fix_spin_(ss=0).state_average([1 / case.states] * case.states)
    method.kernel(peer_orbitals(case, mean_field, method))
    if case.optimize:
        energies = []
        geometric_solver.kernel(method, assert_convergence=False, callback=lambda step: energies.append(step["energy"]))
        return {"energy": energies[-1], "steps": len(energies)}
    state = {"state": case.states - 1} if case.states > 1 else {}
    energy = method.e_states[-1] if state else method.e_tot
    return {"energy": energy, "gradient": method.nuc_grad_method().kernel(**state)}


def peer_orbitals(case, mean_field, method):
    """The same active space as ours: MP2 natural orbitals, or the lowest π orbitals of a molecule in the xy plane."""
    from pyscf import mcscf, mp

    if case.selection == "natural":
        return mcscf.addons.make_natural_orbitals(mp.MP2(mean_field).run())[1]
    weights = (mean_field.mo_coeff[mean_field.mol.search_ao_label("pz")] ** 2).sum(axis=0)
    return method.sort_mo(np.flatnonzero(weights > 0.05)[: case.size[1]], base=0)


def measure(program, case, repeats):
    sys.stderr = io.StringIO()  # geomeTRIC's log
    program(replace(WARM_UP, fitted=case.fitted))
    runs = [timed(program, case) for _ in range(repeats)]
    return [round(seconds, 2) for seconds, _ in runs], runs[-1][1]


def compare(case, repeats, peer_repeats):
    our_seconds, our_answer = in_new_process({}, measure, ours, case, repeats)
    peer_seconds, peer_answer = in_new_process(PEER_THREADS, measure, peer, case, peer_repeats)
    record = {"ours": our_seconds, "peer": peer_seconds}
    for name in our_answer:
        difference = float(f"{np.abs(our_answer[name] - peer_answer[name]).max():.1e}")
        record |= (
            {name: [our_answer[name], peer_answer[name]]} if name == "steps" else {f"{name}_difference": difference}
        )
    return record


def report(records):
    ratios = {}
    print(
        "| case | qcpdft, s (runs) | PySCF, s (runs) | ratio | ΔE | Δ gradient, or steps |\n|---|---|---|---|---|---|"
    )
    for name in (name for name in CASES if name in records):
        record = records[name]
        ours_, peer_ = statistics.median(record["ours"]), statistics.median(record["peer"])
        ratios[name] = peer_ / ours_
        last = "{} and {}".format(*record["steps"]) if "steps" in record else f"{record['gradient_difference']:.0e}"
        print(
            f"| {name} | {ours_:.1f} ({len(record['ours'])}) | {peer_:.1f} ({len(record['peer'])}) | "
            f"{ratios[name]:.1f} | {record['energy_difference']:.0e} | {last} |"
        )
    for kind in KINDS:
        if all(f"gradient {name} {kind}" in ratios for name in PI):
            print(
                f"geometric mean, {kind}: {statistics.geometric_mean(ratios[f'gradient {n} {kind}'] for n in PI):.1f}"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--repeats", type=int, default=3, help="the median is reported; default: 3")
    parser.add_argument("--peer-repeats", type=int, help="default: the same")
    parser.add_argument("--report", action="store_true", help="only print the saved results")
    options = parser.parse_args()
    records = load("speed").get("cases", {})
    for name, case in {} if options.report else CASES.items():
        if any(word in name for word in options.words):
            records[name] = compare(case, options.repeats, options.peer_repeats or options.repeats)
            print(name, records[name], file=sys.stderr, flush=True)
            save("speed", {"cases": records})
    report(records)
