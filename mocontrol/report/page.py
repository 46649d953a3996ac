"""The explorer: one HTML file that holds its data, its script and Plotly."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from dataclasses import asdict
from importlib import resources
from typing import TYPE_CHECKING, Any

import numpy as np

from mocontrol.errors import require
from mocontrol.repertoire import scores
from mocontrol.repertoire.locate import public_name
from mocontrol.repertoire.picking import DEFAULT_MAX_FALL_RATE, DEFAULT_SPEED_WEIGHT
from mocontrol.repertoire.store import Stored
from mocontrol.report.curves import training_curves
from mocontrol.report.gait_map import gait_map, speed_ticks
from mocontrol.report.motion import record_motions
from mocontrol.text import shell_word

if TYPE_CHECKING:
    from mocontrol.runtime.repertoire import Repertoire

CURVE_POINTS = 400


def _finite(values: np.ndarray) -> list[float | None]:
    return [float(value) if np.isfinite(value) else None for value in values]


def _map(stored: Stored) -> dict[str, Any]:
    shapes, speeds = gait_map(stored.centroids, stored.descriptor), scores.top_speeds(stored)
    top = max(float(np.nanmax(speeds)), 1e-9)
    shares = np.sqrt(np.maximum(np.nan_to_num(speeds), 0) / top)
    return {
        "polygons": [polygon.round(4).tolist() for polygon in shapes.polygons],
        "centres": shapes.centres.tolist(),
        "dots": shapes.dots.round(4).tolist(),
        "dotSize": shapes.dot_size,
        "labels": shapes.labels,
        "legend": shapes.legend,
        "speeds": _finite(speeds),
        "volumes": _finite(scores.cell_hypervolumes(stored)),
        "colours": require("plotly.colors", "report").sample_colorscale("Viridis", list(shares)),
        "top": top,
        "ticks": speed_ticks(top),
    }


def _curves(stored: Stored) -> list[dict[str, Any]]:
    thinned = []
    for name, unit, episodes, values in training_curves(stored):
        kept = np.unique(np.linspace(0, len(values) - 1, CURVE_POINTS).astype(int))
        points = {"episodes": episodes[kept].tolist(), "values": _finite(values[kept])}
        thinned.append({"name": name, "unit": unit, **points})
    return thinned


def _data(repertoire: Repertoire, on_progress: Callable[[float], object]) -> dict[str, Any]:
    stored, name = repertoire.stored, public_name(repertoire.path)
    return {
        "robot": repertoire.robot,
        "environment": repertoire.env_id,
        "caveat": repertoire.origin.caveat,
        "name": name,
        "argument": shell_word(name),
        "weight": DEFAULT_SPEED_WEIGHT,
        "maxFallRate": DEFAULT_MAX_FALL_RATE,
        "names": stored.descriptor,
        "energyUnit": stored.robot.energy_unit,
        "volumeUnit": scores.hypervolume_unit(stored),
        "volume": scores.hypervolume(stored, stored.offered),
        "centroids": stored.centroids.tolist(),
        "rows": [asdict(row) | {"transport": row.cost_of_transport} for row in stored.offered],
        "map": _map(stored),
        "curves": _curves(stored),
        "motion": record_motions(stored, on_progress),
    }


def explorer_page(repertoire: Repertoire, on_progress: Callable[[float], object] = bool) -> str:
    """`on_progress` gets the share done."""
    files = resources.files("mocontrol.report")
    parts = {
        "PLOTLY": require("plotly.offline", "report").get_plotlyjs(),
        # With no "<" in it, no name or path can end the script element.
        "DATA": json.dumps(_data(repertoire, on_progress), allow_nan=False).replace("<", "\\u003c"),
        "ROBOT": (files / "explorer-robot.js").read_text(encoding="utf-8"),
        "SCRIPT": (files / "explorer.js").read_text(encoding="utf-8"),
    }
    template = (files / "explorer.html").read_text(encoding="utf-8")
    return re.sub(r"@(PLOTLY|DATA|ROBOT|SCRIPT)@", lambda match: parts[match[1]], template)
