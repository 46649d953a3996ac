"""The ways in which a robot and its world may differ from the model."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, TypeAlias

from mocontrol.errors import InputError, unknown
from mocontrol.physics.ground import STEEPEST
from mocontrol.robots.robot import GRAVITY, Robot
from mocontrol.text import number

Range: TypeAlias = tuple[float, float]
Given: TypeAlias = float | Range | None

LIMITS: dict[str, Range] = {
    "mass": (0.1, 10),
    "payload": (0, 10_000),
    "centre": (0, 1),
    "friction": (0, 100),
    "strength": (0, 10),
    "delay": (0, 0.1),
    "noise": (0, 100),
    "bias": (0, 100),
    "push": (0, 10),
    "bumps": (0, 1),
    "slope": (0, STEEPEST),
}

UNCHANGED = dict.fromkeys(LIMITS, 0.0) | dict.fromkeys(("mass", "friction", "strength"), 1.0)

UNEVEN_SHARE = 0.3
"""Of episodes, where `level` sets the ground."""


@dataclass(frozen=True)
class Conditions:
    """How each episode's robot and world differ from the model. The episode's seed decides.

    Give each as a number, or as a range `(low, high)` to draw from. What is left out follows from
    `level`, in ranges that scale with the robot.

    Attributes:
        level: 0 is the model itself, and 1 about what a real robot meets. Up to 2.
        mass: A factor for each link's mass.
        payload: Kilograms at the torso's centre of mass.
        centre: How far that centre is moved, in m, in a random direction.
        friction: A factor for every sliding friction.
        strength: A factor for each motor's torque.
        delay: Seconds until an action takes effect, to the nearest physics step.
        noise, bias: Of the sensors, as multiples of a typical sensor's.
        push: The m/s that a push adds to the torso, in a random direction, every 4 s on average.
        bumps: Height of the ground's bumps, from trough to crest, in m.
        slope: Of the ground, in radians, in a random direction.
        uneven: The share of episodes that have the bumps and the slope. All, if either is given.
        motors: Motors or legs by name, each with a further factor for its torque.
    """

    level: float = 0.0
    _: KW_ONLY
    mass: Given = None
    payload: Given = None
    centre: Given = None
    friction: Given = None
    strength: Given = None
    delay: Given = None
    noise: Given = None
    bias: Given = None
    push: Given = None
    bumps: Given = None
    slope: Given = None
    uneven: float | None = None
    motors: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.motors, Mapping):
            raise InputError(
                f'Motors take shares by name, such as {{"left": 0.5}}, not {self.motors!r}.'
            )
        checked: dict[str, Any] = {
            "level": number(self.level, "The level of the conditions", 0, 2),
            "uneven": None if self.uneven is None else number(self.uneven, "uneven", 0, 1),
            "motors": {
                str(name): number(share, f"The strength of {name}", 0, 1)
                for name, share in self.motors.items()
            },
        }
        checked |= {name: _range(name, getattr(self, name)) for name in LIMITS}
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def parse(cls, given: Any) -> Conditions:
        """From a level, a mapping, or text such as `0.5` or `payload=4,friction=0.5:1`."""
        if isinstance(given, Conditions):
            return given
        if isinstance(given, str) and "=" in given:
            parts = (part.rpartition("=") for part in re.findall(r"[^\s,;]+", _tight(given)))
            given = {name or "level": value for name, _, value in parts}
        if not isinstance(given, Mapping):
            return cls(0.0 if given is None else given)
        known = [each.name for each in fields(cls)]
        for name in given.keys() - set(known):
            raise unknown("condition", name, known)
        return cls(**given)

    def plain(self) -> dict[str, Any]:
        """What was given, in values that JSON and TOML have. `parse` takes it."""
        given = {each.name: getattr(self, each.name) for each in fields(self)}
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in given.items()
            if value not in (None, {})
        }

    def ranges(self, robot: Robot, mass: float) -> dict[str, Range]:
        """Of each condition, for a robot of `mass` kg."""
        found = {}
        for name, (low, high) in _typical(robot, mass).items():
            same = UNCHANGED[name]
            scaled = (same + self.level * (end - same) for end in (low, high))
            least, most = LIMITS[name]
            found[name] = getattr(self, name) or tuple(min(max(x, least), most) for x in scaled)
        return found

    @property
    def uneven_share(self) -> float:
        if self.uneven is not None:
            return self.uneven
        return 1.0 if any(each and any(each) for each in (self.bumps, self.slope)) else UNEVEN_SHARE  # type: ignore[arg-type]

    def motor_factors(self, robot: Robot) -> list[float]:
        """From `motors`, in the order of the action."""
        parts = {motor: (motor,) for motor in robot.motors} | robot.legs
        factors = dict.fromkeys(robot.motors, 1.0)
        for name, share in self.motors.items():
            if (members := parts.get(name) or parts.get(name.replace("-", "_"))) is None:
                raise unknown("motor or leg", name, parts)
            factors |= {motor: factors[motor] * share for motor in members}
        return [factors[motor] for motor in robot.motors]


def _typical(robot: Robot, mass: float) -> dict[str, Range]:
    """At level 1. A robot that must balance is asked to bear less."""
    ease = 0.3 if robot.balances else 1.0
    return {
        "mass": (0.9, 1.1),
        "payload": (0, 0.25 * ease * mass),
        "centre": (0, 0.12 * ease * robot.stature),
        "friction": (0.5, 1.5),
        "strength": (0.8, 1.1),
        "delay": (0, 0.02),
        "noise": (0, 1),
        "bias": (0, 1),
        "push": (0, 0.6 * ease * math.sqrt(GRAVITY * robot.stature)),
        "bumps": (0, 0.2 * ease**1.5 * robot.stature),
        "slope": (0, 0.12 * ease),
    }


def _tight(text: str) -> str:
    return re.sub(r"\s*([=:])\s*", r"\1", text)


def _range(name: str, given: Any) -> Range | None:
    if given is None:
        return None
    ends = given.split(":") if isinstance(given, str) else given
    ends = list(ends) if getattr(ends, "ndim", hasattr(ends, "__len__")) else [ends]
    values = [number(end, f"The {name}", *LIMITS[name]) for end in ends]
    if len(values) not in (1, 2) or values[0] > values[-1]:
        raise InputError(f"The {name} is a number, or a range from low to high, not {given!r}.")
    return values[0], values[-1]
