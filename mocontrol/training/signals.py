"""Ctrl-C and SIGTERM, held until training can save."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable
from concurrent.futures import wait
from typing import Any, TypeVar

from mocontrol.compiler.background import in_background

Result = TypeVar("Result")


class Stopped(Exception):
    """There was a signal, and nothing is left to save."""

    def __init__(self, number: int) -> None:
        self.number = number


class StopRequest:
    """Inside the `with` block, the first signal only sets `number`. A second acts at once."""

    def __init__(self) -> None:
        self.number = 0
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> StopRequest:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._previous[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, *_: object) -> None:
        self._restore()

    def check(self) -> None:
        if self.number:
            raise Stopped(self.number)

    def unless_stopped(self, work: Callable[[], Result]) -> Result:
        """What `work` gives. On a signal it is left to itself, so it must not write any file.

        Python handles no signal while its main thread is in a compiler or a simulator.
        """
        future = in_background(work) if not self.number else None
        while future and not self.number:
            if wait([future], timeout=0.05).done:
                return future.result()
        raise Stopped(self.number)

    def _receive(self, number: int, _: object) -> None:
        self.number = number
        self._restore()

    def _restore(self) -> None:
        while self._previous:
            number, handler = self._previous.popitem()
            signal.signal(number, handler or signal.SIG_DFL)
