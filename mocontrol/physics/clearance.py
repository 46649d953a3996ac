"""A watch on the pairs of geoms whose contacts are not computed.

While all of them are clear of each other, leaving them out changes nothing. Each pair keeps a lower
bound on its gap, which shrinks by as much as the two links can have moved. Only when that is used
up is the pair measured again, so watching every physics step costs little.
"""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from mocontrol.compiler.functions import maximum, minimum, nonzero
from mocontrol.compiler.layout import Layout
from mocontrol.compiler.numbers import Mask, Number, Truth, Vector, sqrt, vector, where
from mocontrol.compiler.records import in_each_lane, look_up, look_up_int
from mocontrol.compiler.tracer import Int, Variable, Variables, loop, scratch, when
from mocontrol.physics.hulls import Hulls
from mocontrol.physics.kinematics import Kinematics
from mocontrol.physics.pairs import BOX, CAPSULE, CYLINDER, ELLIPSOID, MESH, SPHERE, Pair
from mocontrol.physics.separation import least_gap
from mocontrol.physics.shapes import nearest_points
from mocontrol.physics.tree import Tree

SLACK = 1e-5
"""Metres by which a gap must exceed its margin, for float32's rounding."""

_LINK = Layout(position=3, rotation=9, moved=1)

_SHAPE = Layout(centre=3, axes=9, spine=3, box=3, ellipsoid=3)
"""A geom in its link's frame. It is a box widened by an ellipsoid, or else a mesh, and then widened
by a ball. The `spine` runs from its centre along its length."""


class Watch:
    """Traced. It remembers, in scratch memory, where each link was and each pair's gap."""

    def __init__(self, tree: Tree, pairs: list[Pair]) -> None:
        mj, by_links = tree.mj, defaultdict(list)
        for pair in pairs:
            ends = sorted((tree.link_of(mj.geom_bodyid[g]), g) for g in (pair.first, pair.second))
            by_links[ends[0][0], ends[1][0]].append((ends[0][1], ends[1][1], pair.margin))
        geoms, margins = np.split(np.concatenate(list(by_links.values())), [2], axis=1)
        used, rows = np.unique(geoms.astype(int), return_inverse=True)
        self._tree, self._used, self._geoms = tree, used.tolist(), rows.reshape(-1, 2)
        self._link_pairs = np.array(list(by_links))
        self._firsts = np.cumsum([0, *map(len, by_links.values())])
        round_ = np.isin(mj.geom_type[used], (SPHERE, CAPSULE))
        self._margins = margins[:, 0] + SLACK + (mj.geom_size[used, 0] * round_)[self._geoms].sum(1)
        self._reaches = margins[:, 0] + SLACK + mj.geom_rbound[used][self._geoms].sum(1)
        meshes = used[mj.geom_type[used] == MESH].tolist()
        self._hulls = tree.hulls if meshes else None
        self._meshes = [
            1 + tree.hulls.meshes.index(mj.geom_dataid[g]) if g in meshes else 0 for g in used
        ]
        self._links = scratch(_LINK.size * len(tree.links))
        self._gaps, self._groups = scratch(len(pairs)), scratch(2 * len(by_links))
        """Per pair of links: how far they have moved since the last visit, and their least gap."""

    def forget(self, lanes: Truth) -> None:
        """At an episode's start, memory may hold anything."""
        with when(lanes.any()), loop(len(self._tree.links)) as each:
            row = each.index * _LINK.size
            self._links[row] = where(lanes, math.inf, self._links[row])

    def touches(self, kinematics: Kinematics) -> Number:
        """1 in the lanes where a pair touches, else 0."""
        shapes, alarm = self._follow(kinematics), Variable(0.0)
        with loop(len(self._link_pairs)) as each:
            group = self._groups.row(each.index * 2)
            links = [
                self._links.row(look_up_int(end, each.index) * _LINK.size)
                for end in self._link_pairs.T
            ]
            group[0] = moved = group[0] + sum(_LINK.load(link, "moved")[0] for link in links)
            with when((~(moved < group[1])).any()):
                poses, least = [_LINK.load_all(link) for link in links], Variable(math.inf)
                first, end = (look_up_int(self._firsts, each.index + step) for step in (0, 1))
                with loop(end - first) as pair:
                    at = first + pair.index
                    self._gaps[at] = self._gaps[at] - moved
                    with when((~(self._gaps[at] > 0)).any()):
                        self._measure(at, poses, shapes)
                    least.set(minimum(self._gaps[at], least.get()))
                group[0], group[1] = 0.0, least.get()
                alarm.set(where(least.get() > 0, alarm.get(), 1.0))
        return alarm.get()

    def _follow(self, kinematics: Kinematics) -> np.ndarray:
        """Note each link's pose, and the most that a point of it has moved. Gives `_SHAPE`s."""
        tree, shapes, radii = self._tree, [], defaultdict[int, float](float)
        for geom in self._used:
            link = tree.link_of(tree.mj.geom_bodyid[geom])
            assert link is not None
            centre = tree.reference.geom_xpos[geom] - kinematics.poses[link].reference
            shapes.append(np.r_[centre, _shape(tree, geom)])
            radii[link] = max(radii[link], np.linalg.norm(centre) + tree.mj.geom_rbound[geom])
        for link, radius in radii.items():
            rows, pose = self._links.row(link * _LINK.size), kinematics.poses[link]
            shift = pose.position - _LINK.load(rows, "position")
            turn = pose.rotation.ravel() - _LINK.load(rows, "rotation")
            moved = sqrt(shift @ shift) + sqrt(turn @ turn) * (radius / math.sqrt(2))
            _LINK.store(rows, position=pose.position, rotation=pose.rotation.ravel(), moved=[moved])
        return np.array(shapes)

    def _measure(self, at: Int, poses: list[dict[str, Vector]], shapes: np.ndarray) -> None:
        """By bounding spheres, and where those meet, by the shapes themselves."""
        a, b = (
            _Placed(pose, shapes, self._meshes, self._hulls, look_up_int(geoms, at))
            for pose, geoms in zip(poses, self._geoms.T, strict=True)
        )
        apart = a.centre - b.centre
        self._gaps[at] = gap = maximum(
            self._gaps[at], sqrt(apart @ apart) - look_up(self._reaches, at)
        )
        wanted = gap <= 0
        with when(wanted.any()):
            on_a, on_b = nearest_points(a.centre, a.spine(), b.centre, b.spine())
            found = least_gap(
                lambda direction, lanes: (
                    apart + a.furthest(-direction, lanes) - b.furthest(direction, lanes)
                ),
                guess=on_a - on_b,
                margin=look_up(self._margins, at),
                wanted=wanted,
            )
            self._gaps[at] = maximum(gap, found)


