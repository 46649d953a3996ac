"""The explorer: one HTML file that holds its data and its script."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from dataclasses import asdict
from importlib import resources
from typing import TYPE_CHECKING, Any

import numpy as np

from mocontrol.repertoire import scores
from mocontrol.repertoire.locate import public_name
from mocontrol.repertoire.picking import DEFAULT_MAX_FALL_RATE, DEFAULT_SPEED_WEIGHT
from mocontrol.repertoire.store import Stored
from mocontrol.report.curves import training_curves
from mocontrol.report.gait_map import map_of, speed_ticks
from mocontrol.report.motion import record_motions
from mocontrol.text import shell_word

if TYPE_CHECKING:
    from mocontrol.runtime.repertoire import Repertoire

CURVE_POINTS = 400

SCRIPTS = ("picking.js", "charts.js", "map.js", "front.js", "robot.js", "player.js", "page.js")


def _finite(values: np.ndarray) -> list[float | None]:
    return [float(value) if np.isfinite(value) else None for value in values]


def _map(stored: Stored) -> dict[str, Any]:
    shapes = map_of(stored)
    return {
        "polygons": [polygon.round(4).tolist() for polygon in shapes.polygons],
        "centres": shapes.centres.round(4).tolist(),
        "dots": shapes.dots.round(4).tolist(),
        "dotSize": shapes.dot_size,
        "labels": shapes.labels,
        "legend": shapes.legend,
        "volumes": _finite(scores.cell_hypervolumes(stored)),
        "ticks": speed_ticks(stored.rows[0].speed),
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
        "environment": repertoire.env_id.rpartition(":")[2],
        "caveat": repertoire.origin.caveat,
        "name": name,
        "argument": shell_word(name),
        "weight": DEFAULT_SPEED_WEIGHT,
        "maxFallRate": DEFAULT_MAX_FALL_RATE,
        "names": stored.descriptor,
        "describesFeet": stored.describes_feet,
        "energyUnit": "W" if stored.robot.energy == "power" else stored.robot.energy_unit,
        "objectiveUnits": {axis.name: axis.unit for axis in stored.objectives},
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
    files = resources.files("mocontrol.report") / "explorer"
    # With no "<" in it, no name or path can end the script element.
    data = json.dumps(_data(repertoire, on_progress), allow_nan=False).replace("<", "\\u003c")
    page, style, *scripts = (
        (files / name).read_text(encoding="utf-8") for name in ("page.html", "page.css", *SCRIPTS)
    )
    parts = {"STYLE": style, "DATA": data, "SCRIPT": "\n".join(scripts)}
    return re.sub(r"@(STYLE|DATA|SCRIPT)@", lambda match: parts[match[1]], page)
