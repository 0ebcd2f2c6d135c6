"""Short calls on values that Dask workers hold, made past the scheduler: its round trip can outlast their work.

This is only a short cut. Whatever it does not answer runs as tasks, so Dask still makes again what a dead worker held.
"""

from __future__ import annotations

import asyncio
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

_UNSEEN = 2.0  # seconds; then a pass runs as tasks, so that the scheduler does not think its workers idle
_TO_CONNECT, _TO_ANSWER = 5, 60  # seconds

_Keys = Sequence[Sequence[str]]  # for each call, those of its kept arguments


class DirectLines:
    """One connection to each worker, made at the first call. After any failure they stay closed."""

    def __init__(self, client: Any, addresses: Sequence[str]) -> None:
        self._client, self._addresses = client, list(addresses)
        self._lines: list[Any] = []
        self._scheduled = -float("inf")  # when tasks last took a pass
        self._in_use = threading.Lock()  # from a request to its reply, so that no reply meets another request

    def send(self, function: Callable[..., Any], kept: Sequence[Sequence[Any]], *arguments: Any) -> bool:
        """Start function(*values, *arguments) for each set of `kept` futures. False if tasks must do that."""
        is_ready = all(future.status == "finished" for futures in kept for future in futures)
        is_seen = time.monotonic() < self._scheduled + _UNSEEN
        if self._addresses and is_ready and is_seen and self._in_use.acquire(blocking=False):
            keys = [[future.key for future in futures] for futures in kept]
            return bool(self._attempt(self._write, function, keys, arguments))
        self._scheduled = time.monotonic()
        return False

    def receive(self, count: int) -> list[Any] | None:
        """The results of the `count` calls that were sent. None if tasks must make them, or raise their error."""
        answers = self._attempt(self._read, count)
        self._in_use.release()
        return answers

    def close(self) -> None:
        for line in self._lines:
            self._client.loop.add_callback(line.abort)
        self._addresses, self._lines = [], []

    def _attempt(self, step: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return self._client.sync(step, *arguments, callback_timeout=_TO_ANSWER)
        except Exception:
            self.close()
            return None

    async def _write(self, *call: Any) -> bool:
        from distributed.comm import connect
        from distributed.protocol.serialize import ToPickle

        if not self._lines:
            await self._client.run(_listen, workers=self._addresses)
            for address in self._addresses:
                self._lines.append(await connect(address, _TO_CONNECT, **self._client.connection_args))
        for line in self._lines:
            await line.write({"op": "qcpdft_call", "call": ToPickle(call)})
        return True

    async def _read(self, count: int) -> list[Any]:
        replies = await asyncio.gather(*(line.read() for line in self._lines))
        answers = {k: answer for reply in replies for k, answer in _opened(reply).items()}
        return [answers[k] for k in range(count)]


def _listen(dask_worker: Any) -> None:
    from distributed.protocol.serialize import ToPickle

    async def answer(call: Any) -> Any:
        return ToPickle(await _answers(dask_worker, *_opened(call)))

    dask_worker.handlers["qcpdft_call"] = answer


async def _answers(worker: Any, function: Callable[..., Any], keys: _Keys, arguments: Sequence[Any]) -> dict[int, Any]:
    """Of the calls whose values this worker holds. They take their turn on its threads, as tasks do."""
    data, start = worker.data, asyncio.get_running_loop().run_in_executor
    held = {k: [data[key] for key in own] for k, own in enumerate(keys) if all(key in data for key in own)}
    answers = await asyncio.gather(*(start(worker.executor, function, *(*own, *arguments)) for own in held.values()))
    return dict(zip(held, answers))


def _opened(message: Any) -> Any:
    """Within one process Dask pickles nothing, and may leave the wrapping on."""
    return getattr(message, "data", message)
