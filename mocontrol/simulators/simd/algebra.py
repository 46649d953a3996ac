"""Elementary functions, rotations and spatial vectors, on numbers that may be symbolic.

Spatial vectors are Featherstone's (Rigid Body Dynamics Algorithms, chapter 2): the angular part,
then the linear part.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from mocontrol.simulators.simd.tracer import Mask, Number, is_constant, sqrt, where

Vector: TypeAlias = np.ndarray
"""A NumPy array of `Number`s. So is a matrix."""

TINY = 1e-30


def vector(numbers: Iterable[Number]) -> Vector:
    return np.array(list(numbers), object)


def minimum(x: Number, y: Number) -> Number:
    return where(x < y, x, y)


def maximum(x: Number, y: Number) -> Number:
    return where(x > y, x, y)


def nonzero(square: Number) -> Number:
    """A square that is safe to divide by."""
    return maximum(TINY, square)


def clip(x: Number, low: Number, high: Number) -> Number:
    """NaN stays NaN."""
    return minimum(high, maximum(low, x))


def choose(mask: Mask | bool, x: Vector, y: Vector) -> Vector:
    return vector(where(mask, a, b) for a, b in zip(x, y, strict=True))


def polynomial(x: Number, coefficients: Sequence[float]) -> Number:
    """The constant term is first."""
    result = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        result = result * x + coefficient
    return result


def _rounded(x: Number) -> Number:
    # A float32 this large has no fraction. Plain SSE has no instruction for rounding.
    return (x + 1.5 * 2**23) - 1.5 * 2**23


_SINC = [(-1) ** k / math.factorial(2 * k + 1) for k in range(6)]
_COS = [(-1) ** k / math.factorial(2 * k) for k in range(7)]


def sin_cos(angle: Number) -> tuple[Number, Number]:
    """By Taylor series of the half angle, which is within a quarter turn."""
    half = (angle - _rounded(angle / math.tau) * math.tau) * 0.5
    square = half * half
    sin, cos = half * polynomial(square, _SINC), polynomial(square, _COS)
    return (sin + sin) * cos, 1 - (sin + sin) * sin


def tanh(x: Number) -> Number:
    """Lambert's continued fraction, to the depth that float32 can tell."""
    x = clip(x, -9.0, 9.0)
    square, numerator, denominator = x * x, 1.0, 0.0
    for odd in range(27, 0, -2):
        numerator, denominator = numerator + denominator * square / (odd * (odd + 2)), numerator
    return clip(x * denominator / numerator, -1.0, 1.0)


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
    w, axis = polynomial(square, _COS), half * polynomial(square, _SINC)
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

    mass: float
    moment: Vector
    """The mass times its centre."""
    rotational: Vector

    def __add__(self, other: Inertia) -> Inertia:
        rotational = symmetric(self.rotational + other.rotational)
        return Inertia(self.mass + other.mass, self.moment + other.moment, rotational)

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
