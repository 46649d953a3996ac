"""Timing work that may be left running on a device."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax

ENOUGH_SECONDS = 5.0


class Timed(NamedTuple):
    seconds: float
    """The least of the tries, since other programs only ever add time."""
    result: Any
    """Of the last try."""


def timed(work: Callable[..., Any], *arguments: Any, tries: int = 3) -> Timed:
    """Work that takes long is not tried again, so compile it first."""
    seconds: list[float] = []
    while len(seconds) < tries and sum(seconds) < ENOUGH_SECONDS:
        began = time.perf_counter()
        result = jax.block_until_ready(work(*arguments))
        seconds.append(time.perf_counter() - began)
    return Timed(min(seconds), result)
