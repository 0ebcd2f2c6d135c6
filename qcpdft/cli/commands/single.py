"""The commands `energy` and `gradient`, which run one calculation at the given geometry."""

from argparse import Namespace

from qcengine.exceptions import InputError

from qcpdft.cli.calculation import read_calculation
from qcpdft.cli.orbital_files import orbital_files
from qcpdft.cli.output import SideFiles, deliver_result
from qcpdft.cli.plot import magnetism_plot, spectrum_plot
from qcpdft.cli.progress import Progress
from qcpdft.schema.keywords import parse_keywords


def single(options: Namespace, progress: Progress) -> None:
    """Run the driver that has the command's name, and write the result."""
    calculation = read_calculation(options, progress)
    plot = getattr(options, "plot", None)
    keywords = parse_keywords(calculation.keywords)
    draw = magnetism_plot if keywords.magnetism else spectrum_plot
    if plot and not keywords.magnetism and keywords.state_count < 2:
        raise InputError("--plot draws a spectrum, which needs several states. Add --states N.")
    result = calculation.run(options.command)
    side_files: SideFiles = {
        **orbital_files(options, result),
        plot: lambda: draw(result.extras["qcpdft"], options.plot),
    }
    deliver_result(options, result, result.stdout, side_files)