class _Placed:
    """Traced: the geom `index` of a table of `_SHAPE`s, on a link at `pose`."""

    def __init__(
        self,
        pose: dict[str, Vector],
        shapes: np.ndarray,
        meshes: list[int],
        hulls: Hulls | None,
        index: Int,
    ) -> None:
        self._shapes, self._index, self._hulls = _SHAPE.split(shapes), index, hulls
        self._turn, self._mesh = pose["rotation"].reshape(3, 3), look_up_int(meshes, index)
        self.centre = pose["position"] + self._turn @ self._own("centre")

    def _own(self, name: str) -> Vector:
        return look_up(self._shapes[name], self._index)  # type: ignore[no-any-return]

    def spine(self) -> Vector:
        return self._turn @ self._own("spine")

    def furthest(self, direction: Vector, lanes: Mask) -> Vector:
        """Its point that lies furthest that way, from its centre, and without its ball."""
        axes, box, radii = self._own("axes").reshape(3, 3), self._own("box"), self._own("ellipsoid")
        local = direction @ self._turn @ axes
        stretched = local * radii
        corner = vector(where(x > 0, half, -half) for x, half in zip(local, box, strict=True))
        point = Variables(corner + stretched * radii * (1 / sqrt(nonzero(stretched @ stretched))))
        if hulls := self._hulls:
            with when(self._mesh > 0):
                mesh = self._mesh - 1
                point.set(
                    in_each_lane(lanes, local, lambda way: hulls.point(hulls.furthest(mesh, way)))
                )
        return self._turn @ (axes @ point.get())


def _shape(tree: Tree, geom: int) -> np.ndarray:
    """The fields of `_SHAPE` after its centre."""
    size, axes = tree.mj.geom_size[geom], tree.reference.geom_xmat[geom].reshape(3, 3)
    box, ellipsoid = {
        CAPSULE: ([0, 0, size[1]], np.zeros(3)),
        CYLINDER: ([0, 0, size[1]], [size[0], size[0], 0]),
        ELLIPSOID: (np.zeros(3), size),
        BOX: (size, np.zeros(3)),
    }.get(tree.mj.geom_type[geom], (np.zeros(3), np.zeros(3)))
    halves = tree.mj.geom_aabb[geom, 3:]
    spine = axes[:, halves.argmax()] * (halves.max() - np.median(halves))
    return np.r_[axes.ravel(), spine, box, ellipsoid]
