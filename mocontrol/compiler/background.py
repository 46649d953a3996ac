"""Work that cannot be interrupted, such as compiling, in a thread that can be left behind."""

from __future__ import annotations

import contextlib
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import NoReturn, TypeVar

Result = TypeVar("Result")


def in_background(work: Callable[[], Result]) -> Future[Result]:
    future: Future[Result] = Future()

    def carry_out() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    # Not a daemon: a thread that is in XLA while Python shuts down can crash it.
    threading.Thread(target=carry_out).start()
    return future


def exit_now(code: int, message: str = "") -> NoReturn:
    """End the process without waiting for its threads."""
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()
        if message:
            print(message, file=sys.stderr, flush=True)
    os._exit(code)
