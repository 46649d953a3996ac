"""What a repertoire's verified figures add up to, cell by cell."""

from __future__ import annotations

import numpy as np

from mocontrol.repertoire.picking import DEFAULT_MAX_FALL_RATE
from mocontrol.repertoire.store import Contents
from mocontrol.repertoire.table import WALKING_SPEED, Figures


def walks(row: Figures) -> bool:
    stays_up = max(row.fall_rate, row.overturn_rate) <= DEFAULT_MAX_FALL_RATE
    return stays_up and row.speed >= WALKING_SPEED


def top_speeds(contents: Contents) -> np.ndarray:
    """Per cell; NaN if it is empty."""
    speeds = np.full(len(contents.centroids), np.nan)
    np.fmax.at(
        speeds, [row.cell for row in contents.offered], [row.speed for row in contents.offered]
    )
    return speeds


def hypervolume(contents: Contents, rows: list[Figures]) -> float:
    """Of `rows`, from each objective's worst."""
    import moocore  # `pick` does not need it.

    axes = contents.objectives
    figures = np.array([[row.objectives[axis.name] for axis in axes] for row in rows])
    worst, maximise = [axis.worst for axis in axes], [axis.maximise for axis in axes]
    return float(moocore.hypervolume(figures, ref=worst, maximise=maximise))


def cell_hypervolumes(contents: Contents) -> np.ndarray:
    """Per cell; NaN if it is empty."""
    volumes = np.full(len(contents.centroids), np.nan)
    for cell in {row.cell for row in contents.offered}:
        volumes[cell] = hypervolume(contents, [row for row in contents.offered if row.cell == cell])
    return volumes


def score(contents: Contents) -> float:
    return float(np.nansum(cell_hypervolumes(contents)))


def walking_coverage(contents: Contents) -> float:
    return len({row.cell for row in contents.offered if walks(row)}) / len(contents.centroids)


def hypervolume_unit(contents: Contents) -> str:
    return " x ".join(axis.unit or axis.name for axis in contents.objectives)
