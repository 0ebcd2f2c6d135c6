"""The entry point: run one command, and turn every failure into a message and an exit status."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress

from qcpdft.cli.arguments import parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    from qcengine.exceptions import QCEngineException

    from qcpdft.cli.interruption import interruptible
    from qcpdft.cli.output import OutputError, failure
    from qcpdft.cli.streams import complain, write_standard_output

    try:
        with interruptible():
            return _dispatch(options)
    except KeyboardInterrupt:
        complain("interrupted")
        return 130
    except OutputError as error:  # the result is out already, so no FailedOperation may follow it
        complain(f"resource_error: {error}")
        return 1
    except QCEngineException as error:
        kind, message = error.error_type, error.raw_message
    except OSError as error:
        kind, message = "resource_error", str(error)
    except Exception as error:
        if options.verbose:
            raise
        kind, message = "unknown_error", f"{error!r}. This is a bug; --verbose shows where."
    complain(f"{kind}: {message}")
    if getattr(options, "json", True) and options.output in (None, "-"):  # an earlier result file is left alone
        with suppress(OSError):
            write_standard_output(json.dumps(failure(kind, message), indent=1) + "\n")
    return 1


def _dispatch(options: Namespace) -> int:
    import qcpdft.harness  # noqa: F401  (registers us even where the start-up hook is absent)
    from qcpdft.cli.destinations import check_destinations
    from qcpdft.cli.progress import showing_progress

    check_destinations(options)
    with showing_progress(options.quiet, options.verbose) as progress:
        if options.command == "run":
            from qcpdft.cli.commands.run_input import run_input

            return run_input(options, progress)
        if options.command == "optimize":
            from qcpdft.cli.commands.optimize import optimize

            return optimize(options, progress)
        if options.command == "crossing":
            from qcpdft.cli.commands.crossing import crossing

            return crossing(options, progress)
        if options.command == "frequencies":
            from qcpdft.cli.commands.frequencies import frequencies

            return frequencies(options, progress)
        from qcpdft.cli.commands.single import single

        return single(options)
