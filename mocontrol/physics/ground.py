"""Uneven ground: a slope, with three waves of bumps on it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mocontrol.compiler.functions import sin_cos, wrapped
from mocontrol.compiler.numbers import Fields, Number, Vector, sqrt, vector
from mocontrol.robots import Robot

WAVELENGTHS = np.array([0.8, 1.3, 2.3])
"""As shares of the robot's stature."""

DIRECTIONS = np.array([0.3, 1.4, 2.6])
"""In radians. No path runs along a crest of two waves."""

STEEPEST = 0.6
"""Slope, in radians."""


def wave_vectors(robot: Robot) -> np.ndarray:
    """`[waves, 2]`, in radians per m."""
    directions = 0 * DIRECTIONS if robot.planar else DIRECTIONS
    numbers = math.tau / (WAVELENGTHS * robot.stature)
    return np.c_[np.cos(directions), np.sin(directions)] * numbers[:, None]


def is_uneven(ground: np.ndarray) -> np.ndarray:
    """Whether each row of the field `ground` has a slope or bumps."""
    return np.asarray(ground[..., :3].any(-1))


@dataclass(frozen=True)
class Ground:
    """Its height over the slope's own at the origin, which is a place of the caller's choice.

    Attributes:
        slope: The rise per m along x, and along y.
        bumps: From the lowest possible point to the highest, in m.
        phases: Of the waves, at the origin.
    """

    waves: np.ndarray
    slope: Vector
    bumps: Number
    phases: Vector

    @classmethod
    def of(cls, robot: Robot, fields: Fields) -> Ground:
        """From the fields `ground` and `place`, which becomes the origin."""
        waves, (x, y, bumps, *phases) = wave_vectors(robot), fields["ground"]
        here = vector(map(wrapped, waves.astype(object) @ fields["place"] + vector(phases)))
        return cls(waves, vector([x, 0.0 if robot.planar else y]), bumps, here)

    def ceiling(self, place: Vector) -> Number:
        """What the height at `place` cannot exceed. It costs far less."""
        return self.slope @ place + self.bumps * 0.5

    def at(self, place: Vector) -> tuple[Number, Vector]:
        """The height, and the normal."""
        sines, cosines = vector(map(sin_cos, self.waves.astype(object) @ place + self.phases)).T
        amplitude = self.bumps * (0.5 / len(self.waves))
        rise = self.slope + cosines @ self.waves.astype(object) * amplitude
        normal = vector([*-rise, 1.0]) * (1 / sqrt(1 + rise @ rise))
        return self.slope @ place + sines.sum() * amplitude, normal
