"""A watch on the pairs of geoms whose contacts are not computed.

While all of them are clear of each other, leaving them out changes nothing. Two convex shapes are
clear if some direction separates them, so the test can raise a false alarm but never miss a touch.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from mocontrol.compiler.functions import maximum
from mocontrol.compiler.numbers import Number, Vector, sqrt, vector, where
from mocontrol.compiler.records import look_up
from mocontrol.compiler.tracer import Variable, traced
from mocontrol.physics.algebra import unit
from mocontrol.physics.collision import close_pairs
from mocontrol.physics.ground import Ground
from mocontrol.physics.kinematics import Kinematics
from mocontrol.physics.pairs import CAPSULE, CYLINDER, SPHERE, Pair
from mocontrol.physics.shapes import UP, Floor, Geom, nearest_points
from mocontrol.physics.tree import Tree


def _hull(tree: Tree, kinematics: Kinematics, index: int) -> dict[str, Any]:
    """A shape around a geom: a box, widened by a disc across its third axis, and then by a ball."""
    geom, middle = Geom(tree, kinematics, index), np.zeros(3)
    radius, half_length = geom.size[:2]
    if geom.kind == SPHERE:
        halves, disc, ball = np.zeros(3), 0.0, radius
    elif geom.kind == CAPSULE:
        halves, disc, ball = np.array([0, 0, half_length]), 0.0, radius
    elif geom.kind == CYLINDER:
        halves, disc, ball = np.array([0, 0, half_length]), radius, 0.0
    else:
        (middle, halves), disc, ball = tree.mj.geom_aabb[index].reshape(2, 3), 0.0, 0.0
    order = np.argsort(halves, kind="stable")
    return {
        "centre": geom.point([0, 0, 0]),
        "middle": geom.point(middle),
        "axes": vector(geom.direction(np.eye(3)[axis]) for axis in order),
        "sizes": vector([*halves[order], disc, ball]),
    }


def _extent(axes: Vector, sizes: Vector, direction: Vector) -> Number:
    """How far a hull reaches from its middle, in a direction of length 1."""
    along = axes @ direction
    across = sqrt(maximum(1 - along[2] * along[2], 0.0))
    return abs(along) @ sizes[:3] + across * sizes[3] + sizes[4]


def may_touch(
    tree: Tree, kinematics: Kinematics, pairs: list[Pair], ground: Ground | None
) -> Number:
    """1 in the lanes where one of `pairs` is not shown to be clear, else 0."""
    alarm, others = Variable(0.0), []
    for pair in pairs:
        if not pair.with_floor:
            others.append(pair)
            continue
        hull = _hull(tree, kinematics, pair.second)
        level, normal = Floor(tree, kinematics, pair.first, ground).under(hull["middle"])
        gap = hull["middle"] @ normal - _extent(hull["axes"], hull["sizes"], normal) - level
        alarm.set(where(gap < pair.margin, 1.0, alarm.get()))
    if others:
        reaches = tree.mj.geom_rbound[[(pair.first, pair.second) for pair in others]].sum(1)
        for at, a, b in close_pairs(tree.mj, others, lambda geom: _hull(tree, kinematics, geom)):
            on_a, on_b = nearest_points(
                a.middle, a.axes[2] * a.sizes[2], b.middle, b.axes[2] * b.sizes[2]
            )
            direction, apart = unit(on_b - on_a, UP.tolist()), b.centre - a.centre
            gap = (b.middle - a.middle) @ direction
            gap -= _extent(a.axes, a.sizes, direction) + _extent(b.axes, b.sizes, direction)
            # A lane is here for a neighbour's sake if its own bounding spheres are apart.
            gap = traced(maximum(gap, sqrt(apart @ apart) - look_up(reaches, at)))
            margin = look_up([pair.margin for pair in others], at)
            alarm.set(where(gap < margin, 1.0, alarm.get()))
    return alarm.get()
