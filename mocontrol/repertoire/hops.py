"""What happened when one controller took over from another in mid-stride."""

from __future__ import annotations

import io
from typing import NamedTuple

import numpy as np

HOPS_FILE = "hops.csv"


class Hops(NamedTuple):
    """Columns of a table with a row for each pair of controllers that was tried."""

    source: np.ndarray
    target: np.ndarray
    trials: np.ndarray
    falls: np.ndarray
    """Roll-overs count too."""


def write_hops(hops: Hops) -> bytes:
    text = io.BytesIO()
    np.savetxt(text, np.column_stack(hops), "%d", ",", header=",".join(Hops._fields), comments="")
    return text.getvalue()


def read_hops(data: bytes, controllers: int) -> Hops:
    """Raises `ValueError` if it is no such table."""
    table = np.loadtxt(io.BytesIO(data), int, delimiter=",", skiprows=1, ndmin=2)
    source, target, trials, falls = table.T
    if table.min() < 0 or max(source.max(), target.max()) >= controllers or not trials.all():
        raise ValueError(f"{HOPS_FILE} has an id or a count out of range")
    return Hops(source, target, trials, falls)
