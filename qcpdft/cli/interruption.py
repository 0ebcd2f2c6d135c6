"""Handle Ctrl-C, and treat a batch system's SIGTERM in the same way."""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager

from qcpdft.runtime.journal import LOGGER


@contextmanager
def interruptible() -> Iterator[None]:
    """Make sure that SIGINT or SIGTERM during the block ends it with a ``KeyboardInterrupt``.

    Pydantic swallows that exception, or converts it to another. So the signal is remembered, and the exception is
    raised again when the next stage of the calculation is logged.
    """
    received: list[int] = []

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    def before_each_stage(record: logging.LogRecord) -> bool:
        if received and hasattr(record, "stage"):
            raise KeyboardInterrupt
        return True

    heeds_ctrl_c = signal.getsignal(signal.SIGINT) is signal.default_int_handler  # a background job does not
    previous = {each: signal.signal(each, interrupt) for each in [signal.SIGTERM] + [signal.SIGINT] * heeds_ctrl_c}
    LOGGER.addFilter(before_each_stage)
    try:
        yield
    except Exception as error:
        if received:
            raise KeyboardInterrupt from error
        raise
    finally:
        LOGGER.removeFilter(before_each_stage)
        for number, handler in previous.items():
            signal.signal(number, handler)
