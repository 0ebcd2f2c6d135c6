"""Tables and plots from a campaign's results, beside the paper's figures.

python examples/paper/report.py paper_results    # print the tables, and draw paper_results/displacements.png
python examples/paper/report.py --docs           # rewrite those of docs/paper.md from the committed results
"""

import argparse
import re
from pathlib import Path

import analysis
import numpy as np
import records
from levels import CASPT2, DOUBLE_ZETA, TRIPLE_ZETA, UNFITTED, Level
from molecules import SYSTEMS, reference
from published import ERRORS, OCCUPATIONS

PAGE = Path(__file__).resolve().parents[2] / "docs" / "paper.md"
LEVELS = DOUBLE_ZETA + TRIPLE_ZETA
COLOURS = {"CASSCF": "#999999", "tPBE": "#0072b2", "ftPBE": "#56b4e9", "PBE": "#e69f00"}


def ordered(folder, table):
    saved = records.load(folder, table)
    return {name: saved[name] for name in SYSTEMS if name in saved}


def occupation_rows(folder):
    yield "molecule", "basis", "M", "HOMO", "LUMO", "largest difference"
    for name, system in SYSTEMS.items():
        for level in (level for level in LEVELS if level.method == "CASSCF"):
            if record := records.load(folder, level).get(name):
                ours, theirs = analysis.occupations(name, record), OCCUPATIONS[name][level.basis]
                both = (f"{a:.3f} ({b:.3f})" for a, b in zip(ours, theirs))
                yield system.label, level.basis, *both, f"{np.abs(ours - theirs).max():.4f}"


def error_rows(folder):
    yield "basis", "method", "bonds, signed", "bonds, unsigned", "angles, signed", "angles, unsigned"
    digits = (4, 4, 2, 2)
    for levels in (DOUBLE_ZETA, TRIPLE_ZETA):
        for level in levels:
            if len(table := ordered(folder, level)) == len(SYSTEMS):  # the paper's means are over all ten
                ours = [f"{mean:.{n}f}" for mean, n in zip(analysis.mean_errors(table), digits)]
                theirs = [f" ({x:.{n - 1}f})" for x, n in zip(ERRORS.get((level.method, level.basis), ()), digits)]
                yield level.basis, level.method, *map(str.__add__, ours, theirs or [""] * 4)
        quoted = (f"({x:.{n - 1}f})" for x, n in zip(ERRORS["CASPT2", levels[0].basis], digits))
        yield levels[0].basis, "CASPT2, quoted", *quoted


def caspt2_rows(folder):
    """CASPT2 beside the other methods, over the molecules that have a CASPT2 minimum."""
    yield "method", "molecules", "bonds, signed", "bonds, unsigned", "angles, signed", "angles, unsigned"
    names = ordered(folder, CASPT2)
    for level in (CASPT2, *DOUBLE_ZETA):
        table = {name: record for name, record in ordered(folder, level).items() if name in names}
        if table.keys() == names.keys() and any(SYSTEMS[name].atoms(3) for name in names):
            means = (f"{mean:.{n}f}" for mean, n in zip(analysis.mean_errors(table), (4, 4, 2, 2)))
            yield level.method, ", ".join(SYSTEMS[name].label for name in names), *means


def displacement_rows(folder):
    levels = (*DOUBLE_ZETA, CASPT2, *TRIPLE_ZETA)
    yield "molecule", *(f"{level.method}, {level.basis[-2:]}" for level in levels)
    found = [displacements(folder, level) for level in levels]
    for name, system in SYSTEMS.items():
        if any(name in each for each in found):
            yield system.label, *(f"{each[name]:.4f}" if name in each else "" for each in found)


def convergence_rows(folder):
    yield "level", "converged", "gradients", "least RMS move from the start, Å", "least overlap"
    for level in (*LEVELS, UNFITTED, CASPT2):
        if table := ordered(folder, level):
            moves = [
                analysis.rms_displacement(record["angstrom"], analysis.start_of(folder, level, name))
                for name, record in table.items()
            ]
            column = {key: [record.get(key, 1) for record in table.values()] for key in ("gradients", "least_overlap")}
            yield (
                f"{level.method}/{level.basis}" + ", fitted" * level.fitted,
                len(table),
                "{} to {}".format(min(column["gradients"]), max(column["gradients"])),
                f"{min(moves):.4f}",
                "" if level.method == "PBE" else f"{min(column['least_overlap']):.3f}",
            )


