"""qcpdft energy and gradient: one calculation at the geometry given."""

from __future__ import annotations

from argparse import Namespace

from qcengine.exceptions import InputError

from qcpdft.cli.calculation import read_calculation
from qcpdft.cli.molden import molden_text
from qcpdft.cli.output import SideFiles, deliver_result
from qcpdft.cli.plot import check_plot, spectrum_plot
from qcpdft.schema.keywords import parse_keywords


def single(options: Namespace) -> int:
    calculation, plot = read_calculation(options), getattr(options, "plot", None)
    if plot:
        check_plot(plot)
        keywords = parse_keywords(calculation.keywords)
        if keywords.states < 2 and sum(group.states for group in keywords.state_groups or ()) < 2:
            raise InputError("--plot draws a spectrum, which needs several states. Add --states N.")
    result = calculation.run(options.command)
    side_files: SideFiles = {
        options.molden: lambda: molden_text(result),
        plot: lambda: spectrum_plot(result.extras["qcpdft"], options.plot),
    }
    deliver_result(options, result, result.stdout, side_files)
    return 0
