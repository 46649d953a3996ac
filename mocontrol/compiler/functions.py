"""Elementary functions from arithmetic alone, so that every kind of number has them."""

from __future__ import annotations

import math
from collections.abc import Sequence

from mocontrol.compiler.numbers import Number, rounded, where

TINY = 1e-30

SINC = [(-1) ** k / math.factorial(2 * k + 1) for k in range(6)]
COS = [(-1) ** k / math.factorial(2 * k) for k in range(7)]
"""Taylor series in the square of an angle of up to a quarter turn."""

_EXP = [1 / math.factorial(k) for k in range(9)]
_ARCTAN = [(-1) ** k / (2 * k + 1) for k in range(7)]


def minimum(x: Number, y: Number) -> Number:
    """The lesser."""
    return where(x < y, x, y)


def maximum(x: Number, y: Number) -> Number:
    """The greater."""
    return where(x > y, x, y)


def nonzero(square: Number) -> Number:
    """A square that is safe to divide by."""
    return maximum(TINY, square)


def clip(x: Number, low: Number, high: Number) -> Number:
    """`x`, brought within the bounds. NaN stays NaN."""
    return minimum(high, maximum(low, x))


def polynomial(x: Number, coefficients: Sequence[float]) -> Number:
    """The constant term is first."""
    result = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        result = result * x + coefficient
    return result


def wrapped(angle: Number) -> Number:
    """The same angle, from -pi to pi."""
    return angle - rounded(angle / math.tau) * math.tau


def sin_cos(angle: Number) -> tuple[Number, Number]:
    half = wrapped(angle) * 0.5
    square = half * half
    sin, cos = half * polynomial(square, SINC), polynomial(square, COS)
    return (sin + sin) * cos, 1 - (sin + sin) * sin


def arctan2(y: Number, x: Number) -> Number:
    """The angle of the point (x, y), from -pi to pi."""
    ratio = minimum(abs(x), abs(y)) / nonzero(maximum(abs(x), abs(y)))
    past = ratio > math.tan(math.pi / 8)
    small = where(past, (ratio - 1) / (ratio + 1), ratio)
    angle = small * polynomial(small * small, _ARCTAN) + where(past, math.pi / 4, 0.0)
    angle = where(abs(y) > abs(x), math.pi / 2 - angle, angle)
    angle = where(x < 0, math.pi - angle, angle)
    return where(y < 0, -angle, angle)


def exp(x: Number) -> Number:
    """e to the power `x`, which is first brought within 30 of zero."""
    result = polynomial(clip(x, -30.0, 30.0) / 32, _EXP)
    for _ in range(5):
        result = result * result
    return result


def tanh(x: Number) -> Number:
    """Lambert's continued fraction, to the depth that float32 can tell."""
    x = clip(x, -9.0, 9.0)
    square, numerator, denominator = x * x, 1.0, 0.0
    for odd in range(27, 0, -2):
        numerator, denominator = numerator + denominator * square / (odd * (odd + 2)), numerator
    return clip(x * denominator / numerator, -1.0, 1.0)
