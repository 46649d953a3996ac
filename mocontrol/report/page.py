"""The explorer: one HTML file that holds its data, its script and Plotly."""

from __future__ import annotations

import json
import re
from dataclasses import asdict
from importlib import resources
from typing import Any

import numpy as np

from mocontrol.errors import require
from mocontrol.repertoire.history import METRICS, read_history
from mocontrol.repertoire.picking import DEFAULT_MAX_FALL_RATE, DEFAULT_SPEED_WEIGHT
from mocontrol.report.gait_map import cell_hypervolumes, gait_map
from mocontrol.report.motion import record_motions
from mocontrol.runtime.repertoire import Repertoire
from mocontrol.text import shell_word

CURVE_POINTS = 400


def _finite(values: np.ndarray) -> list[float | None]:
    return [float(value) if np.isfinite(value) else None for value in values]


def _data(repertoire: Repertoire) -> dict[str, Any]:
    stored, history = repertoire.stored, read_history(repertoire.path)
    shapes, volumes = gait_map(stored.centroids, stored.descriptor), cell_hypervolumes(stored)
    top = max(float(np.nanmax(volumes)), 1e-9)
    colours = require("plotly.colors", "report").sample_colorscale(
        "Viridis", list(np.nan_to_num(volumes) / top)
    )
    stride = len(history.get("iteration", ())) // CURVE_POINTS + 1
    return {
        "robot": repertoire.robot,
        "environment": repertoire.env_id,
        "caveat": repertoire.origin.caveat,
        "path": str(repertoire.path.absolute()),
        "argument": shell_word(repertoire.path.absolute()),
        "weight": DEFAULT_SPEED_WEIGHT,
        "maxFallRate": DEFAULT_MAX_FALL_RATE,
        "names": stored.descriptor,
        "centroids": stored.centroids.tolist(),
        "rows": [asdict(row) | {"transport": row.cost_of_transport} for row in stored.rows],
        "map": {
            "polygons": [polygon.round(4).tolist() for polygon in shapes.polygons],
            "centres": shapes.centres.tolist(),
            "dots": shapes.dots.round(4).tolist(),
            "labels": shapes.labels,
            "volumes": _finite(volumes),
            "colours": colours,
            "top": top,
        },
        "evaluations": history["evaluations"][::stride].tolist() if history else [],
        "curves": {
            label: _finite(history[name][::stride]) for name, label in METRICS.items() if history
        },
        "motion": record_motions(repertoire),
    }


def explorer_page(repertoire: Repertoire) -> str:
    files = resources.files("mocontrol.report")
    parts = {
        "PLOTLY": require("plotly.offline", "report").get_plotlyjs(),
        # With no "<" in it, no name or path can end the script element.
        "DATA": json.dumps(_data(repertoire), allow_nan=False).replace("<", "\\u003c"),
        "SCRIPT": (files / "explorer.js").read_text(encoding="utf-8"),
    }
    template = (files / "explorer.html").read_text(encoding="utf-8")
    return re.sub(r"@(PLOTLY|DATA|SCRIPT)@", lambda match: parts[match[1]], template)
