"""NumPy's or JAX's arrays as numbers. `xp` is the array module: `numpy` or `jax.numpy`."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from mocontrol.compiler.numbers import Mask, Number, Varying, Vector, vector

Array: TypeAlias = Any
"""A NumPy or a JAX array. Code that takes one works on either."""


class Batch(Varying):
    def __init__(self, array: Array, xp: Any) -> None:
        self.array, self._xp = array, xp

    def combine(self, name: str, a: Number, b: Number) -> Batch:
        return Batch(getattr(operator, name)(_bare(a), _bare(b)), self._xp)

    def apply(self, name: str) -> Batch:
        return Batch(getattr(self._xp, name)(self.array), self._xp)

    def compare(self, name: str, other: Number) -> Mask:
        return _BatchMask(getattr(operator, name)(self.array, _bare(other)), self._xp)


class _BatchMask(Mask):
    def __init__(self, array: Array, xp: Any) -> None:
        self.array, self._xp = array, xp

    def combine(self, name: str, other: _BatchMask) -> Mask:
        return _BatchMask(getattr(operator, name)(self.array, other.array), self._xp)

    def select(self, x: Number, y: Number) -> Batch:
        return Batch(self._xp.where(self.array, _bare(x), _bare(y)), self._xp)

    def __invert__(self) -> Mask:
        return _BatchMask(~self.array, self._xp)


def _bare(x: Number) -> Array:
    return x.array if isinstance(x, Batch) else float(x)


def unstacked(array: Array, xp: Any = np) -> Vector:
    """A number for each entry of the last axis."""
    return vector(Batch(array[..., at], xp) for at in range(array.shape[-1]))


def stacked(numbers: Iterable[Number], shape: tuple[int, ...], xp: Any = np) -> Array:
    """The reverse, in float32. `shape` is that of each number."""
    columns = [xp.broadcast_to(xp.asarray(_bare(x), np.float32), shape) for x in numbers]
    return xp.stack(columns, axis=-1) if columns else xp.zeros((*shape, 0), np.float32)
