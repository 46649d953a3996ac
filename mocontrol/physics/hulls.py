"""Meshes, which collide as their convex hulls. The lanes each walk their own way through one."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import cached_property

import mujoco
import numpy as np

from mocontrol.compiler.numbers import Vector, vector, where
from mocontrol.compiler.records import look_up_int
from mocontrol.compiler.tracer import Int, Variable, constant_array, loop, when

DIVISIONS = 10
"""Of each axis, in the table of where to start for a direction."""


class Hulls:
    """The hulls of some geoms' meshes, as one set of tables. Vertex 0 is every mesh's centre.

    The traced methods work on one lane. They take a mesh's index in `meshes`, and a direction of
    length 1 in its frame.
    """

    def __init__(self, mj: mujoco.MjModel, geoms: list[int]) -> None:
        self._mj = mj
        self.meshes = sorted({int(mj.geom_dataid[geom]) for geom in geoms})
        self._sources = [(0, 0)]
        """Each vertex's mesh, and its index there."""
        neighbours, starts, points = [[0]], [], [np.zeros((1, 3))]
        steps = np.linspace(-1, 1, DIVISIONS + 1)
        directions = np.array(list(itertools.product(steps, repeat=3)), np.float32)
        for mesh in self.meshes:
            first, (own, edges) = len(self._sources), _graph(mj, mesh)
            self._sources += [(mesh, vertex) for vertex in own]
            neighbours += [[first + other for other in each] for each in edges]
            points.append(mj.mesh_vert[mj.mesh_vertadr[mesh] + np.array(own)])
            starts += (first + (directions @ points[-1].T).argmax(1)).tolist()
        self._points = np.concatenate(points).astype(np.float32)
        self._starts, self._neighbours = np.array(starts), _Lists(neighbours)

    def point(self, vertex: Int) -> Vector:
        return _row(self._points, vertex)

    def furthest(self, mesh: Int, direction: Vector) -> Int:
        """The vertex that lies furthest that way: the top of a climb along the edges."""
        cell = mesh
        for x in direction:
            safe = where(abs(x) < 1.01, x, 0.0)  # A lane that has diverged holds NaN.
            cell = cell * (DIVISIONS + 1) + (safe * (DIVISIONS / 2) + (DIVISIONS + 1) / 2).whole()
        top = Variable(look_up_int(self._starts, cell))
        height = Variable(self.point(top.get()) @ direction)
        with loop(len(self._points)) as climb:
            before = height.get()
            for entry in self._neighbours.entries(top.get()):
                other = look_up_int(self._neighbours.items, entry)
                reached = self.point(other) @ direction
                with when((reached > height.get()).any()):
                    top.set(other)
                    height.set(reached)
            climb.leave_unless((height.get() > before).any())
        return top.get()  # type: ignore[no-any-return]

    def footprint(self, mesh: Int, down: Vector) -> Vector:
        """`[4, 3]`: the lowest vertex, and three more of the face there that looks most downward.

        A triangle has the mesh's centre for the last.
        """
        corners, normals = self._corners
        lowest = self.furthest(mesh, down)
        best, facing = Variable(Int(0)), Variable(down[0].like(-2.0))
        for entry in corners.entries(lowest):
            along = _row(normals, look_up_int(corners.items, entry * 4)) @ down
            with when((along > facing.get()).any()):
                best.set(entry)
                facing.set(along)
        others = (look_up_int(corners.items, best.get() * 4 + at) for at in (1, 2, 3))
        return vector(map(self.point, (lowest, *others)))

    @cached_property
    def _corners(self) -> tuple[_Lists, np.ndarray]:
        """For each vertex, its faces, each with three more vertices. And the faces' normals."""
        mj, index = self._mj, {source: at for at, source in enumerate(self._sources) if at}
        corners: list[list[tuple[int, ...]]] = [[(0, 0, 0, 0)], *([] for _ in index)]
        normals, points = list[np.ndarray](), self._points.tolist()
        for mesh in self.meshes:
            for face in mj.mesh_polyadr[mesh] + np.arange(mj.mesh_polynum[mesh]):
                around = mj.mesh_polyvert[mj.mesh_polyvertadr[face] :][: mj.mesh_polyvertnum[face]]
                ring = [index[mesh, vertex] for vertex in around.tolist()]
                for at, vertex in enumerate(ring):
                    others = _widest_four(ring[at:] + ring[:at], points)[1:]
                    corners[vertex].append((len(normals), *others, 0)[:4])
                normals.append(mj.mesh_polynormal[face])
        return _Lists(corners), np.array(normals, np.float32)


class _Lists:
    """Lists of whole numbers, or of tuples of them, end to end."""

    def __init__(self, lists: list[list[int]] | list[list[tuple[int, ...]]]) -> None:
        self.items = np.array(list(itertools.chain(*lists))).ravel()
        self._starts = np.cumsum([0, *map(len, lists)])

    def entries(self, index: Int) -> Iterator[Int]:
        """A traced loop over the places of one list's entries."""
        first, end = (look_up_int(self._starts, index + step) for step in (0, 1))
        with loop(end - first) as each:
            yield first + each.index


def _row(table: np.ndarray, index: Int) -> Vector:
    row = constant_array(table) + index * 3
    return vector((row + axis).load(1) for axis in range(3))


def _graph(mj: mujoco.MjModel, mesh: int) -> tuple[list[int], list[list[int]]]:
    """The mesh's vertices on its hull, and each one's neighbours, by place in that list."""
    graph = mj.mesh_graph[mj.mesh_graphadr[mesh] :]
    count, faces = graph[:2]
    starts, own, edges = np.split(graph[2 : 2 + 3 * count + 3 * faces], [count, 2 * count])
    return own.tolist(), [each[:-1].tolist() for each in np.split(edges, starts[1:])]


def _widest_four(ring: list[int], points: list[list[float]]) -> list[int]:
    """The vertices that stand for a face in MuJoCo: from the first, a greedy search for area."""
    if len(ring) <= 4:
        return ring

    def area(places: list[int]) -> float:
        a, b, c, d = (points[ring[at % len(ring)]] for at in places)
        (x, y, z), (u, v, w) = (
            [p - q for p, q in zip(*ends, strict=True)] for ends in ((a, c), (b, d))
        )
        return math.hypot(y * w - z * v, z * u - x * w, x * v - y * u)

    places = [0, 1, 2, 3]

    def widens(corner: int) -> bool:
        moved = [at + (index == corner) for index, at in enumerate(places)]
        if wider := area(moved) > area(places):
            places[:] = moved
        return wider

    while widens(3):
        for corner in (2, 1):
            while widens(corner):
                pass
    return [ring[at % len(ring)] for at in places]
