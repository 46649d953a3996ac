"""Which of a model's features `brax` has. MJX refuses some that it lacks, but ignores others."""

from __future__ import annotations

import mujoco

from mocontrol.physics import coverage

BEYOND_SIMD = (
    "equality constraints",
    "mocap bodies",
    "gravity compensation",
    "tendons that exert force",
    "limited activations",
    "fluid forces",
    "moving bodies apart from the robot",
    "ball joints",
    "terrain or obstacles",
    "a plane that is not a level floor",
    "a solimp power that is not a whole number up to 8",
    *(f"the flag {name}" for name in ("equality", "frictionloss", "limit", "refsafe")),
)


def uncovered(mj: mujoco.MjModel) -> list[str]:
    """The features that keep a model out of this simulator, in words."""
    return [feature for feature in coverage.uncovered(mj) if feature not in BEYOND_SIMD]
