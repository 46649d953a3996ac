"""The algorithms, each a choice of parts for the one loop."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Algorithm:
    container: Literal["archive", "grid", "nsga2", "spea2"]
    crowding: bool = False
    """Selection and replacement by crowding distance, rather than at random."""
    gradients: Literal["none", "each", "sum", "speed", "energy"] = "none"
    """What gradient mutation improves: each objective in turn, their sum, or the one named."""


ALGORITHMS = {
    "mome-pgx": Algorithm("archive", crowding=True, gradients="each"),
    "mome": Algorithm("archive"),
    "pga-me": Algorithm("grid", gradients="sum"),
    "nsga2": Algorithm("nsga2"),
    "spea2": Algorithm("spea2"),
    "mo-pga": Algorithm("archive", gradients="each"),
    "mo-pga-forward": Algorithm("archive", gradients="speed"),
    "mo-pga-energy": Algorithm("archive", gradients="energy"),
    "mome-crowding": Algorithm("archive", crowding=True),
    # These two differ from MOME-PGX by settings alone: see `presets.py`.
    "mome-p2c": Algorithm("archive", crowding=True, gradients="each"),
    "mome-pgx-adaptive": Algorithm("archive", crowding=True, gradients="each"),
}
