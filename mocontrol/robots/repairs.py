"""Trying a guessed robot file, and mending what keeps its robot from standing."""

from __future__ import annotations

import glob
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mocontrol.robots import mjcf, scene
from mocontrol.robots.custom import built
from mocontrol.robots.limbs import links_of_geoms
from mocontrol.robots.model import Model
from mocontrol.robots.motors import Motor
from mocontrol.robots.reasons import Guess
from mocontrol.robots.robot import GRAVITY
from mocontrol.robots.standing import standing_height, tried

LOWEST_SHARE = 0.6
"""Of its standing height, below which a robot has fallen."""

MAX_TILT = 0.8

LYING_SHARE = 1 / 3
"""Of its legs' length. A robot on servos that is lower is lying down."""

MOST_REPAIRS = 5


class Attempt:
    """A guess, given its health rule and tried."""

    def __init__(self, guess: Guess, source: mjcf.Source, leg_length: float) -> None:
        self.unruled, self._servos = guess, guess.values.get("actions") == "pose"
        robot = built(guess.file, source)
        self.model, standing = (model := Model(robot)), standing_height(model)
        height = min(standing or robot.stature, float(robot.height(model.pose)))
        lowest = round(LOWEST_SHARE * height, 3)
        model.robot = self.robot = replace(
            robot, healthy_height=(lowest, np.inf), healthy_tilt=MAX_TILT, feet_only=self._servos
        )
        self.is_lying = self._servos and robot.stature < LYING_SHARE * leg_length
        self.trial = tried(model)
        stands = "stands" if self.trial.stands else "does not stay up at action 0, but would stand"
        self.guess = guess.having(
            "health",
            {"min_height": lowest, "max_tilt": MAX_TILT}
            | ({"feet_only": True} if self._servos else {}),
            f"An episode ends outside these. It {stands} {height:.2f} m high.",
        )

    @property
    def is_passable(self) -> bool:
        """A robot that balances may fall in time. Any other must stand."""
        lives = self.trial.starts if len(self.robot.feet) <= 2 else self.trial.stands
        return lives and not self.is_lying

    @property
    def succeeds(self) -> bool:
        return self.is_passable and (self.trial.topples or not self._servos)

    @property
    def fault(self) -> str:
        if self.is_lying:
            return f"it lies {self.robot.stature:.2f} m high"
        names = sorted(scene.geom_name(self.model.mj, geom) for geom in self.trial.touched)
        cause = f"{names[0]!r} reaches the floor" if names else "it sinks or tips over"
        return f"{cause} within {self.trial.lived.min():.2f} s"


def repaired(guess: Guess, source: mjcf.Source, leg_length: float) -> Attempt:
    """Each repair is kept if the robot then lives longer."""
    best = Attempt(guess, source, leg_length)
    for _ in range(MOST_REPAIRS):
        if best.succeeds or best.is_lying:
            break
        tries = (Attempt(each, source, leg_length) for each in _repairs(best))
        if not (better := next((each for each in tries if _life(each) > 1.2 * _life(best)), None)):
            break
        best = better
    return best


def _life(attempt: Attempt) -> float:
    """It is ruled by the shortest episodes, and infinite if none ended."""
    rate = np.mean(1 / attempt.trial.lived)
    return float(1 / rate) if rate else np.inf


def _repairs(attempt: Attempt) -> Iterator[Guess]:
    guess = attempt.unruled
    if (feet := _with_shins(attempt)) != guess.values["feet"]:
        yield guess.having("feet", feet, guess.reasons["feet"] + " Its shins reach the floor too.")
    if gains := _stiffer(attempt):
        reason = "These servos were too soft to hold it up. In N m/rad."
        yield guess.having("joints", guess.values.get("joints", {}) | gains, reason)
    reason = "On the start state. With more, some episodes end at once."
    yield guess.having("reset_noise", round(attempt.robot.reset_noise / 3, 5), reason)


def _with_shins(attempt: Attempt) -> dict[str, str | list[str]]:
    """The feet, each with what touched the floor on its link."""
    mj, feet = attempt.model.mj, dict(attempt.unruled.values["feet"])
    links = links_of_geoms(mj)
    for (foot, named), geoms in zip(feet.items(), attempt.model.foot_geoms, strict=True):
        shins = [geom for geom in sorted(attempt.trial.touched) if links[geom] in links[geoms]]
        if shins:
            feet[foot] = [scene.geom_name(mj, geom) for geom in shins] + np.ravel(named).tolist()
    return feet


def _stiffer(attempt: Attempt) -> dict[str, dict[str, float]]:
    """The legs' softest servos, twice as stiff, and at least as a PD layer would make them."""
    robot, model = attempt.robot, attempt.model
    in_legs = {motor for leg in robot.legs.values() for motor in leg}
    motors = [Motor(model.mj, at) for at in model.driven]
    # With this much, a leg bends by a tenth of a radian or so under the robot's weight.
    ample = 3 * robot.mass * GRAVITY * robot.stature / len(robot.feet)
    gains = {}
    for motor in (each for each in motors if each.name in in_legs and each.is_servo):
        if motor.stiffness < ample:
            stiffness = min(max(2 * motor.stiffness, motor.usual_stiffness), ample)
            gains[glob.escape(motor.name)] = {"stiffness": float(f"{stiffness:.3g}")}
    return gains
