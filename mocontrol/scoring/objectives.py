"""Objectives and descriptors: functions of what happened at each step of an episode."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mocontrol.compiler.batch import Array
from mocontrol.errors import unknown
from mocontrol.robots.robot import GRAVITY, Robot
from mocontrol.tasks import Term, terms

if TYPE_CHECKING:
    from mocontrol.simulators.episodes import Trajectories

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
        function: A `Term`, or `Steps` -> `[episodes, steps]`.
        maximise: Whether more is better.
        worst: A value that no useful controller is worse than. Search scores the steps after a
            fall with it, and hypervolume is measured from it.
        scale: A change in this objective that matters about as much as 1 m/s of speed.
        unit: Printed beside the figure.
    """

    name: str
    function: Term | Callable[[Steps], Array]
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
        function: A `Term`, or `Steps` -> `[episodes, steps, len(names)]`. Values run from 0 to 1.
    """

    names: tuple[str, ...]
    function: Term | Callable[[Steps], Array]


def as_objective(given: Any) -> Any:
    """A bare function is an objective to maximise, under its own name. A name stays one."""
    if isinstance(given, Term):
        given = Objective(given.name, given)
    elif callable(given):
        given = Objective(getattr(given, "__name__", ""), given)
    if not isinstance(given, Objective):
        return given
    return replace(given, function=_named(given.function, f"objective {given.name}"))


def as_descriptor(given: Any) -> Descriptor:
    """A bare function is one whose names are not known yet."""
    names, function = (
        (given.names, given.function) if isinstance(given, Descriptor) else ((), given)
    )
    return Descriptor(tuple(names), _named(function, "descriptor"))


def _named(function: Any, name: str) -> Any:
    """A user's term, under a name that no other has."""
    own = isinstance(function, Term) and function not in terms.COMMON
    return replace(function, name=name) if own else function


def steps_of(recorded: Trajectories, xp: Any = np) -> Steps:
    action = recorded.action
    return Steps(
        observation=recorded.observation[:, 1:],
        action=action,
        previous_action=xp.concatenate([xp.zeros_like(action[:, :1]), action[:, :-1]], axis=1),
        **{name: recorded.terms[name] for name in ("velocity", "height", "power", "contacts")},
    )


def builtin_objectives(robot: Robot) -> dict[str, Objective]:
    motors = robot.actions
    effort = Objective("energy", terms.squared_action, maximise=False, worst=motors)
    if robot.energy == "power":
        # Scaled so that the same prices suit it as suit squared actions.
        most = WORST_COST_OF_TRANSPORT * robot.mass * GRAVITY * robot.speed_scale
        effort = replace(effort, function=terms.power, worst=most, scale=most / motors, unit="W")
    if robot.action_limit != 1:
        effort = replace(effort, worst=motors * robot.action_limit**2, scale=robot.action_limit**2)
    objectives = (
        Objective("speed", terms.velocity, unit="m/s"),
        effort,
        Objective(
            "mechanical_energy",
            terms.power,
            maximise=False,
            worst=600.0 * motors,
            scale=300.0,
            unit="W",
        ),
        Objective("smoothness", terms.smoothness, maximise=False, worst=2.0 * motors),
        Objective("jump_height", terms.height, scale=0.1, unit="m"),
    )
    return {objective.name: objective for objective in objectives}


def builtin_objective(robot: Robot, name: str) -> Objective:
    known = builtin_objectives(robot)
    if name not in known:
        raise unknown("objective", name, known)
    return known[name]


def foot_contacts(robot: Robot) -> Descriptor:
    return Descriptor(tuple(robot.feet), terms.contacts)
