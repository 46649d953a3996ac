"""A user's robot, from a TOML file that names an MJCF model, its feet and a health rule."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from mocontrol.errors import InputError, unknown
from mocontrol.robots.model import compile_spec
from mocontrol.robots.robot import CUSTOM_ENV_ID, Robot
from mocontrol.robots.walkers import ROBOTS, canonical
from mocontrol.text import identifier, number, read_text, read_toml, whole_number

MAX_ASSET_BYTES = 256 * 2**20
MAX_FEET = 16

_KEYS = (
    "name",
    "model",
    "floor",
    "frame_skip",
    "reset_noise",
    "start_keyframe",
    "feet",
    "legs",
    "health",
)
_HEALTH_KEYS = ("min_height", "max_height", "max_tilt")
_FREE, _SLIDE, _HINGE = (
    int(getattr(mujoco.mjtJoint, f"mjJNT_{kind}")) for kind in ("FREE", "SLIDE", "HINGE")
)


def read_robot(path: Path) -> Robot:
    """The robot that `path` describes, carrying its own copy of the model."""
    values = read_toml(path)
    try:
        return _robot(path, values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _table(values: dict[str, Any], name: str, example: str) -> dict[str, Any]:
    table = values.get(name, {})
    if not isinstance(table, dict):
        raise InputError(f"{name} must be a table: a line [{name}], then lines like {example}.")
    return table


def _robot(path: Path, values: dict[str, Any]) -> Robot:
    health = _table(values, "health", "min_height = 0.2")
    for given, known in ((values, _KEYS), (health, _HEALTH_KEYS)):
        for key in given.keys() - set(known):
            raise unknown("key", key, known)
    name = identifier(values.get("name", path.stem), "robot")
    if canonical(name) in ROBOTS:
        raise InputError(
            f'{name!r} is a built-in robot. Set another name, such as name = "my_{name}".'
        )
    if not isinstance(values.get("model"), str):
        raise InputError('The model is missing. Add a line like model = "robot.xml".')
    mj, files = _bundle(path.parent / values["model"].replace("\\", "/"))
    planar = _is_planar(mj)

    feet = _table(values, "feet", 'left = "left_foot_geom"')
    if not 1 <= len(feet) <= MAX_FEET:
        raise InputError(f'List 1 to {MAX_FEET} feet under [feet], like left = "left_foot_geom".')
    floor = values.get("floor", "floor")
    geoms = [mj.geom(index).name for index in range(mj.ngeom) if mj.geom(index).name]
    for geom in (floor, *feet.values()):
        if geom not in geoms:
            raise unknown("geom", geom, geoms)
    for foot, geom in feet.items():
        identifier(foot, "foot")
        a, b = mj.geom(geom), mj.geom(floor)
        if not (a.contype & b.conaffinity or a.conaffinity & b.contype or mj.npair):
            raise InputError(
                f"The geom {geom!r} cannot touch the floor. Check its contype and conaffinity."
            )

    motors = tuple(
        mj.actuator(index).name or mj.joint(mj.actuator_trnid[index, 0]).name or f"motor_{index}"
        for index in range(mj.nu)
    )
    legs = _table(values, "legs", 'left = ["left_hip", "left_knee"]')
    for leg, members in legs.items():
        if not isinstance(members, list):
            raise InputError(f'The leg {leg!r} must list its motors, like ["hip", "knee"].')
        for motor in members:
            if motor not in motors:
                raise unknown("motor", motor, motors)
    keyframe, keyframes = (
        values.get("start_keyframe"),
        [mj.key(index).name for index in range(mj.nkey)],
    )
    if keyframe is not None and keyframe not in keyframes:
        raise unknown("keyframe", keyframe, keyframes)

    limits = {key: number(value, key) for key, value in health.items()}
    heights = limits.get("min_height", -math.inf), limits.get("max_height", math.inf)
    frame_skip = whole_number(values.get("frame_skip", 5), "frame_skip", 1, 200)
    robot = Robot(
        name=name,
        env_id=CUSTOM_ENV_ID,
        model="model.xml",
        planar=planar,
        positions=mj.nq,
        velocities=mj.nv,
        frame_skip=frame_skip,
        step_seconds=frame_skip * float(mj.opt.timestep),
        feet=feet,
        motors=motors,
        legs={leg: tuple(members) for leg, members in legs.items()},
        floor=floor,
        height_offset=float(mj.body_pos[1, 2] - mj.qpos0[1]) if planar else 0.0,
        healthy_height=heights,
        healthy_tilt=limits.get("max_tilt"),
        reset_noise=number(values.get("reset_noise", 0.02), "reset_noise", 0, 0.99),
        start_keyframe=keyframe,
        healthy_reward=1.0,
        files=files,
    )
    pose = mj.key(keyframe).qpos if keyframe else mj.qpos0
    if not robot.healthy(pose, np.zeros(mj.nv)):
        raise InputError(
            f"The robot starts unhealthy: its torso is {robot.height(pose):.2f} m up, tilted by "
            f"{robot.tilt(pose):.2f} rad. Widen the limits under [health]."
        )
    return robot


def _is_planar(mj: mujoco.MjModel) -> bool:
    if mj.njnt and mj.jnt_type[0] == _FREE and mj.jnt_bodyid[0] == 1:
        return False
    if (
        list(mj.jnt_type[:3]) == [_SLIDE, _SLIDE, _HINGE]
        and (mj.jnt_bodyid[:3] == 1).all()
        and np.allclose(mj.jnt_axis[:3], [[1, 0, 0], [0, 0, 1], [0, 1, 0]])
    ):
        return True
    raise InputError(
        "The model's first body must be the torso, with a <freejoint/>, or with three joints: "
        "a slide along x, a slide along z and a hinge about y."
    )


def _bundle(path: Path) -> tuple[mujoco.MjModel, dict[str, bytes]]:
    """The model as one XML file beside its assets, with every action scaled to [-1, 1]."""
    text = re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path))
    try:
        spec = mujoco.MjSpec.from_string(text, include=_includes(text, path.parent))
        files = _collect_assets(spec, path.parent)
        spec.assets = files
        _normalise_motors(spec, compile_spec(spec))
        compile_spec(spec)
        flat = spec.to_xml()
        mj = compile_spec(mujoco.MjSpec.from_string(flat, assets=files))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"MuJoCo cannot load {path}: {' '.join(str(error).split())}") from error
    if mj.nplugin:
        raise InputError("Models with plugins are not supported. Remove the <extension> element.")
    return mj, {"model.xml": flat.encode(), **files}


def _includes(text: str, folder: Path, found: dict[str, bytes] | None = None) -> dict[str, bytes]:
    found = {} if found is None else found
    for name in re.findall(
        r"""<include\s+file\s*=\s*["']([^"']+)""", re.sub(r"<!--.*?-->", "", text, flags=re.S)
    ):
        if name not in found:
            included = read_text(folder / name)
            found[name] = included.encode()
            _includes(included, folder, found)
    return found


