"""Rotations and spatial vectors, on numbers that may be symbolic.

Spatial vectors are Featherstone's (Rigid Body Dynamics Algorithms, chapter 2): the angular part,
then the linear part.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mocontrol.compiler.functions import COS, SINC, TINY, nonzero, polynomial, sin_cos
from mocontrol.compiler.numbers import Number, Vector, choose, is_constant, sqrt, vector


def cross(a: Vector, b: Vector) -> Vector:
    return vector([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def unit(a: Vector, otherwise: Sequence[Number]) -> Vector:
    """`a` at length 1, or `otherwise` where it has no direction."""
    square = a @ a
    return choose(square > TINY, a * (1 / sqrt(nonzero(square))), vector(otherwise))


def rotation(quaternion: Vector) -> Vector:
    """The matrix of a quaternion of any length."""
    w, x, y, z = quaternion
    scale = 2 / (quaternion @ quaternion)
    sx, sy, sz = scale * x, scale * y, scale * z
    return vector(
        [
            [1 - (sy * y + sz * z), sx * y - sz * w, sx * z + sy * w],
            [sx * y + sz * w, 1 - (sx * x + sz * z), sy * z - sx * w],
            [sx * z - sy * w, sy * z + sx * w, 1 - (sx * x + sy * y)],
        ]
    )


def rotation_about(axis: np.ndarray, angle: Number) -> Vector:
    """Rodrigues' formula, for a constant axis."""
    (sin, cos), along = sin_cos(angle), np.outer(axis, axis)
    across, turn = np.eye(3) - along, np.cross(np.eye(3), axis)
    return along + across.astype(object) * cos + turn.astype(object) * sin


def turned(quaternion: Vector, turn: Vector) -> Vector:
    """`quaternion` after the rotation vector `turn`, of up to half a turn, in its own frame."""
    half = turn * 0.5
    square = half @ half
    w, axis = polynomial(square, COS), half * polynomial(square, SINC)
    real, imaginary = quaternion[0], quaternion[1:]
    product = vector(
        [real * w - imaginary @ axis, *(axis * real + imaginary * w + cross(imaginary, axis))]
    )
    return product * (1 / sqrt(product @ product))


def cross_motion(velocity: Vector, motion: Vector) -> Vector:
    """How fast a motion vector changes, if it is fixed in a body with `velocity`."""
    spin, linear = velocity[:3], velocity[3:]
    return np.r_[cross(spin, motion[:3]), cross(spin, motion[3:]) + cross(linear, motion[:3])]


def cross_force(velocity: Vector, force: Vector) -> Vector:
    """The same for a force vector."""
    spin, linear = velocity[:3], velocity[3:]
    return np.r_[cross(spin, force[:3]) + cross(linear, force[3:]), cross(spin, force[3:])]


@dataclass(frozen=True)
class Inertia:
    """A spatial inertia, about the origin."""

    mass: Number
    moment: Vector
    """The mass times its centre."""
    rotational: Vector

    def __add__(self, other: Inertia) -> Inertia:
        rotational = symmetric(self.rotational + other.rotational)
        return Inertia(self.mass + other.mass, self.moment + other.moment, rotational)

    def __mul__(self, factor: Number) -> Inertia:
        return Inertia(
            self.mass * factor, self.moment * factor, symmetric(self.rotational * factor)
        )

    def __matmul__(self, motion: Vector) -> Vector:
        spin, linear = motion[:3], motion[3:]
        return np.r_[
            self.rotational @ spin + cross(self.moment, linear),
            linear * self.mass - cross(self.moment, spin),
        ]


def symmetric(matrix: Vector) -> Vector:
    """The lower triangle, mirrored. The work behind the upper one is then dropped as unused."""
    return np.where(np.tri(len(matrix), dtype=bool), matrix, matrix.T)


def is_zero(numbers: Vector) -> bool:
    return all(is_constant(x, 0) for x in numbers)
