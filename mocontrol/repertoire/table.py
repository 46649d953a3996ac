"""The verified figures of each controller, and their CSV form."""

from __future__ import annotations

import csv
import io
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mocontrol.compiler.batch import Array
from mocontrol.text import identifier

WALKING_SPEED = 0.5
"""A controller counts as walking from this many m/s."""

_COUNTS = ("id", "cell", "episodes")
_MEASURES = (
    "speed",
    "speed_sd",
    "energy",
    "energy_sd",
    "fall_rate",
    "overturn_rate",
    "power",
    "mass",
)
_OPTIONAL = ("drift", "cruise_speed", "robustness", "yaw", "yaw_reach")
_FLAGS = ("enterable", "reliable")
STEERED = ("command_error", "turn_error", "peak_torque", "peak_joint_speed", "slip")
"""The figures that only a controller which is steered has."""


@dataclass(frozen=True)
class Figures:
    """Means over a controller's verification episodes, and deviations (`_sd`) between them."""

    id: int
    cell: int
    episodes: int
    speed: float
    speed_sd: float
    energy: float
    energy_sd: float
    fall_rate: float
    overturn_rate: float
    power: float
    mass: float
    descriptor: tuple[float, ...]
    descriptor_sd: tuple[float, ...]
    objectives: dict[str, float]
    """The figure of each objective that the repertoire was trained for."""
    drift: float | None = None
    """How far to either side an episode ends, in m. Format 1 did not record it."""
    cruise_speed: float | None = None
    """Its speed once it is under way, in m/s. Format 2 has it only on the global front."""
    emitter: str = "unknown"
    """What made the controller. Format 1 did not record it."""
    robustness: float | None = None
    """The share of varied worlds in which it stays up, if it was trained in any."""
    command_error: float | None = None
    turn_error: float | None = None
    """By how much each second's mean misses random commands, in m/s and in rad/s."""
    peak_torque: float | None = None
    peak_joint_speed: float | None = None
    """At any joint, under those commands or going straight on, in N m and in rad/s."""
    slip: float | None = None
    """The mean speed of a foot while it is on the floor, in m/s."""
    gait: str | None = None
    """Its name, such as trot. Formats 1 and 2 did not record it."""
    rung: int = 0
    """If it is the pilot held at one speed, that speed's place, from 1 for standing still."""
    enterable: bool | None = None
    """Whether it was verified safe to enter in mid-stride, and to leave. That needs a pilot."""
    reliable: bool = True
    """False for a rung that only leads between others, since it varies or strays too much."""
    yaw: float | None = None
    yaw_reach: float | None = None
    """Its torso's as it runs along +x, and how far off that it knows its way back, in radians."""

    @property
    def cruise(self) -> float:
        return self.speed if self.cruise_speed is None else self.cruise_speed

    @property
    def mishaps(self) -> float:
        return self.fall_rate + self.overturn_rate

    @property
    def cost_of_transport(self) -> float | None:
        return cost_of_transport(self.power, self.mass, self.speed)

    def columns(self, descriptor: tuple[str, ...]) -> dict[str, Any]:
        """Flat, with the names of the `descriptor`'s dimensions."""
        groups = {
            "descriptor": zip(descriptor, self.descriptor, strict=True),
            "descriptor_sd": zip(descriptor, self.descriptor_sd, strict=True),
            "objective": self.objectives.items(),
        }
        plain = [*_COUNTS, *_MEASURES, "drift", "cruise_speed", "emitter", "robustness", "gait"]
        plain += ["rung", *_FLAGS, "yaw", "yaw_reach"]
        plain += [name for name in STEERED if getattr(self, name) is not None]
        return {name: getattr(self, name) for name in plain} | {
            f"{group}.{name}": value for group, pairs in groups.items() for name, value in pairs
        }


class Tolerances(NamedTuple):
    """How far the mean of 20 new episodes may be from a printed figure."""

    speed: Array
    energy: Array
    descriptor: float


def tolerances(speed: Array, energy: Array) -> Tolerances:
    return Tolerances(np.maximum(0.1 * abs(speed), 0.1), np.maximum(0.1 * energy, 0.02), 0.05)


def cost_of_transport(power: float, mass: float, speed: float) -> float | None:
    """Power over weight times speed; `None` for a robot that goes nowhere."""
    return power / (mass * 9.81 * speed) if speed > 0.05 else None


def write_table(rows: list[Figures], descriptor: tuple[str, ...]) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0].columns(descriptor), lineterminator="\n")
    writer.writeheader()
    writer.writerows(row.columns(descriptor) for row in rows)
    return text.getvalue().encode()


def read_table(
    data: bytes, descriptor: tuple[str, ...], objectives: tuple[str, ...]
) -> list[Figures]:
    return [
        Figures(
            **{name: int(row[name]) for name in _COUNTS},  # type: ignore[arg-type]
            **{name: float(row[name]) for name in _MEASURES},  # type: ignore[arg-type]
            descriptor=tuple(float(row[f"descriptor.{name}"]) for name in descriptor),
            descriptor_sd=tuple(float(row[f"descriptor_sd.{name}"]) for name in descriptor),
            objectives={name: float(row[f"objective.{name}"]) for name in objectives},
            **{name: float(row[name]) for name in (*_OPTIONAL, *STEERED) if row.get(name)},  # type: ignore[arg-type]
            **{name: row[name] == "True" for name in _FLAGS if row.get(name)},  # type: ignore[arg-type]
            rung=int(row.get("rung", 0)),
            emitter=identifier(row.get("emitter", "unknown"), "emitter"),
            gait=identifier(row["gait"], "gait") if row.get("gait") else None,
        )
        for row in csv.DictReader(io.StringIO(data.decode()))
    ]