def _collect_assets(spec: mujoco.MjSpec, folder: Path) -> dict[str, bytes]:
    """Read each file that the model refers to, and point the model at a plain name for it."""
    files: dict[str, bytes] = {}
    groups = (
        (spec.meshes, spec.meshdir),
        (spec.hfields, spec.meshdir),
        (spec.textures, spec.texturedir),
    )
    for assets, subfolder in groups:
        for asset in (each for each in assets if each.file):
            source = folder / subfolder / asset.file
            if not source.is_file():
                raise InputError(f"The model needs the file {source}, which is missing.")
            if source.stat().st_size + sum(map(len, files.values())) > MAX_ASSET_BYTES:
                raise InputError(
                    f"The model's assets are over {MAX_ASSET_BYTES >> 20} MB. Use coarser meshes."
                )
            asset.name = asset.name or source.stem
            asset.file = f"asset{len(files)}{source.suffix.lower()}"
            files[asset.file] = source.read_bytes()
    spec.meshdir = spec.texturedir = ""
    return files


def _normalise_motors(spec: mujoco.MjSpec, mj: mujoco.MjModel) -> None:
    if not mj.nu:
        raise InputError("The model has no motors. Add an <actuator> element.")
    for index, motor in enumerate(spec.actuators):
        simple = (
            mj.actuator_trntype[index] == int(mujoco.mjtTrn.mjTRN_JOINT)
            and mj.jnt_type[mj.actuator_trnid[index, 0]] in (_HINGE, _SLIDE)
            and mj.actuator_dyntype[index] == int(mujoco.mjtDyn.mjDYN_NONE)
            and mj.actuator_gaintype[index] == int(mujoco.mjtGain.mjGAIN_FIXED)
        )
        if not simple or not mj.actuator_ctrllimited[index]:
            raise InputError(
                f"Actuator {motor.name or index} must be a <motor>, <position> or <velocity> on a "
                "hinge or slide joint, with a ctrlrange."
            )
        low, high = mj.actuator_ctrlrange[index]
        gain = mj.actuator_gainprm[index, 0]
        motor.biasprm[:3] = mj.actuator_biasprm[index, :3] + [gain * (low + high) / 2, 0, 0]
        motor.biastype = mujoco.mjtBias.mjBIAS_AFFINE
        motor.gainprm[0] = gain * (high - low) / 2
        motor.inheritrange = 0
        motor.ctrlrange = [-1, 1]
