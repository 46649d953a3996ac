"""Static figures of one repertoire, with Matplotlib."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from mocontrol.errors import require
from mocontrol.repertoire.front import pareto_front
from mocontrol.repertoire.history import read_history
from mocontrol.repertoire.picking import DEFAULT_MAX_FALL_RATE
from mocontrol.report.gait_map import cell_hypervolumes, gait_map
from mocontrol.runtime.repertoire import Repertoire


def new_figure(width: float, height: float) -> Any:
    """A figure that needs no display, and leaves pyplot's state alone."""
    return require("matplotlib.figure", "report").Figure((width, height), layout="constrained")


def encode(figure: Any, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=110)
    return buffer.getvalue()


def overview(repertoire: Repertoire, kind: str) -> bytes:
    """The gait map, the front and the training curve, as a `png`, `svg` or `pdf` file."""
    figure, history = new_figure(14, 4.4), read_history(repertoire.path)
    panels = figure.subplots(
        1, 3 if history else 2, width_ratios=[1.15, 1, 1][: 3 if history else 2]
    )
    figure.suptitle(f"{repertoire.robot}: {len(repertoire)} verified controllers")
    _draw_map(panels[0], repertoire)
    _draw_front(panels[1], repertoire)
    if history:
        panels[2].plot(history["evaluations"], history["moqd_score"])
        panels[2].set(title="Training", xlabel="evaluations", ylabel="MOQD score of the archive")
    return encode(figure, kind)


def _draw_map(axes: Any, repertoire: Repertoire) -> None:
    shapes = gait_map(repertoire.stored.centroids, repertoire.descriptor_names)
    colours = require("matplotlib", "report").colormaps["viridis"].with_extremes(bad="#e8e8e8")
    cells = require("matplotlib.collections", "report").PolyCollection(
        shapes.polygons,
        array=np.ma.masked_invalid(cell_hypervolumes(repertoire.stored)),
        cmap=colours,
        edgecolors="white",
        linewidths=0.5,
    )
    axes.add_collection(cells)
    axes.figure.colorbar(cells, ax=axes, label="hypervolume (grey: empty)")
    axes.set(
        title="Gaits: share of time on the floor", xlim=(0, 1), ylim=(0, 1), ylabel=shapes.labels[1]
    )
    axes.set_xlabel(shapes.labels[0].replace(": ", ":\n"))
    if not shapes.labels[1]:
        axes.set_yticks([])
    if len(shapes.dots):
        x, y, share = shapes.dots.T
        axes.scatter(
            x,
            y,
            s=7000 / len(shapes.centres) * share**2,
            c="white",
            edgecolors="black",
            linewidths=0.4,
        )
        axes.set_xticks([])


def _draw_front(axes: Any, repertoire: Repertoire) -> None:
    speed, energy, falls = np.array(
        [(row.speed, row.energy, row.fall_rate) for row in repertoire.stored.rows]
    ).T
    axes.scatter(speed, energy, s=10, c="#b0b0b0", label="all controllers")
    steady = np.flatnonzero(falls <= DEFAULT_MAX_FALL_RATE)
    front = steady[pareto_front(np.c_[speed, -energy][steady])]
    axes.plot(speed[front], energy[front], "o-", markersize=4, label="Pareto front")
    axes.set(
        title="Speed against energy",
        xlabel="speed (m/s)",
        ylabel=f"energy ({repertoire.stored.robot.energy_unit})",
    )
    axes.legend()
