"""qcpdft energy, gradient and frequencies: one calculation at the geometry given."""

from __future__ import annotations

from argparse import Namespace

from qcengine.exceptions import InputError

from qcpdft.cli.calculation import read_calculation
from qcpdft.cli.output import deliver_result, write_molden


def single(options: Namespace) -> int:
    calculation = read_calculation(options)
    if options.command == "frequencies":
        from qcpdft.cli.frequencies import vibrations

        if len(calculation.molecule.symbols) < 2 or not all(calculation.molecule.real):
            raise InputError("Frequencies need at least two atoms, and no ghosts.")
        result = calculation.run("hessian")
        result.extras["vibrations"], text = vibrations(result, options.temperature, options.pressure)
    else:
        result = calculation.run(options.command)
        text = result.stdout
    write_molden(options, result)
    deliver_result(options, result, text)
    return 0
