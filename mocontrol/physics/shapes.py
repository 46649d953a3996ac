"""The geometry of geoms: their points nearest the floor, and nearest each other."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mocontrol.compiler.functions import clip, nonzero
from mocontrol.compiler.numbers import Mask, Number, Vector, is_constant, sqrt, vector, where
from mocontrol.compiler.records import in_each_lane
from mocontrol.compiler.tracer import Int, Variables, traced, when
from mocontrol.physics.algebra import cross, unit
from mocontrol.physics.ground import STEEPEST, Ground
from mocontrol.physics.kinematics import Kinematics
from mocontrol.physics.pairs import BOX, CAPSULE, CYLINDER, ELLIPSOID, MESH, SPHERE
from mocontrol.physics.tree import Tree

ON_THE_FLOOR = {SPHERE: 1, CAPSULE: 2, ELLIPSOID: 1, CYLINDER: 4, BOX: 8, MESH: 4}
"""The shapes whose contacts with the floor are computed, and how many `low_points` each has."""

ON_EACH_OTHER = (SPHERE, CAPSULE)

UP = vector([0.0, 0.0, 1.0])


class Geom:
    """A geom of a moving link, where it is now."""

    def __init__(self, tree: Tree, kinematics: Kinematics, geom: int) -> None:
        link = tree.link_of(tree.mj.geom_bodyid[geom])
        assert link is not None
        self.kind, self.size = int(tree.mj.geom_type[geom]), tree.mj.geom_size[geom]
        self._tree, self._index, self._pose = tree, geom, kinematics.poses[link]
        self._centre = tree.reference.geom_xpos[geom]
        self._axes = tree.reference.geom_xmat[geom].reshape(3, 3)

    def point(self, local: np.ndarray | list[float]) -> Vector:
        return self._pose.place(self._centre + self._axes @ local)

    def direction(self, local: np.ndarray | list[float]) -> Vector:
        return self._pose.rotation @ (self._axes @ local)

    def local(self, direction: Vector) -> Vector:
        """In its own frame."""
        return direction @ self._pose.rotation @ self._axes

    def footprint(self, down: Vector, depth: Number) -> Vector:
        """A mesh's `Hulls.footprint`, where it may reach `depth` below its centre. Else zeros."""
        mj, hulls, local = self._tree.mj, self._tree.hulls, self.local(down)
        middle, halves = mj.geom_aabb[self._index].reshape(2, 3)
        mesh = Int(hulls.meshes.index(mj.geom_dataid[self._index]))
        near = traced(local @ middle + abs(local) @ halves) > depth
        points = Variables([0.0] * 12)
        with when(near.any()):
            points.set(in_each_lane(near, local, lambda way: hulls.footprint(mesh, way)).ravel())
        return points.get().reshape(4, 3)


class Floor:
    """The floor's geom, with any uneven ground on it, seen from the origin of `kinematics`."""

    def __init__(
        self, tree: Tree, kinematics: Kinematics, geom: int, ground: Ground | None
    ) -> None:
        self._level = traced(tree.reference.geom_xpos[geom, 2] - kinematics.origin[2])
        self._origin, self._ground = kinematics.origin[:2], ground

    def under(self, point: Vector) -> tuple[Number, Vector]:
        """The plane that touches it there: its distance from the origin, and its normal."""
        if self._ground is None:
            return self._level, UP
        height, normal = self._ground.at(self._origin + point[:2])
        return vector([*point[:2], self._level + height]) @ normal, normal

    def within(self, reach: float, point: Vector) -> Any:
        """False only where it is further than `reach` from `point`."""
        if self._ground is None:
            return point[2] - self._level < reach
        ceiling = self._level + self._ground.ceiling(self._origin + point[:2])
        return point[2] - ceiling < reach / math.cos(STEEPEST)


@dataclass(frozen=True)
class LowPoint:
    """A ball or a point of a geom, which touches the floor if it is low enough."""

    centre: Vector
    radius: float = 0.0
    along: Vector | None = None
    """The direction that friction is aligned with, if MuJoCo gives one."""
    counts: Mask | None = None
    """The lanes in which it can touch at all. `None` is all."""


def low_points(geom: Geom, normal: Vector = UP, level: Number = 0.0) -> Iterator[LowPoint]:
    """A mesh or an ellipsoid needs the plane that it touches at: its normal, and its level."""
    if geom.kind == SPHERE:
        yield LowPoint(geom.point([0, 0, 0]), geom.size[0])
    elif geom.kind == CAPSULE:
        for end in (geom.size[1], -geom.size[1]):
            yield LowPoint(geom.point([0, 0, end]), geom.size[0], geom.direction([0, 0, 1]))
    elif geom.kind == BOX:
        for signs in itertools.product((-1, 1), repeat=3):
            corner = geom.size * signs
            rise = geom.direction(corner)[2]
            if not is_constant(rise) or rise <= 0:
                yield LowPoint(geom.point(corner), counts=None if is_constant(rise) else rise < 0)
    elif geom.kind == ELLIPSOID:
        stretched = geom.local(-normal) * geom.size
        yield LowPoint(geom.point(stretched * geom.size * (1 / sqrt(stretched @ stretched))))
    elif geom.kind == MESH:
        centre = geom.point([0, 0, 0])
        for offset in map(geom.direction, geom.footprint(-normal, centre @ normal - level)):
            yield LowPoint(centre + offset, counts=offset @ normal < 0)
    else:
        yield from _cylinder_points(geom)


def _cylinder_points(geom: Geom) -> Iterator[LowPoint]:
    """The lowest point of each rim, and two more that make a triangle on the lower rim."""
    radius, half_length = geom.size[:2]
    centre, axis = geom.point([0, 0, 0]), geom.direction([0, 0, 1])
    axis = axis * where(axis[2] > 0, -1.0, 1.0)
    # `axis * axis[2] - UP`, in a form that keeps its digits when the cylinder is nearly upright.
    downhill = cross(axis, cross(axis, UP))
    spoke = unit(downhill, geom.direction([1, 0, 0]).tolist()) * radius
    sideways = cross(spoke, axis) * (math.sqrt(3) / 2)
    lower, upper = centre + axis * half_length, centre - axis * half_length
    yield LowPoint(lower + spoke)
    yield LowPoint(upper + spoke)
    yield LowPoint(lower - spoke * 0.5 + sideways)
    yield LowPoint(lower - spoke * 0.5 - sideways)


def nearest_points(
    centre_a: Vector, half_a: Vector, centre_b: Vector, half_b: Vector
) -> tuple[Vector, Vector]:
    """The nearest points of two segments, each from `centre - half` to `centre + half`."""
    apart = centre_b - centre_a
    aa, ab, bb = nonzero(half_a @ half_a), half_a @ half_b, nonzero(half_b @ half_b)
    along_a, along_b = half_a @ apart, half_b @ apart
    # Start from the nearest point of the two lines. Two projections then settle the ends.
    normal = cross(half_a, half_b)
    a = clip(cross(apart, half_b) @ normal / nonzero(normal @ normal), -1.0, 1.0)
    b = clip((ab * a - along_b) / bb, -1.0, 1.0)
    a = clip((ab * b + along_a) / aa, -1.0, 1.0)
    return centre_a + half_a * a, centre_b + half_b * b