def fitting_rows(folder):
    yield "molecule", "energy, hartree", "bonds, Å", "angles, °"
    fitted = ordered(folder, Level(UNFITTED.method, UNFITTED.basis, fitted=True))
    for name, exact in ordered(folder, UNFITTED).items():
        if name in fitted:
            bonds, angles = (
                np.abs(analysis.errors({name: fitted[name]}, atoms) - analysis.errors({name: exact}, atoms)).max()
                for atoms in (2, 3)
            )
            yield (
                SYSTEMS[name].label,
                f"{abs(fitted[name]['energy'] - exact['energy']):.0e}",
                f"{bonds:.5f}",
                f"{angles:.3f}",
            )


def derivative_rows(folder):
    yield "molecule", "analytic, along each direction", "largest difference from the numerical"
    for name, record in ordered(folder, "derivatives").items():
        difference = np.abs(np.subtract(record["analytic"], record["numerical"])).max()
        yield SYSTEMS[name].label, ", ".join(f"{slope:.6f}" for slope in record["analytic"]), f"{difference:.0e}"


def space_rows(folder):
    yield "molecule", "A1 A2 B1 B2", "at the reference", "optimized from there", "optimized from the start"
    for name in SYSTEMS:
        for counts, record in records.load(folder, f"spaces_{name}").items():
            places = ("reference", "from reference", "from start")
            yield SYSTEMS[name].label, counts, *(", ".join(f"{x:.4f}" for x in record.get(p, ())) for p in places)


TABLES = {
    "Occupations at the CASSCF minima": occupation_rows,
    "Mean errors": error_rows,
    "CASPT2 in cc-pVDZ": caspt2_rows,
    "RMS displacements": displacement_rows,
    "Convergence": convergence_rows,
    "The largest effect of fitting": fitting_rows,
    "Derivatives": derivative_rows,
    "Candidate active spaces": space_rows,
}


def markdown(rows):
    head, *body = (f"| {' | '.join(map(str, row))} |" for row in rows)
    return "\n".join([head, "|---" * (head.count("|") - 1) + "|", *body]) if body else ""


def displacements(folder, level):
    table = ordered(folder, level)
    return {name: analysis.rms_displacement(record["angstrom"], reference(name)[1]) for name, record in table.items()}


def plot(folder, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 6), layout="constrained")
    for axes, levels in zip(figure.subplots(2, sharex=True, sharey=True), (DOUBLE_ZETA, TRIPLE_ZETA)):
        for k, level in enumerate(levels):
            found = displacements(folder, level)
            places, heights = (
                np.arange(len(SYSTEMS)) + 0.2 * (k - (len(levels) - 1) / 2),
                [found.get(n, 0) for n in SYSTEMS],
            )
            axes.bar(places, heights, 0.19, label=level.method, color=COLOURS[level.method], zorder=2)
        axes.set(title=levels[0].basis, ylabel="RMS displacement, Å")
        axes.set_xticks(range(len(SYSTEMS)), [system.label.replace(" ", "\n") for system in SYSTEMS.values()])
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="0.9")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), ncols=4, frameon=False, loc="outside upper center")
    figure.savefig(path, dpi=100)


def show(folder):
    for title, rows in TABLES.items():
        if table := markdown(rows(folder)):
            print(f"\n{title}\n\n{table}")
    print(
        "\nThe paper's figures are in brackets, and mean errors need all ten molecules. The references of butadiene,\n"
        "pyrrole, pyridine and maleic anhydride are from the SE100 set, through a third party's transcription."
    )
    try:
        plot(folder, Path(folder) / "displacements.png")
    except ImportError:
        print("Install matplotlib for the plot.")


def page():
    """docs/paper.md, with the table after each marker made from the committed results."""

    def table(marker):
        return f"<!-- report.py: {marker[1]} -->\n{markdown(TABLES[marker[1]](records.PUBLISHED))}\n"

    return re.sub(r"<!-- report.py: (.+?) -->\n(\|.*\n)*", table, PAGE.read_text(encoding="utf-8"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default="paper_results", help="default: %(default)s")
    parser.add_argument("--docs", action="store_true")
    options = parser.parse_args()
    if options.docs:
        PAGE.write_text(page(), encoding="utf-8")
        plot(records.PUBLISHED, PAGE.with_name("displacements.png"))
    elif options.folder.is_dir():
        show(options.folder)
    else:
        parser.error(f"there is no folder {options.folder}; campaign.py makes it")
