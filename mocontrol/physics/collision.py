"""Finding contacts: MuJoCo's `mj_collision`.

A point that touches in any lane is listed for all of them. In the others its depth is not
negative, and it gives no force. A point that touches in none costs only its distance.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import mujoco
import numpy as np

from mocontrol.compiler.numbers import Number, Vector, choose, is_constant, sqrt, vector, where
from mocontrol.compiler.records import Record, Records, look_up, look_up_int
from mocontrol.compiler.tracer import Int, Variable, loop, traced, when
from mocontrol.physics.algebra import cross, unit
from mocontrol.physics.ground import Ground
from mocontrol.physics.kinematics import Kinematics
from mocontrol.physics.pairs import CAPSULE, SPHERE, Pair, Surface
from mocontrol.physics.shapes import (
    ON_THE_FLOOR,
    UP,
    Floor,
    Geom,
    LowPoint,
    low_points,
    nearest_points,
)
from mocontrol.physics.tree import Tree


@dataclass(frozen=True)
class Contacts:
    """Contacts that share a surface, and the degrees of freedom that can move them.

    A record has `point`, `frame` (the normal, then two tangents), `depth` (distance less margin),
    `weight` (the bodies' inverse mass) and `signs`: for each of `dofs`, 1 if it moves only the
    second geom, -1 if only the first, else 0.
    """

    surface: Surface
    dofs: list[int]
    records: Records


@dataclass(frozen=True)
class Collisions:
    contacts: list[Contacts]
    on_floor: dict[int, Number]
    """Per geom that can touch the floor: 1 where it does, else 0."""


def collide(
    tree: Tree, kinematics: Kinematics, pairs: list[Pair], ground: Ground | None
) -> Collisions:
    with_floor: dict[tuple[int | None, Surface], list[Pair]] = defaultdict(list)
    with_itself: dict[Surface, list[Pair]] = defaultdict(list)
    for pair in pairs:
        if pair.with_floor:
            link = tree.link_of(tree.mj.geom_bodyid[pair.second])
            with_floor[link, pair.surface].append(pair)
        else:
            with_itself[pair.surface].append(pair)
    touching = {pair.second: Variable(0.0) for group in with_floor.values() for pair in group}
    contacts = [
        _floor_contacts(tree, kinematics, group, ground, touching) for group in with_floor.values()
    ]
    contacts += [_self_contacts(tree, kinematics, group) for group in with_itself.values()]
    return Collisions(contacts, {geom: flag.get() for geom, flag in touching.items()})


def _chain(tree: Tree, geom: int) -> list[int]:
    link = tree.link_of(tree.mj.geom_bodyid[geom])
    return [] if link is None else tree.links[link].chain


def _weight(tree: Tree, pair: Pair) -> float:
    return float(tree.mj.body_invweight0[tree.mj.geom_bodyid[[pair.first, pair.second]], 0].sum())


def _frame(normal: Vector, along: Vector | None = None) -> Vector:
    """The normal and two tangents, as `mju_makeFrame` completes them."""
    if along is None:
        along = choose(abs(normal[1]) < 0.5, vector([0, 1, 0]), vector([0, 0, 1]))
    across = cross(normal, cross(along, normal))
    if is_constant(across[1], 0) and is_constant(across[2], 0):
        tangent = vector([1.0, 0.0, 0.0])  # Friction is the same either way along it.
    else:
        tangent = unit(across, [1.0, 0.0, 0.0])
    return vector([normal, tangent, cross(normal, tangent)])


def _floor_contacts(
    tree: Tree,
    kinematics: Kinematics,
    pairs: list[Pair],
    ground: Ground | None,
    touching: dict[int, Variable],
) -> Contacts:
    dofs = _chain(tree, pairs[0].second)
    records = Records(sum(ON_THE_FLOOR[tree.mj.geom_type[pair.second]] for pair in pairs))

    def add(pair: Pair, low: LowPoint, level: Number, normal: Vector) -> None:
        distance = low.centre @ normal - low.radius - level
        if low.counts is not None:
            distance = where(low.counts, distance, pair.margin)
        near = distance < pair.margin
        with when(near.any()):
            touching[pair.second].set(where(near, 1.0, touching[pair.second].get()))
            records.append(
                point=low.centre - normal * (low.radius + distance * 0.5),
                frame=_frame(normal, low.along),
                depth=distance - pair.margin,
                weight=_weight(tree, pair),
                signs=np.ones(len(dofs)),
            )

    for pair in pairs:
        geom = Geom(tree, kinematics, pair.second)
        floor = Floor(tree, kinematics, pair.first, ground)
        if geom.kind in (SPHERE, CAPSULE) and ground is None:
            for low in low_points(geom):
                add(pair, low, *floor.under(low.centre))
        elif geom.kind in (SPHERE, CAPSULE):
            for low in low_points(geom):
                with when(floor.within(low.radius + pair.margin, low.centre).any()):
                    add(pair, low, *floor.under(low.centre))
        else:
            centre = geom.point([0, 0, 0])
            with when(floor.within(tree.mj.geom_rbound[pair.second] + pair.margin, centre).any()):
                level, normal = floor.under(centre)
                for low in low_points(geom, normal, level + pair.margin):
                    add(pair, low, level, normal)
    return Contacts(pairs[0].surface, dofs, records)


def _close_pairs(
    mj: mujoco.MjModel, pairs: list[Pair], describe: Callable[[int], dict[str, Any]]
) -> Iterator[tuple[Int, Record, Record]]:
    """A traced loop over the pairs whose bounding spheres meet in some lane.

    It gives the pair's index, and what `describe` says of its geoms, which includes their `centre`.
    """
    ids = np.array([(pair.first, pair.second) for pair in pairs])
    used, rows = np.unique(ids, return_inverse=True)
    geoms = Records(len(used))
    for geom in used:
        geoms.append(**describe(geom))
    reaches = mj.geom_rbound[ids].sum(1) + [pair.margin for pair in pairs]
    with loop(len(pairs)) as each:
        a, b = (geoms[look_up_int(column, each.index)] for column in rows.reshape(-1, 2).T)
        apart = b.centre - a.centre
        with when((traced(apart @ apart) < look_up(reaches**2, each.index)).any()):
            yield each.index, a, b


def _self_contacts(tree: Tree, kinematics: Kinematics, pairs: list[Pair]) -> Contacts:
    """Between spheres and capsules, each of which is all the points near a segment."""
    mj, records = tree.mj, Records(len(pairs))

    def segment(index: int) -> dict[str, Vector]:
        geom = Geom(tree, kinematics, index)
        half_length = geom.size[1] if geom.kind == CAPSULE else 0.0
        return {"centre": geom.point([0, 0, 0]), "half": geom.direction([0, 0, half_length])}

    signs = np.zeros((len(pairs), mj.nv))
    for row, pair in zip(signs, pairs, strict=True):
        row[_chain(tree, pair.second)] += 1
        row[_chain(tree, pair.first)] -= 1
    dofs = np.flatnonzero(signs.any(0)).tolist()
    radii = mj.geom_size[[(pair.first, pair.second) for pair in pairs], 0]
    for at, a, b in _close_pairs(mj, pairs, segment):
        on_a, on_b = nearest_points(a.centre, a.half, b.centre, b.half)
        distance = traced(sqrt((on_b - on_a) @ (on_b - on_a)) - look_up(radii.sum(1), at))
        depth = distance - look_up([pair.margin for pair in pairs], at)
        with when((depth < 0).any()):
            normal = unit(on_b - on_a, UP.tolist())
            records.append(
                point=on_a + normal * (look_up(radii[:, 0], at) + distance * 0.5),
                frame=_frame(normal),
                depth=depth,
                weight=look_up([_weight(tree, pair) for pair in pairs], at),
                signs=look_up(signs[:, dofs], at),
            )
    return Contacts(pairs[0].surface, dofs, records)
