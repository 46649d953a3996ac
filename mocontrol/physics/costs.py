"""The convex cost `s` that each kind of constraint puts on its residual `J qacc - aref`.

The constraint's force is minus the cost's gradient. Each cost here is for unit stiffness.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mocontrol.compiler.functions import clip, minimum, nonzero
from mocontrol.compiler.numbers import Number, Vector, sqrt, vector, where
from mocontrol.physics.algebra import symmetric


class Cost(Protocol):
    def derivatives(self, residual: Vector) -> tuple[Vector, Vector]:
        """The gradient and the Hessian."""

    def along(self, residual: Vector, change: Vector) -> tuple[Number, Number]:
        """The first and second derivatives in the direction `change`."""

    def surprise(self, residual: Vector, change: Vector) -> Number:
        """The squared error of the gradient after `change`, as the Hessian predicts it."""


@dataclass(frozen=True)
class Pyramid:
    """Half the square of each edge's residual, where it is negative.

    The edges are the first entry plus and minus each of the others. With one entry, that is the
    only edge: a joint limit, or a contact without friction.
    """

    size: int

    @property
    def _edges(self) -> np.ndarray:
        normal, *tangents = np.eye(self.size)
        edges = [normal + sign * tangent for tangent in tangents for sign in (1, -1)]
        return np.array(edges or [normal], object)

    def derivatives(self, residual: Vector) -> tuple[Vector, Vector]:
        edges, values = self._edges, self._edges @ residual
        pressed = vector(where(x < 0, 1.0, 0.0) for x in values)
        return vector(minimum(x, 0.0) for x in values) @ edges, symmetric(edges.T * pressed @ edges)

    def along(self, residual: Vector, change: Vector) -> tuple[Number, Number]:
        values, rates = self._edges @ residual, self._edges @ change
        pressed = vector(where(x < 0, rate, 0.0) for x, rate in zip(values, rates, strict=True))
        return pressed @ values, pressed @ pressed

    def surprise(self, residual: Vector, change: Vector) -> Number:
        before, after = self._edges @ residual, self._edges @ (residual + change)
        errors = vector(where(x * y < 0, y, 0.0) for x, y in zip(before, after, strict=True))
        return errors @ errors


@dataclass(frozen=True)
class Huber:
    """Dry friction in a joint: quadratic until the gradient reaches `limit`, and then linear."""

    limit: float

    def derivatives(self, residual: Vector) -> tuple[Vector, Vector]:
        x, limit = residual[0], self.limit
        return vector([clip(x, -limit, limit)]), vector([[where(abs(x) < limit, 1.0, 0.0)]])

    def along(self, residual: Vector, change: Vector) -> tuple[Number, Number]:
        gradient, hessian = self.derivatives(residual)
        return gradient @ change, change @ hessian @ change

    def surprise(self, residual: Vector, change: Vector) -> Number:
        gradient, hessian = self.derivatives(residual)
        error = self.derivatives(residual + change)[0] - gradient - hessian @ change
        return error @ error


@dataclass(frozen=True)
class Cone:
    """Half the squared distance to the cone `normal >= slope * |tangents|`: elliptic friction.

    Inside it, the contact separates. Where its tip is nearest, it sticks. Elsewhere it slides.
    """

    slope: Number

    def _parts(self, residual: Vector) -> tuple[Vector, Vector, Vector, Number, Number, Number]:
        """The gradient, and the terms of the Hessian; see `_times`."""
        normal, tangents, slope = residual[0], residual[1:], self.slope
        size = sqrt(nonzero(tangents @ tangents))
        inverse, gap = 1 / size, normal - size * slope
        sticks = normal * slope + size < 0
        sliding = where((gap < 0) & ~sticks, 1 / (1 + slope**2), 0.0)
        direction = vector([0.0, *(tangents * inverse)])
        outward = vector([1.0, *(direction[1:] * -slope)])
        stuck, bending = where(sticks, 1.0, 0.0), sliding * gap * inverse * -slope
        gradient = residual * stuck + outward * (sliding * gap)
        return gradient, outward, direction, stuck, sliding, bending

    def derivatives(self, residual: Vector) -> tuple[Vector, Vector]:
        gradient, outward, direction, stuck, sliding, bending = self._parts(residual)
        hessian = np.diag(vector([stuck, *[stuck + bending] * (len(residual) - 1)]))
        hessian = hessian + np.outer(outward * sliding, outward)
        return gradient, symmetric(hessian - np.outer(direction * bending, direction))

    def _times(self, residual: Vector, change: Vector) -> tuple[Vector, Vector]:
        """The gradient, and the Hessian times `change`."""
        gradient, outward, direction, stuck, sliding, bending = self._parts(residual)
        turning = vector([0.0, *change[1:]]) - direction * (direction @ change)
        return gradient, change * stuck + outward * (outward @ change * sliding) + turning * bending

    def along(self, residual: Vector, change: Vector) -> tuple[Number, Number]:
        gradient, curved = self._times(residual, change)
        return gradient @ change, curved @ change

    def surprise(self, residual: Vector, change: Vector) -> Number:
        gradient, curved = self._times(residual, change)
        error = self._parts(residual + change)[0] - gradient - curved
        return error @ error
