"""How training tells its caller what it is doing."""

from __future__ import annotations

import sys
import time
from dataclasses import dataclass

from mocontrol.errors import InputError


@dataclass(frozen=True)
class Status:
    phase: str
    done: float
    """Share of the phase that is done."""
    seconds_left: float | None
    detail: str


def duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 1.5 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{max(seconds, 0):.0f} s"


class Progress:
    """Reports nothing. Subclass it to follow a run."""

    def say(self, message: str) -> None:
        """A message to keep."""

    def update(self, status: Status) -> None:
        """Replaces the previous status."""


class PlainProgress(Progress):
    """Plain lines on standard error, with a status at most every `interval` seconds."""

    def __init__(self, interval: float = 15.0) -> None:
        self._interval, self._phase, self._shown = interval, "", 0.0

    def say(self, message: str) -> None:
        print(message, file=sys.stderr, flush=True)

    def update(self, status: Status) -> None:
        if status.phase == self._phase and time.monotonic() < self._shown + self._interval:
            return
        self._phase, self._shown = status.phase, time.monotonic()
        left = "" if status.seconds_left is None else f", {duration(status.seconds_left)} left"
        self.say(f"{status.phase} {status.done:.0%}{left}: {status.detail}")


def checked_progress(progress: Progress | None) -> Progress:
    if progress and not (hasattr(progress, "say") and hasattr(progress, "update")):
        raise InputError(f"progress must be a mocontrol.Progress, not {progress!r}.")
    return progress or PlainProgress()
