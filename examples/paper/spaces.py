"""Look for the paper's active spaces of HCN and oxirane, of which it gives only the sizes.

Every candidate is solved at the reference structure. Those that come near the paper's M and occupations are then
optimized, as the paper's were: once from that solution, and once from the campaign's start, where the same counts can
lead to another solution. The closest one wins; errors of the geometry play no part.
"""

import argparse
from pathlib import Path

import numpy as np
import records
from analysis import frontier
from levels import Level, calculate, optimize
from molecules import SYSTEMS, molecule_at, reference, start
from published import OCCUPATIONS

IRREPS = ("A1", "A2", "B1", "B2")
CANDIDATES = {
    "hcn": ["4 0 2 2", "2 0 3 3", "3 0 3 2"],
    "oxirane": ["4 1 2 3", "4 2 2 2", "3 2 2 3", "4 0 2 4", "5 0 2 3", "4 1 3 2", "5 1 2 2", "6 0 2 2", "3 1 3 3",
                "4 0 3 3"],
}  # fmt: skip
NEAR = 0.004  # optimizing moves the occupations by less than this
LEVEL, CONFIG = Level("CASSCF", "cc-pVDZ"), {"ncores": 1, "memory": 4}


def try_space(name, counts):
    keywords = SYSTEMS[name].keywords | {"active_irreps": dict(zip(IRREPS, map(int, counts.split())))}
    electrons, structure = keywords["active_electrons"], molecule_at(name, reference(name)[1])
    first = keywords | {"follow_orbitals": False, "return_orbitals": True}
    extras = calculate(structure, first, LEVEL, "energy", CONFIG).extras["qcpdft"]
    found = {"reference": frontier(extras["natural_occupations"], extras["m_diagnostic"], electrons)}
    if np.abs(found["reference"] - OCCUPATIONS[name]["cc-pVDZ"]).max() < NEAR:
        for place, molecule, orbitals in (
            ("from reference", structure, {"initial_orbitals": extras["orbitals"]}),
            ("from start", start(name), {}),
        ):
            record = optimize(molecule, keywords | orbitals, LEVEL, CONFIG)
            found[place] = frontier(record["occupations"], record["m"], electrons)
    return {place: values.round(4).tolist() for place, values in found.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--folder", type=Path, default="paper_results", help="default: %(default)s")
    folder = parser.parse_args().folder
    for name, candidates in CANDIDATES.items():
        for counts in candidates:
            if counts not in records.load(folder, f"spaces_{name}"):
                records.save(folder, f"spaces_{name}", counts, try_space(name, counts))
            print(name, counts, records.load(folder, f"spaces_{name}")[counts], flush=True)
