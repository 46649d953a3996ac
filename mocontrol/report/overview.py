"""Static figures of one repertoire, with Matplotlib."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from mocontrol.errors import require
from mocontrol.repertoire.front import pareto_front
from mocontrol.repertoire.picking import DEFAULT_MAX_FALL_RATE
from mocontrol.repertoire.scores import top_speeds
from mocontrol.repertoire.store import Stored
from mocontrol.report.curves import training_curves
from mocontrol.report.gait_map import map_of, speed_ticks

SIZE = (14, 4.4)


def new_figure(width: float, height: float) -> Any:
    """A figure that needs no display, and leaves pyplot's state alone."""
    return require("matplotlib.figure", "report").Figure((width, height), layout="constrained")


def encode(figure: Any, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=110)
    return buffer.getvalue()


def overview_file(stored: Stored, kind: str) -> bytes:
    """As a `png`, `svg` or `pdf` file."""
    return encode(_draw(new_figure(*SIZE), stored), kind)


def overview_figure(stored: Stored) -> Any:
    """One that `pyplot.show` shows."""
    pyplot = require("matplotlib.pyplot", "report")
    figure = _draw(pyplot.figure(figsize=SIZE, layout="constrained"), stored)
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)  # A notebook would show it twice.
    return figure


def _draw(figure: Any, stored: Stored) -> Any:
    """The gait map, the front and the training curve."""
    curves = training_curves(stored)
    panels = figure.subplots(1, 3 if curves else 2)
    figure.suptitle(f"{stored.robot.name}: {len(stored.rows)} verified controllers")
    _draw_map(panels[0], stored)
    _draw_front(panels[1], stored)
    if curves:
        name, unit, episodes, values = curves[0]
        panels[2].plot(episodes, values)
        panels[2].set(title=f"{name} in training", xlabel="episodes")
        panels[2].set_ylabel(unit, parse_math=False)
        panels[2].xaxis.set_major_formatter(require("matplotlib.ticker", "report").EngFormatter())
        panels[2].locator_params(axis="x", nbins=5)
    return figure


def _draw_map(axes: Any, stored: Stored) -> None:
    shapes = map_of(stored)
    top = max(stored.rows[0].speed, 1e-9)
    collections = require("matplotlib.collections", "report")
    cells = collections.PolyCollection(
        shapes.polygons,
        array=np.ma.masked_invalid(np.maximum(top_speeds(stored), 0)),
        norm=require("matplotlib.colors", "report").PowerNorm(0.5, 0, top),
        cmap=require("matplotlib", "report").colormaps["viridis"].with_extremes(bad="#e8e8e8"),
        edgecolors="white",
        linewidths=0.5,
    )
    axes.add_collection(cells)
    axes.figure.colorbar(
        cells, ax=axes, ticks=speed_ticks(top), label="top speed, m/s (grey: empty)"
    )
    title = "Gaits: share of time on the floor" if stored.describes_feet else "Cells"
    axes.set(title=title, xlim=(0, 1), ylim=(0, 1))
    axes.set(xlabel=shapes.labels[0] or shapes.legend.replace(". ", ".\n"), ylabel=shapes.labels[1])
    if not shapes.labels[1]:
        axes.set_yticks([])
    if len(shapes.dots):
        widths = shapes.dot_size * shapes.dots[:, 2] / np.ceil(np.sqrt(len(shapes.centres)))
        dots = collections.EllipseCollection(
            widths,
            widths,
            0,
            units="xy",
            offsets=shapes.dots[:, :2],
            offset_transform=axes.transData,
        )
        dots.set(facecolor="white", edgecolor="black", linewidth=0.4)
        axes.add_collection(dots)
        axes.set(xticks=[], aspect=1)


def _draw_front(axes: Any, stored: Stored) -> None:
    speed, energy, falls = np.array(
        [(row.speed, row.energy, row.fall_rate) for row in stored.offered]
    ).T
    axes.scatter(speed, energy, s=10, c="#b0b0b0", label="all controllers")
    steady = np.flatnonzero(falls <= DEFAULT_MAX_FALL_RATE)
    front = steady[pareto_front(np.c_[speed, -energy][steady])]
    axes.plot(speed[front], energy[front], "o-", markersize=4, label="Pareto front")
    axes.set(
        title="Speed against energy",
        xlabel="speed (m/s)",
        ylabel=f"energy ({stored.robot.energy_unit})",
    )
    axes.legend()
