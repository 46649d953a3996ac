"""Gymnasium's v5 walkers."""

from __future__ import annotations

import math
import re

from mocontrol.errors import unknown
from mocontrol.robots.robot import Robot


def _legs(sides: tuple[str, ...], joints: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    return {side: tuple(f"{side}_{joint}" for joint in joints) for side in sides}


def _motors(legs: dict[str, tuple[str, ...]]) -> tuple[str, ...]:
    return tuple(motor for leg in legs.values() for motor in leg)


# Ant's legs are named by where they are when it walks along +x; the names in its model are not.
_ANT_LEGS = _legs(("front_right", "front_left", "back_left", "back_right"), ("hip", "ankle"))
_CHEETAH_LEGS = _legs(("back", "front"), ("thigh", "shin", "foot"))
_WALKER_LEGS = _legs(("right", "left"), ("thigh", "shin", "foot"))
_HUMANOID_LEGS = _legs(("right", "left"), ("hip_x", "hip_z", "hip_y", "knee"))
_HUMANOID_ARMS = _legs(("right", "left"), ("shoulder1", "shoulder2", "elbow"))

ANT = Robot(
    name="ant",
    env_id="Ant-v5",
    model="ant.xml",
    planar=False,
    positions=15,
    velocities=14,
    frame_skip=5,
    step_seconds=0.05,
    feet={
        "front_left": "left_ankle_geom",
        "back_left": "right_ankle_geom",
        "back_right": "third_ankle_geom",
        "front_right": "fourth_ankle_geom",
    },
    motors=_motors(_ANT_LEGS),
    legs=_ANT_LEGS,
    healthy_height=(0.2, 1.0),
    control_cost=0.5,
    healthy_reward=1.0,
    extra_observations=78,
    stature=0.55,
)

HALFCHEETAH = Robot(
    name="halfcheetah",
    env_id="HalfCheetah-v5",
    model="half_cheetah.xml",
    planar=True,
    positions=9,
    velocities=9,
    frame_skip=5,
    step_seconds=0.05,
    feet={"back": "bfoot", "front": "ffoot"},
    motors=_motors(_CHEETAH_LEGS),
    legs=_CHEETAH_LEGS,
    height_offset=0.7,
    stature=0.6,
    overturned_tilt=0.7,  # Any further and it is sliding on its head.
)

HOPPER = Robot(
    name="hopper",
    env_id="Hopper-v5",
    model="hopper.xml",
    planar=True,
    positions=6,
    velocities=6,
    frame_skip=4,
    step_seconds=0.008,
    feet={"foot": "foot_geom"},
    motors=("thigh", "shin", "foot"),
    legs={"leg": ("thigh", "shin", "foot")},
    stature=1.25,
    healthy_height=(0.7, math.inf),
    healthy_tilt=0.2,
    healthy_state=100.0,
    velocity_clip=10.0,
    reset_noise=0.005,
    reset_velocity="uniform",
    control_cost=0.001,
    healthy_reward=1.0,
)

WALKER2D = Robot(
    name="walker2d",
    env_id="Walker2d-v5",
    model="walker2d_v5.xml",
    planar=True,
    positions=9,
    velocities=9,
    frame_skip=4,
    step_seconds=0.008,
    feet={"right": "foot_geom", "left": "foot_left_geom"},
    motors=_motors(_WALKER_LEGS),
    legs=_WALKER_LEGS,
    stature=1.25,
    healthy_height=(0.8, 2.0),
    healthy_tilt=1.0,
    velocity_clip=10.0,
    reset_noise=0.005,
    reset_velocity="uniform",
    control_cost=0.001,
    healthy_reward=1.0,
)

HUMANOID = Robot(
    name="humanoid",
    env_id="Humanoid-v5",
    model="humanoid.xml",
    planar=False,
    positions=24,
    velocities=23,
    frame_skip=5,
    step_seconds=0.015,
    feet={"right": "right_foot", "left": "left_foot"},
    motors=(
        "abdomen_y",
        "abdomen_z",
        "abdomen_x",
        *_motors(_HUMANOID_LEGS),
        *_motors(_HUMANOID_ARMS),
    ),
    legs=_HUMANOID_LEGS,
    stature=1.3,
    healthy_height=(1.0, 2.0),
    reset_noise=0.01,
    reset_velocity="uniform",
    healthy_reward=5.0,
    extra_observations=303,
    action_limit=0.4,
)

PAPER_ROBOTS = {robot.name: robot for robot in (ANT, HALFCHEETAH, HOPPER, WALKER2D)}
"""Brax has its own versions of these, and no user's robot may take their names."""

ROBOTS = PAPER_ROBOTS | {HUMANOID.name: HUMANOID}


def canonical(name: str) -> str:
    """`Half-Cheetah`, `half_cheetah` and `HalfCheetah-v5` all become `halfcheetah`."""
    return re.sub(r"[-_\s]", "", name.strip().lower().removesuffix("-v5"))


def builtin(name: str) -> Robot:
    if canonical(name) not in ROBOTS:
        raise unknown("robot", name, ROBOTS)
    return ROBOTS[canonical(name)]
