"""Objectives and descriptors: functions of what happened at each step of an episode."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from mocontrol.errors import unknown
from mocontrol.policy import Array
from mocontrol.robots.robot import GRAVITY, Robot

WORST_COST_OF_TRANSPORT = 4.0


class Steps(NamedTuple):
    """Every step of a batch of episodes. Each field starts with the axes `[episodes, steps]`.

    The arrays are JAX's during search and NumPy's during verification, so write functions of
    them with operators and array methods, or with `jax.numpy`.
    """

    observation: Array
    """`[..., observations]`, after the step."""
    action: Array
    """`[..., motors]`."""
    previous_action: Array
    """`[..., motors]`; zero at the first step."""
    velocity: Array
    """Forward speed in m/s."""
    height: Array
    """Height of the torso in m."""
    power: Array
    """Sum over motors of |torque x joint speed| in W."""
    contacts: Array
    """`[..., feet]`: 1 where the foot is on the floor, else 0."""


@dataclass(frozen=True)
class Objective:
    """A quantity to optimise. Its figure is the mean of `function` over the steps lived.

    Attributes:
        name: Names it in settings, tables and `weights=`.
        function: `Steps` -> `[episodes, steps]`.
        maximise: Whether more is better.
        worst: A value that no useful controller is worse than. Search scores the steps after a
            fall with it, and hypervolume is measured from it.
        scale: A change in this objective that matters about as much as 1 m/s of speed.
        unit: Printed beside the figure.
    """

    name: str
    function: Callable[[Steps], Array]
    maximise: bool = True
    worst: float = 0.0
    scale: float = 1.0
    unit: str = ""

    @property
    def sign(self) -> float:
        return 1.0 if self.maximise else -1.0


@dataclass(frozen=True)
class Descriptor:
    """What tells gaits apart: the mean of `function` over the steps lived.

    Attributes:
        names: One per dimension.
        function: `Steps` -> `[episodes, steps, len(names)]`, with values from 0 to 1.
    """

    names: tuple[str, ...]
    function: Callable[[Steps], Array]


def speed(steps: Steps) -> Array:
    return steps.velocity


def energy(steps: Steps) -> Array:
    return (steps.action**2).sum(-1)


def mechanical_energy(steps: Steps) -> Array:
    return steps.power


def smoothness(steps: Steps) -> Array:
    return ((steps.action - steps.previous_action) ** 2).sum(-1)


def jump_height(steps: Steps) -> Array:
    return steps.height


def contacts(steps: Steps) -> Array:
    return steps.contacts


def builtin_objectives(robot: Robot) -> dict[str, Objective]:
    motors = robot.actions
    effort = Objective("energy", energy, maximise=False, worst=motors)
    if robot.energy == "power":
        # Scaled so that the same prices suit it as suit squared actions.
        most = WORST_COST_OF_TRANSPORT * robot.mass * GRAVITY * robot.speed_scale
        effort = replace(
            effort, function=mechanical_energy, worst=most, scale=most / motors, unit="W"
        )
    if robot.action_limit != 1:
        effort = replace(effort, worst=motors * robot.action_limit**2, scale=robot.action_limit**2)
    objectives = (
        Objective("speed", speed, unit="m/s"),
        effort,
        Objective(
            "mechanical_energy",
            mechanical_energy,
            maximise=False,
            worst=600.0 * motors,
            scale=300.0,
            unit="W",
        ),
        Objective("smoothness", smoothness, maximise=False, worst=2.0 * motors),
        Objective("jump_height", jump_height, scale=0.1, unit="m"),
    )
    return {objective.name: objective for objective in objectives}


def builtin_objective(robot: Robot, name: str) -> Objective:
    known = builtin_objectives(robot)
    if name not in known:
        raise unknown("objective", name, known)
    return known[name]


def foot_contacts(robot: Robot) -> Descriptor:
    return Descriptor(tuple(robot.feet), contacts)
