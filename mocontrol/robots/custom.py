"""A user's robot, from a TOML file that names an MJCF model, its feet and a health rule."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from mocontrol.errors import InputError, unknown
from mocontrol.robots import mjcf, scene
from mocontrol.robots.feet import resolve_feet, stature
from mocontrol.robots.model import compile_spec
from mocontrol.robots.motors import REACH, Pd, motor_names, scale_actions
from mocontrol.robots.robot import CUSTOM_ENV_ID, Robot
from mocontrol.robots.walkers import PAPER_ROBOTS, canonical
from mocontrol.text import identifier, number, read_toml, whole_number

MAX_FEET = 16

_KEYS = {
    "": (
        "name",
        "model",
        "floor",
        "scenery",
        "turn",
        "frame_skip",
        "reset_noise",
        "start_keyframe",
        "actions",
        "reach",
        "energy",
        "pd",
        "feet",
        "legs",
        "health",
    ),
    "health": ("min_height", "max_height", "max_tilt", "feet_only"),
    "pd": ("stiffness", "damping"),
}
_EXAMPLES = {
    "feet": 'left = "left_foot_geom"',
    "legs": 'left = ["left_hip", "left_knee"]',
    "health": "min_height = 0.2",
    "pd": "stiffness = 40",
}

Values = dict[str, Any]


def read_robot(path: Path) -> Robot:
    """The robot that `path` describes, carrying its own copy of the model."""
    values = read_toml(path)
    try:
        return robot_from({"name": path.stem} | values, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def robot_from(values: Values, folder: Path) -> Robot:
    """From the contents of a robot file that is in `folder`."""
    _check_keys(values)
    path = folder / values["model"].replace("\\", "/")
    spec = mjcf.read_model(path)
    with mjcf.loading(path):
        floor, _ = scene.floor_of(spec, values.get("floor"))
        turn = number(values.get("turn", 0), "turn", -360, 360)
        spec = scene.arranged(spec, floor, keep_scenery=_flag(values, "scenery", True), turn=turn)
        feet = resolve_feet(spec, values["feet"], floor)
        about_pose = _scale_actions(spec, values)
        mj, files = mjcf.packed(spec)

    health, pose, planar = values.get("health", {}), _pose(mj, values), mj.jnt_type[0] != scene.FREE
    limits = {key: number(value, key) for key, value in health.items() if key != "feet_only"}
    frame_skip = whole_number(values.get("frame_skip", 5), "frame_skip", 1, 200)
    energies = ("power", "actions") if about_pose else ("actions", "power")
    robot = Robot(
        name=values["name"],
        env_id=CUSTOM_ENV_ID,
        model=mjcf.MODEL_FILE,
        planar=bool(planar),
        positions=mj.nq,
        velocities=mj.nv,
        activations=mj.na,
        frame_skip=frame_skip,
        step_seconds=frame_skip * float(mj.opt.timestep),
        feet=feet,
        motors=motor_names(mj),
        legs=_legs(values.get("legs", {}), motor_names(mj)),
        floor=floor,
        height_offset=float(mj.body_pos[1, 2] - mj.qpos0[1]) if planar else 0.0,
        healthy_height=(limits.get("min_height", -math.inf), limits.get("max_height", math.inf)),
        healthy_tilt=limits.get("max_tilt"),
        feet_only=_flag(health, "feet_only", False),
        energy=_choice(values, "energy", energies),
        reset_noise=number(values.get("reset_noise", 0.02), "reset_noise", 0, 0.99),
        start_keyframe=values.get("start_keyframe"),
        healthy_reward=1.0,
        mass=float(mj.body_subtreemass[1]),
        files=files,
    )
    if not robot.healthy(pose, np.zeros(mj.nv)):
        raise InputError(
            f"The robot starts unhealthy: its torso is {robot.height(pose):.2f} m up, tilted by "
            f"{robot.tilt(pose):.2f} rad. Widen the limits under [health]."
        )
    return replace(robot, heading=float(robot.yaw(pose)), stature=stature(mj, pose, floor))


def _check_keys(values: Values) -> None:
    for name, example in _EXAMPLES.items():
        if not isinstance(values.get(name, {}), dict):
            raise InputError(f"{name} must be a table: a line [{name}], then lines like {example}.")
    for table, known in _KEYS.items():
        for key in (values.get(table, {}) if table else values).keys() - set(known):
            raise unknown("key", key, known)
    if canonical(name := identifier(values["name"], "robot")) in PAPER_ROBOTS:
        raise InputError(
            f'{name!r} is a built-in robot. Set another name, such as name = "my_{name}".'
        )
    if not isinstance(values.get("model"), str):
        raise InputError('The model is missing. Add a line like model = "robot.xml".')
    if not 1 <= len(values.get("feet", {})) <= MAX_FEET:
        raise InputError(f"List 1 to {MAX_FEET} feet under [feet], like {_EXAMPLES['feet']}.")
    for foot in values["feet"]:
        identifier(foot, "foot")


def _flag(values: Values, key: str, default: bool) -> bool:
    text = str(values.get(key, default)).lower()
    if text not in ("true", "false"):
        raise InputError(f"{key} must be true or false, not {values[key]!r}.")
    return text == "true"


def _choice(values: Values, key: str, choices: tuple[str, ...]) -> Any:
    """The first is the default."""
    if (value := values.get(key, choices[0])) not in choices:
        raise unknown(f"kind of {key}", value, choices)
    return value


def _pose(mj: mujoco.MjModel, values: Values) -> np.ndarray:
    name, known = values.get("start_keyframe"), [mj.key(index).name for index in range(mj.nkey)]
    if name is not None and name not in known:
        raise unknown("keyframe", name, known)
    return np.array(mj.key(name).qpos if name else mj.qpos0)


def _scale_actions(spec: mujoco.MjSpec, values: Values) -> bool:
    """Returns whether servos move about the standing pose."""
    pd = None
    if "pd" in values:
        pd = Pd(**{key: number(value, key, 0) for key, value in values["pd"].items()})
    about_pose = _choice(values, "actions", ("pose",) if pd else ("range", "pose")) == "pose"
    if "reach" in values and not about_pose:
        raise InputError('reach is measured from the standing pose. Add actions = "pose".')
    pose = _pose(compile_spec(spec), values) if about_pose else None
    scale_actions(
        spec, pose=pose, reach=number(values.get("reach", REACH), "reach", 0.01, 10), pd=pd
    )
    return bool(about_pose)


def _legs(legs: Values, motors: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    for leg, members in legs.items():
        if not isinstance(members, list):
            raise InputError(f'The leg {leg!r} must list its motors, like ["hip", "knee"].')
        for motor in members:
            if motor not in motors:
                raise unknown("motor", motor, motors)
    return {leg: tuple(members) for leg, members in legs.items()}
