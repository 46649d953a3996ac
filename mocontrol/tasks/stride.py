"""One control step of a robot that is steered, in its own frame."""

from __future__ import annotations

import math
from functools import cached_property

from mocontrol.compiler.numbers import Number, Truth, Vector, flag, rounded, sqrt, vector
from mocontrol.physics.algebra import rotation
from mocontrol.physics.ground import Ground
from mocontrol.robots import Robot
from mocontrol.robots.robot import GRAVITY
from mocontrol.tasks.terms import Moment

RECENT_SHARE = 0.22
"""Of a pendulum's period: the time over which the recent velocity is a mean."""

STRIDES_A_SWING, ON_TWO_FEET = 3.4, 2.75
"""Of the clock, for each period of a pendulum as long as the robot is high."""


def axes_of(robot: Robot, qpos: Vector) -> Vector:
    """The robot's forward, left and up, as columns."""
    return rotation(qpos[3:7]) @ robot.front


def clock_rate(robot: Robot) -> float:
    """In rad/s. Without a clock, PPO settles on pattering, pronking or standing still."""
    strides = ON_TWO_FEET if robot.balances else STRIDES_A_SWING
    return round(strides * math.sqrt(GRAVITY / robot.stature), 1)


class Stride(Moment):
    @cached_property
    def command(self) -> Vector:
        return self.before["command"]

    @cached_property
    def frame(self) -> Vector:
        return axes_of(self.robot, self.qpos)

    @cached_property
    def linear(self) -> Vector:
        return self.qvel[:3] @ self.frame

    @cached_property
    def spin(self) -> Vector:
        return self.qvel[3:6] @ self.robot.front

    @cached_property
    def motion(self) -> Vector:
        """As a command would give it."""
        return vector([*self.linear[:2], self.spin[2]])

    @cached_property
    def recent(self) -> Vector:
        seconds = RECENT_SHARE * math.tau * math.sqrt(self.robot.stature / GRAVITY)
        share = min(self.robot.step_seconds / seconds, 1)
        return self.before["recent"] + (self.motion - self.before["recent"]) * share

    @cached_property
    def window(self) -> Vector:
        return self.before["window"] + self.motion

    @cached_property
    def age(self) -> Number:
        return self.before["age"][0] + 1

    @property
    def steps_a_second(self) -> int:
        return round(1 / self.robot.step_seconds)

    @cached_property
    def ends_a_second(self) -> Truth:
        return abs(self.age - rounded(self.age / self.steps_a_second) * self.steps_a_second) < 0.5

    @cached_property
    def counted(self) -> Number:
        """1 at the end of each second of a command, but its first."""
        return (
            flag(self.ends_a_second & (self.age > self.steps_a_second + 0.5))
            * self.before["led"][0]
        )

    @cached_property
    def grounds(self) -> Vector:
        """The ground's height under each foot."""
        if "ground" not in self.before:
            return vector([0.0] * len(self.feet))
        ground = Ground.of(self.robot, self.before)
        return vector(ground.at(foot[:2])[0] for foot in self.feet)

    @cached_property
    def lifts(self) -> Vector:
        """How much higher each foot is over the ground than when it stands."""
        return self.feet[:, 2] - self.grounds - self.model.foot_heights

    @cached_property
    def foot_speeds(self) -> Vector:
        """Along the floor. Before the first step no foot is known to be anywhere."""
        before = self.before["places"].reshape(-1, 2)
        known = flag(before[0] @ before[0] > 0)
        return vector(sqrt(x @ x) for x in self.feet[:, :2] - before) * (
            known / self.robot.step_seconds
        )

    @cached_property
    def planted(self) -> Vector:
        """1 for each foot that was on the floor before the step, and still is."""
        return self.contacts * self.before["down"]
