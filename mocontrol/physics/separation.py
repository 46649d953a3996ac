"""How far apart two convex shapes are at least, after Gilbert, Johnson and Keerthi (1988).

Any direction gives a lower bound: the gap between the shapes' shadows on it. Their method turns the
direction toward the best one, by way of the set of differences between the shapes' points.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mocontrol.compiler.functions import clip, maximum, nonzero
from mocontrol.compiler.numbers import Mask, Number, Vector, choose, vector, where
from mocontrol.compiler.tracer import Variable, Variables, loop, when
from mocontrol.physics.algebra import cross, unit

MOST_TURNS = 32


def least_gap(
    nearest_difference: Callable[[Vector, Mask], Vector],
    guess: Vector,
    margin: Number,
    wanted: Mask,
) -> Number:
    """A lower bound on the distance less `margin`. It is positive unless the shapes touch.

    Args:
        nearest_difference: Of all the differences between a point of one shape and of the other,
            the one least far along a direction. It is right in the lanes of the mask.
        guess: A direction in which the first shape lies from the second.
    """
    best, toward, triangle = Variable(-1.0), Variables(guess), Variables([0.0] * 9)
    with loop(MOST_TURNS) as turn:
        direction, open_ = unit(toward.get(), [0.0, 0.0, 1.0]), wanted & ~(best.get() > 0)
        new = nearest_difference(direction, open_)
        best.set(where(open_, maximum(new @ direction - margin, best.get()), best.get()))
        turn.leave_unless((wanted & ~(best.get() > 0)).any())
        with when(turn.index < 1):
            triangle.set(np.tile(new, 3))
        nearest, kept = _nearest_to_zero(new, triangle.get().reshape(3, 3))
        toward.set(nearest)
        triangle.set(kept)
    return best.get()


def _nearest_to_zero(new: Vector, triangle: Vector) -> tuple[Vector, Vector]:
    """Of the three faces that join `new` to the triangle: the point nearest zero, and its face."""
    found: tuple[Number, Vector] | None = None
    for at in range(3):
        first, second = triangle[at], triangle[(at + 1) % 3]
        u, v = first - new, second - new
        on_edge = new + u * clip(-(new @ u) / nonzero(u @ u), 0.0, 1.0)
        normal = cross(u, v)
        area = normal @ normal
        along_u, along_v = cross(v, new) @ normal, cross(new, u) @ normal
        inside = (along_u > 0) & (along_v > 0) & (along_u + along_v < area)
        point = choose(inside, normal * (normal @ new / nonzero(area)), on_edge)
        square, rest = point @ point, vector([*point, *first, *second])
        if found:
            square, rest = (
                where(square < found[0], square, found[0]),
                choose(square < found[0], rest, found[1]),
            )
        found = square, rest
    assert found
    return found[1][:3], vector([*new, *found[1][3:]])
