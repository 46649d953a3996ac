"""The keys of a robot file."""

from __future__ import annotations

from typing import Annotated, Any, Literal

import pydantic
from pydantic import BaseModel, ConfigDict, Field

from mocontrol.errors import InputError, unknown
from mocontrol.robots.walkers import PAPER_ROBOTS, canonical
from mocontrol.text import broken_rule, identifier

MAX_FEET = 16

REACH = 0.6
"""Radians from the standing pose at an action of 1."""

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Reach = Annotated[float, Field(ge=0.01, le=10)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @pydantic.field_validator("*", mode="before")
    @classmethod
    def _truth_is_no_number(cls, value: Any, info: pydantic.ValidationInfo) -> Any:
        wanted = cls.model_fields[str(info.field_name)].annotation
        return str(value) if isinstance(value, bool) and wanted is not bool else value


class Gains(_Table):
    stiffness: NotNegative | None = None
    damping: NotNegative | None = None


class Tuning(Gains):
    """Of one motor, in the units of its joint."""

    reach: Reach | None = None
    torque: Positive | None = None
    speed_limit: Positive | None = None


class Health(_Table):
    min_height: float | None = None
    max_height: float | None = None
    max_tilt: float | None = None
    feet_only: bool = False


class Commands(_Table):
    """The most that is asked of a steered robot, in m/s and rad/s."""

    forward: Positive | None = None
    backward: NotNegative | None = None
    sideways: Positive | None = None
    turn: Positive | None = None


class RobotFile(_Table):
    """`docs/own-robots.md` says what each means. A description here is an example."""

    name: str = Field(description='name = "dog"')
    model: str = Field(description='model = "robot.xml"')
    task: Literal["forward", "steer"] = "forward"
    floor: str | None = None
    scenery: bool = False
    turn: float = Field(0, ge=-360, le=360)
    frame_skip: int = Field(5, ge=1, le=200)
    reset_noise: float | None = Field(None, ge=0, le=0.99)
    start_keyframe: str | None = None
    start_height: Positive | None = None
    actions: Literal["range", "pose"] | None = None
    reach: Reach | None = None
    energy: Literal["actions", "power"] | None = None
    motors: list[str] | None = Field(None, min_length=1, description='motors = ["hip", "knee"]')
    pose: dict[str, float] = Field({}, description="[pose], then lines like left_knee = -1.2")
    pd: Gains | None = Field(None, description="[pd], then lines like stiffness = 40")
    joints: dict[str, Tuning] = Field({}, description="[joints.knee], then lines like reach = 0.8")
    feet: dict[str, Any] = Field(
        min_length=1, max_length=MAX_FEET, description='[feet], then lines like left = "left_foot"'
    )
    legs: dict[str, list[str]] = Field({}, description='[legs], then lines like left = ["hip"]')
    commands: Commands = Field(Commands(), description="[commands], then lines like forward = 1.5")
    health: Health = Field(Health(), description="[health], then lines like min_height = 0.2")


_TABLES: dict[str, type[_Table]] = {
    "pd": Gains,
    "joints": Tuning,
    "health": Health,
    "commands": Commands,
}


def checked(values: dict[str, Any]) -> RobotFile:
    try:
        file = RobotFile.model_validate(values)
    except pydantic.ValidationError as error:
        # A misspelt key is the cause of a missing one.
        raise _explained(
            max(error.errors(), key=lambda each: each["type"] == "extra_forbidden")
        ) from None
    if canonical(name := identifier(file.name, "robot")) in PAPER_ROBOTS:
        raise InputError(
            f'{name!r} is a built-in robot. Set another name, such as name = "my_{name}".'
        )
    for foot in file.feet:
        identifier(foot, "foot")
    return file


def _explained(problem: Any) -> InputError:
    outer, *inner = path = problem["loc"]
    if problem["type"] == "extra_forbidden":
        return unknown("key", path[-1], (_TABLES[outer] if inner else RobotFile).model_fields)
    example = RobotFile.model_fields[outer].description
    advice = f" Write it as {example}." if example else ""
    if problem["type"] == "missing":
        return InputError(f"{outer} is missing.{advice}")
    key = ".".join(map(str, path))
    return InputError(f"{key} cannot be {problem['input']!r}: {broken_rule(problem)}{advice}")
