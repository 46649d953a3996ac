"""The per-iteration logs beside a repertoire."""

from __future__ import annotations

import csv
from pathlib import Path

import numpy as np

from mocontrol.repertoire.sealed import damaged

METRICS_FILE = "metrics.csv"
TIMING_FILE = "timing.csv"
"""Times are kept apart, so that the same seed gives the same metrics file."""

METRICS = {
    "moqd_score": "MOQD score",
    "global_hypervolume": "Global hypervolume",
    "max_sum": "Maximum sum of scores",
    "coverage": "Coverage",
}

COLUMNS = {
    METRICS_FILE: (
        "iteration",
        "evaluations",
        *METRICS,
        "best_speed",
        "solutions",
        "diverged",
        "critic_failures",
    ),
    TIMING_FILE: ("iteration", "seconds"),
}


def acceptance_column(emitter: str) -> str:
    """Heads the share of that emitter's offspring that an iteration accepted."""
    return f"acceptance.{emitter}"


def read_history(folder: Path) -> dict[str, np.ndarray]:
    """The `COLUMNS`, up to the last complete iteration. Empty if there are no logs."""
    history: dict[str, np.ndarray] = {}
    for name, columns in COLUMNS.items():
        path = folder / name
        if not path.is_file():
            return {}
        try:
            text = path.read_text(encoding="utf-8-sig")
            rows = list(csv.DictReader(text[: text.rfind("\n")].splitlines()))
            history |= {
                column: np.array([float(row[column]) for row in rows]) for column in columns
            }
        except (OSError, KeyError, TypeError, ValueError) as error:
            raise damaged(path, "it is not a table of numbers with its columns") from error
    length = min(map(len, history.values()))
    return {column: values[:length] for column, values in history.items()} if length else {}
