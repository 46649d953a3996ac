"""Numbers whose values may be unknown while Python runs, and choosing between them.

Plain Python numbers mix with them, and fold: `x * 0.0` is `0.0`, and costs nothing. NumPy arrays of
objects give vectors and matrices of either.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NoReturn, TypeAlias

import numpy as np

NEGLIGIBLE = 1e-12
"""A constant this close to 0 or 1 is that number, but for the rounding of the model's compiler."""

Number: TypeAlias = Any
"""A Python number, or a `Varying`."""

Truth: TypeAlias = Any
"""A `bool`, or a `Mask`. Combine them with `&` and `|`: `~` would turn a `bool` into a number."""

Vector: TypeAlias = np.ndarray
"""A NumPy array of `Number`s. So is a matrix."""

Fields: TypeAlias = dict[str, Vector]


def _no_branching(_: object) -> NoReturn:
    raise TypeError("this value differs between robots, so `if`, `and` and `or` cannot test it")


class Varying:
    """One number for each of several robots, which reads as a single number.

    It is no `ABC`, which would double the time of each of the many checks for it.
    """

    def combine(self, name: str, a: Number, b: Number) -> Number:
        """`add`, `sub`, `mul` or `truediv`, where `a` or `b` is this number."""
        raise NotImplementedError

    def apply(self, name: str) -> Number:
        """`negative`, `abs`, `sqrt` or `round`."""
        raise NotImplementedError

    def compare(self, name: str, other: Number) -> Mask:
        """`lt`, `le`, `gt` or `ge`. Comparisons with NaN are false."""
        raise NotImplementedError

    def __add__(self, other: Number) -> Number:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return self if is_constant(other, 0) else self.combine("add", self, other)

    def __sub__(self, other: Number) -> Number:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return self if is_constant(other, 0) else self.combine("sub", self, other)

    def __rsub__(self, other: float) -> Number:
        return -self if is_constant(other, 0) else self.combine("sub", other, self)

    def __mul__(self, other: Number) -> Number:
        if isinstance(other, np.ndarray):
            return NotImplemented
        if is_constant(other, 0):
            return 0.0
        if is_constant(other, 1):
            return self
        return -self if is_constant(other, -1) else self.combine("mul", self, other)

    def __truediv__(self, other: Number) -> Number:
        return self * (1 / other) if is_constant(other) else self.combine("truediv", self, other)

    def __rtruediv__(self, other: float) -> Number:
        return 0.0 if is_constant(other, 0) else self.combine("truediv", other, self)

    def __pow__(self, power: float) -> Number:
        whole, half = divmod(2 * abs(power), 2)
        if half not in (0, 1):
            raise TypeError(f"a power must be a multiple of 0.5, not {power}")
        product = math.prod([self] * int(whole) + [self.apply("sqrt") for _ in range(int(half))])
        return product if power >= 0 else 1 / product

    def __neg__(self) -> Number:
        return self.apply("negative")

    def __abs__(self) -> Number:
        return self.apply("abs")

    def __lt__(self, other: Number) -> Any:
        return self.compare("lt", other)

    def __le__(self, other: Number) -> Any:
        return self.compare("le", other)

    def __gt__(self, other: Number) -> Any:
        return self.compare("gt", other)

    def __ge__(self, other: Number) -> Any:
        return self.compare("ge", other)

    __radd__, __rmul__, __bool__ = __add__, __mul__, _no_branching


class Mask:
    """One truth value for each of several robots."""

    def combine(self, name: str, other: Any) -> Mask:
        """`and_` or `or_`."""
        raise NotImplementedError

    def select(self, x: Number, y: Number) -> Number:
        raise NotImplementedError

    def __invert__(self) -> Mask:
        raise NotImplementedError

    def __and__(self, other: Truth) -> Truth:
        if isinstance(other, Mask):
            return self.combine("and_", other)
        return self if other else False

    def __or__(self, other: Truth) -> Truth:
        if isinstance(other, Mask):
            return self.combine("or_", other)
        return True if other else self

    __rand__, __ror__, __bool__ = __and__, __or__, _no_branching


def is_constant(x: Number, value: float | None = None) -> bool:
    return not isinstance(x, Varying) and (value is None or abs(x - value) < NEGLIGIBLE)


def vector(numbers: Iterable[Number]) -> Vector:
    return np.array(list(numbers), object)


def where(condition: Truth, x: Number, y: Number) -> Number:
    """`x` where the condition holds, and `y` elsewhere."""
    if not isinstance(condition, Mask):
        return x if condition else y
    if is_constant(x) and is_constant(y, x):
        return x
    return condition.select(x, y)


def choose(condition: Truth, x: Vector, y: Vector) -> Vector:
    return vector(where(condition, a, b) for a, b in zip(x, y, strict=True))


def flag(condition: Truth) -> Number:
    return where(condition, 1.0, 0.0)


def sqrt(x: Number) -> Number:
    """The square root."""
    return math.sqrt(x) if is_constant(x) else x.apply("sqrt")


def rounded(x: Number) -> Number:
    """The nearest whole number, of one below 4 million."""
    return float(np.rint(x)) if is_constant(x) else x.apply("round")
