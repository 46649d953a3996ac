"""A user's robot, from a robot file and the model that it names."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from mocontrol.errors import InputError, unknown
from mocontrol.robots import form, mjcf, scene, urdf
from mocontrol.robots.feet import clearances, resolve_feet, stature
from mocontrol.robots.file import Commands, Gains, RobotFile, checked
from mocontrol.robots.model import compile_spec
from mocontrol.robots.motors import check_motors, motor_names, named_motors, servos, tune_motors
from mocontrol.robots.robot import CUSTOM_ENV_ID, GRAVITY, Range, Robot
from mocontrol.text import read_toml

MOST_NOISE, NOISE_SHARE = 0.02, 0.08
"""On the start state, by default. For a small robot it is this share of its stature in m."""

COMMANDS, BIPEDS_COMMANDS = (0.9, 0.5, 0.37, 1.2), (0.45, 0.22, 0.15, 1.0)
"""Forward, backward and sideways, in units of the root of gravity x stature. Turn, in rad/s."""

_OWN_KEYFRAME = "start pose"


def read_robot(path: Path) -> Robot:
    """The robot that `path` describes, carrying its own copy of the model."""
    values = read_toml(path)
    try:
        return robot_from({"name": path.stem} | values, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def robot_from(values: dict[str, Any], folder: Path) -> Robot:
    """From the contents of a robot file that is in `folder`."""
    file = checked(values)
    return built(file, mjcf.read_model(folder / file.model.replace("\\", "/")))


@dataclass(frozen=True)
class Staged:
    """A model in form, on its floor, in its start pose. Its motors are still its own."""

    spec: mujoco.MjSpec
    mj: mujoco.MjModel
    floor: str
    keyframe: str | None
    pose: np.ndarray
    mount: tuple[float, ...]


def staged(file: RobotFile, source: mjcf.Source) -> Staged:
    spec, keyframe = source.spec.copy(), file.start_keyframe
    floor, _ = scene.floor_of(spec, file.floor)
    mj = compile_spec(spec)
    spec, mount = form.arranged(
        spec, mj, floor, _pose(mj, keyframe), keep_scenery=file.scenery, turn=file.turn
    )
    check_motors(mj := compile_spec(spec))
    pose = _pose(mj, keyframe)
    if file.pose or file.start_height or source.is_urdf:
        pose, keyframe = _changed_pose(mj, file, pose, floor), keyframe or _OWN_KEYFRAME
        (spec.key(keyframe) or spec.add_key(name=keyframe)).qpos = pose
    if source.is_urdf:
        urdf.allow_overlaps(spec, mj, pose)
    return Staged(
        spec, mj, floor, keyframe, pose, tuple(form.as_quaternion(mount).round(12).tolist())
    )


def built(file: RobotFile, source: mjcf.Source) -> Robot:
    with mjcf.loading(source.path):
        stage = staged(file, source)
        spec, floor, names = stage.spec, stage.floor, motor_names(stage.mj)
        file = _with_defaults(file, source, stage.mj)
        feet = resolve_feet(spec, stage.mj, file.feet, floor, stage.pose)
        driven = named_motors(stage.mj, file.motors or ["*"])
        tune_motors(
            spec, stage.mj, file, pose=stage.pose, driven=driven, speed_limits=source.speed_limits
        )
        mj, files = mjcf.packed(spec)

    health, pose, planar = file.health, _pose(mj, stage.keyframe), mj.jnt_type[0] != scene.FREE
    size, motors = stature(mj, pose, floor), tuple(names[at] for at in driven)
    low, high, noise = health.min_height, health.max_height, file.reset_noise
    robot = Robot(
        name=file.name,
        env_id=CUSTOM_ENV_ID,
        model=mjcf.MODEL_FILE,
        planar=bool(planar),
        positions=mj.nq,
        velocities=mj.nv,
        activations=mj.na,
        frame_skip=file.frame_skip,
        step_seconds=file.frame_skip * float(mj.opt.timestep),
        feet=feet,
        motors=motors,
        actuators=() if driven == list(range(len(driven))) else tuple(driven),
        legs=_legs(file, names, motors),
        floor=floor,
        height_offset=float(mj.body_pos[1, 2] - mj.qpos0[1]) if planar else 0.0,
        healthy_height=(-math.inf if low is None else low, math.inf if high is None else high),
        healthy_tilt=health.max_tilt,
        feet_only=health.feet_only,
        energy=file.energy or ("power" if file.actions == "pose" else "actions"),
        reset_noise=min(MOST_NOISE, round(NOISE_SHARE * size, 4)) if noise is None else noise,
        start_keyframe=stage.keyframe,
        healthy_reward=1.0,
        task=file.task,
        command_range=_command_range(file, size, planar=bool(planar)),
        mount=stage.mount,
        stature=size,
        mass=float(mj.body_subtreemass[1]),
        files=files,
    )
    if not robot.healthy(pose, np.zeros(mj.nv)):
        raise InputError(
            f"The robot starts unhealthy: its torso is {robot.height(pose):.2f} m over the floor, "
            f"tilted by {robot.tilt(pose):.2f} rad. Widen the limits under [health]."
        )
    return replace(robot, heading=float(robot.yaw(pose)))


def _with_defaults(file: RobotFile, source: mjcf.Source, mj: mujoco.MjModel) -> RobotFile:
    """Those that follow from the model."""
    if file.pd and file.actions == "range":
        raise InputError('[pd] moves about the standing pose. Leave out actions = "range".')
    pd = file.pd or (Gains() if source.is_urdf and file.actions != "range" else None)
    has_servos = pd or servos(mj).any() or any(each.stiffness for each in file.joints.values())
    actions = file.actions or ("pose" if has_servos else "range")
    return file.model_copy(update={"pd": pd, "actions": actions})


def _command_range(file: RobotFile, size: float, *, planar: bool) -> tuple[Range, ...]:
    if file.task != "steer":
        if file.commands != Commands():
            raise InputError('Only a robot that is steered takes [commands]. Add task = "steer".')
        return ()
    if planar:
        raise InputError('A robot that walks in a plane cannot be steered. Set task = "forward".')
    *froudes, turn = BIPEDS_COMMANDS if len(file.feet) <= 2 else COMMANDS
    usual = [*(round(each * math.sqrt(GRAVITY * size), 2) for each in froudes), turn]
    given = file.commands.model_dump().values()
    forward, backward, sideways, turn = (
        x if own is None else own for own, x in zip(given, usual, strict=True)
    )
    return (-backward, forward), (-sideways, sideways), (-turn, turn)


def _pose(mj: mujoco.MjModel, keyframe: str | None) -> np.ndarray:
    known = [mj.key(index).name for index in range(mj.nkey)]
    if keyframe is not None and keyframe not in known:
        raise unknown("keyframe", keyframe, known)
    return np.array(mj.key(keyframe).qpos if keyframe else mj.qpos0)


def _changed_pose(mj: mujoco.MjModel, file: RobotFile, pose: np.ndarray, floor: str) -> np.ndarray:
    """With the file's angles, and at its height, or else on the floor."""
    movable = np.flatnonzero((mj.jnt_bodyid > 1) & np.isin(mj.jnt_type, (scene.HINGE, scene.SLIDE)))
    joints = {scene.joint_name(mj, joint): joint for joint in movable.tolist()}
    for name, angle in file.pose.items():
        if name not in joints:
            raise unknown("joint", name, joints)
        low, high = mj.jnt_range[joints[name]]
        if mj.jnt_limited[joints[name]] and not low - 1e-3 <= angle <= high + 1e-3:
            raise InputError(
                f"pose.{name} must be from {low:.3g} to {high:.3g}, in radians, not {angle:g}."
            )
        pose[mj.jnt_qposadr[joints[name]]] = angle
    heights, places = clearances(mj, pose, floor)
    rise = file.start_height - places[1, 2] if file.start_height else -heights.min()
    pose[2 if mj.jnt_type[0] == scene.FREE else 1] += rise
    return pose


def _legs(
    file: RobotFile, names: tuple[str, ...], driven: tuple[str, ...]
) -> dict[str, tuple[str, ...]]:
    for motor in (motor for members in file.legs.values() for motor in members):
        if motor not in names:
            raise unknown("motor", motor, names)
    return {leg: tuple(filter(driven.__contains__, motors)) for leg, motors in file.legs.items()}
