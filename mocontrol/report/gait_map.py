"""The geometry of a gait map, for any number of feet."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import Voronoi
from scipy.spatial.distance import pdist

from mocontrol.repertoire.store import Contents
from mocontrol.robots.model import Model

REACH = 0.22
"""How far the dots are from their tile's centre, along each axis, in tiles."""


@dataclass(frozen=True)
class GaitMap:
    """One foot gives strips, and two give the Voronoi cells themselves.

    More give one tile per cell, from least to most contact, each with a dot per foot whose size
    is that foot's share of time on the floor. A projection would hide cells behind each other.
    """

    polygons: list[np.ndarray]
    centres: np.ndarray
    dots: np.ndarray
    """`[n, 3]`: x, y and share. Empty unless the cells are tiles."""
    labels: tuple[str, str] = ("", "")
    """Of the axes."""
    legend: str = ""
    dot_size: float = 0.0
    """The width of a dot for a share of 1, in tiles. Neighbours then just touch."""


def map_of(contents: Contents) -> GaitMap:
    places = Model(contents.robot).foot_places if contents.describes_feet else None
    return gait_map(contents.centroids, contents.descriptor, places)


def gait_map(
    centroids: np.ndarray, names: tuple[str, ...], places: np.ndarray | None = None
) -> GaitMap:
    """`places` are the feet's, if the descriptor is their contact."""
    count, dimensions = centroids.shape
    if dimensions > 2:
        return _tiles(centroids, names, places)
    points = centroids if dimensions == 2 else np.c_[centroids, np.full(count, 0.5)]
    # Mirroring the points in each side of the square closes their regions at its edges.
    mirrored = [
        points * flip + shift
        for flip, shift in (
            ((-1, 1), (0, 0)),
            ((-1, 1), (2, 0)),
            ((1, -1), (0, 0)),
            ((1, -1), (0, 2)),
        )
    ]
    diagram = Voronoi(np.concatenate([points, *mirrored]))
    polygons = [
        diagram.vertices[diagram.regions[region]] for region in diagram.point_region[:count]
    ]
    return GaitMap(
        polygons, points, np.zeros((0, 3)), (names[0], names[1] if dimensions == 2 else "")
    )


def speed_ticks(top: float) -> list[float]:
    """For a colour bar that goes by the square root of speed, since most gaits are slow."""
    return [tick for tick in (0, 0.1, 0.5, 1, 2, 3, 4, 6, 8, 10, 15, 20) if tick <= top]


def _tiles(centroids: np.ndarray, names: tuple[str, ...], places: np.ndarray | None) -> GaitMap:
    count, dimensions = centroids.shape
    side = math.ceil(math.sqrt(count))
    place = np.argsort(np.argsort(centroids.sum(1), kind="stable"))
    centres = (np.c_[place % side, side - 1 - place // side] + 0.5) / side
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * 0.48 / side
    if places is None or pdist(places).min() < 0.01:
        angles = math.pi / 4 + 2 * math.pi * np.arange(dimensions) / dimensions
        around = np.c_[np.cos(angles), np.sin(angles)]
        legend = f"A dot's size is its value. Anticlockwise from top right: {', '.join(names)}."
    else:
        around = np.c_[-places[:, 1], places[:, 0]]
        legend = "Dots are feet, from above, heading up the page. Larger is longer on the floor."
    around = 2 * REACH * (around - around.min(0)) / np.maximum(np.ptp(around, axis=0), 1e-9) - REACH
    return GaitMap(
        polygons=[centre + square for centre in centres],
        centres=centres,
        dots=np.c_[(centres[:, None] + around / side).reshape(-1, 2), centroids.ravel()],
        legend=legend,
        dot_size=min(float(pdist(around).min()), 0.4),
    )
