"""What is measured at each step of an episode."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from mocontrol.compiler.numbers import Fields, Number, Vector, flag, sqrt, vector
from mocontrol.physics.algebra import rotation

if TYPE_CHECKING:
    from mocontrol.robots.model import Model


class Moment:
    """One control step of one robot, for a `Term` to read.

    Each value is a number, or a NumPy vector of numbers. In a simulator a number stands for many
    robots at once, so use operators, `abs`, and the functions of `mocontrol.terms`, but not `if`.

    Attributes:
        qpos, qvel: MuJoCo's, after the step. The torso's x and y are how far it moved in the step.
        action: That was taken.
        previous_action: Zero at the first step.
        contacts: Per foot, 1 if it is on the floor, else 0.
        feet: `[feet, 3]`: where each is, from where the torso was along the floor, in m.
        power: Sum over the motors of |torque x joint speed|, in W.
        torque: The largest at any joint, in N m.
    """

    def __init__(self, model: Model, before: Fields, action: Vector, body: Fields) -> None:
        self.model, self.robot, self.before, self.action = model, model.robot, before, action
        self.previous_action = before["actions"][: self.robot.actions]
        self.qpos, self.qvel, self.contacts = body["qpos"], body["qvel"], body["contacts"]
        self.feet, self.stumbled = body["feet"].reshape(-1, 3), body["stumbled"][0]
        self.power, self.torque = body["power"][0], body["torque"][0]

    @cached_property
    def velocity(self) -> Vector:
        """Of the torso over the step, along x and y, in m/s."""
        return vector([self.qpos[0], self.robot.sideways(self.qpos)]) / self.robot.step_seconds

    @cached_property
    def height(self) -> Number:
        """Of the torso, in m."""
        return self.robot.height(self.qpos)

    @cached_property
    def tilt(self) -> Number:
        """Of the torso from upright, in radians."""
        return self.robot.tilt(self.qpos)

    @cached_property
    def axes(self) -> Vector:
        """The torso's, as columns. A robot in a plane has none."""
        return rotation(self.qpos[3:7])


@dataclass(frozen=True)
class Term:
    """A function of a `Moment` that the simulators compile in, and sum over each episode.

    It can be the function of an `Objective`, or with a list of numbers, of a `Descriptor`. No step
    then has to be recorded. Use it as a decorator.
    """

    function: Callable[[Any], Any]
    name: str = ""
    peak: bool = False
    """Whether an episode's total is its largest value, and not the sum."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name or getattr(self.function, "__name__", "term"))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle looks a function up by its name, and under a decorated one's it finds a term."""
        place = getattr(self.function, "__module__", ""), getattr(self.function, "__name__", "")
        if isinstance(getattr(sys.modules.get(place[0]), place[1], None), Term):
            return _decorated, (*place, self.name, self.peak)
        return Term, (self.function, self.name, self.peak)


def _decorated(module: str, function: str, name: str, peak: bool) -> Term:
    return Term(getattr(importlib.import_module(module), function).function, name, peak)


@Term
def steps(moment: Moment) -> Number:
    return 1.0


@Term
def velocity(moment: Moment) -> Number:
    return moment.velocity[0]


@Term
def sideways(moment: Moment) -> Number:
    return moment.velocity[1]


@Term
def height(moment: Moment) -> Number:
    return moment.height


@Term
def power(moment: Moment) -> Number:
    return moment.power


@Term
def contacts(moment: Moment) -> Vector:
    return moment.contacts


@Term
def squared_action(moment: Moment) -> Number:
    return moment.action @ moment.action


@Term
def action_norm(moment: Moment) -> Number:
    return sqrt(moment.action @ moment.action)


@Term
def smoothness(moment: Moment) -> Number:
    change = moment.action - moment.previous_action
    return change @ change


@Term
def overturned(moment: Moment) -> Number:
    return flag(moment.tilt > moment.robot.overturned_tilt)


COMMON = (
    steps,
    velocity,
    sideways,
    height,
    power,
    contacts,
    squared_action,
    action_norm,
    smoothness,
    overturned,
)
"""The terms of every task."""
