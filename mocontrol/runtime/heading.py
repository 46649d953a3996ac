"""Sending a controller that runs along +x in any direction.

The floor is the same in every direction, so it is shown the world turned to suit. It knows how to
come back to its course only from near it, so it is never shown a larger error than that.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mocontrol.errors import InputError
from mocontrol.repertoire.table import Figures
from mocontrol.robots import Robot
from mocontrol.tasks.forward import quarter_turns

UNMEASURED_REACH = 1.6
"""Beyond any yaw at which an earlier release's Ant or Humanoid runs."""

SLACK = 0.5
"""Four numbers whose squares sum to further from 1 are no orientation, and are left as they are."""


class Compass:
    """For one controller of a robot in three dimensions.

    Attributes:
        yaw: The torso's, as it runs along +x.
        reach: The most that it is shown to be off that.
    """

    def __init__(self, robot: Robot, figures: Figures) -> None:
        self.orientation, self.turns = quarter_turns(robot)
        unmeasured = math.pi if robot.files else UNMEASURED_REACH
        self.yaw, self.reach = figures.yaw or 0.0, figures.yaw_reach or unmeasured

    @property
    def holds_a_course(self) -> bool:
        """One that goes round and round expects its quaternion to change sign."""
        return self.reach < math.pi

    def astray(self, seen: np.ndarray, heading: Any) -> bool:
        """Whether any of these observations is further than `reach` from `heading`."""
        off = self._off(seen, _checked(heading, seen.shape[:-1]))
        return bool((abs(np.angle(off**2)) > self.reach).any())

    def _off(self, seen: np.ndarray, heading: np.ndarray) -> np.ndarray:
        """Complex numbers, at half the angle by which it is off its course."""
        quaternion = seen[..., self.orientation]
        facing = quaternion[..., 0] + 1j * quaternion[..., 3]
        return facing * np.exp(-0.5j * (self.yaw + heading))  # type: ignore[no-any-return]

    def faced(self, seen: np.ndarray, heading: Any) -> np.ndarray:
        """The observations on which it heads for `heading`, in radians anticlockwise from +x."""
        heading, quaternion = _checked(heading, seen.shape[:-1]), seen[..., self.orientation]
        off, angle, sign = self._off(seen, heading), -heading, np.ones(())
        if self.holds_a_course:
            valid = abs((quaternion**2).sum(-1) - 1) < SLACK
            sign = np.where(valid & (off.real < 0), -1, 1)
            error = 2 * np.angle(sign * off)
            angle = angle + valid * (error.clip(-self.reach, self.reach) - error)
        if not angle.any() and sign.min() > 0:
            return seen
        half = angle / 2
        shares = sign * np.cos(half) - 1, sign * np.sin(half), np.cos(angle) - 1, np.sin(angle)
        changes = (x[..., None] * (seen @ turn) for x, turn in zip(shares, self.turns, strict=True))
        return (seen + sum(changes)).astype(np.float32)


def compass_for(robot: Robot, figures: Figures) -> Compass | None:
    return Compass(robot, figures) if robot.task == "forward" and not robot.planar else None


def _checked(heading: Any, batch: tuple[int, ...]) -> np.ndarray:
    try:
        radians = np.broadcast_to(np.asarray(heading, float), batch)
    except (TypeError, ValueError):
        radians = np.array(np.nan)
    if not np.isfinite(radians).all():
        raise InputError(
            f"heading is in radians: one, or one for each observation, not {heading!r}."
        )
    return radians
