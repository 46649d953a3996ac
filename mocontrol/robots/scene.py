"""Putting a model in the form that a `Robot` has: the torso first, on a floor, facing ahead."""

from __future__ import annotations

import xml.etree.ElementTree as ElementTree

import mujoco
import numpy as np

from mocontrol.errors import InputError, unknown
from mocontrol.robots.model import compile_spec

FREE, BALL, SLIDE, HINGE = (
    int(getattr(mujoco.mjtJoint, f"mjJNT_{kind}")) for kind in ("FREE", "BALL", "SLIDE", "HINGE")
)
PLANE = int(mujoco.mjtGeom.mjGEOM_PLANE)
PLANAR_JOINTS = ((SLIDE, 0), (SLIDE, 2), (HINGE, 1))
"""Each one's kind and axis, in the order of a planar robot's `qpos`."""


def geom_name(mj: mujoco.MjModel, geom: int) -> str:
    """One without a name is known by its body and its place there, from 0: `shin:2`."""
    body = mj.geom_bodyid[geom]
    return mj.geom(geom).name or f"{body_name(mj, body)}:{geom - mj.body_geomadr[body]}"


def body_name(mj: mujoco.MjModel, body: int) -> str:
    return mj.body(body).name or f"body_{body}"


def torso_of(mj: mujoco.MjModel) -> int:
    """The body, among the world's own, that carries the motors."""
    if not mj.nu:
        raise InputError("The model has no motors. Add an <actuator> element.")
    roots = mj.body_rootid[mj.jnt_bodyid]
    return int(np.bincount(roots, minlength=2)[1:].argmax()) + 1


def floor_of(spec: mujoco.MjSpec, name: object) -> tuple[str, bool]:
    """The name of the floor's geom, and whether the model had none and is given one."""
    named = [geom.name for geom in spec.geoms if geom.name]
    if name in named or (name is None and "floor" in named):
        return str(name or "floor"), False
    if planes := [geom for geom in spec.geoms if int(geom.type) == PLANE]:
        if name is not None:
            raise unknown("floor", name, [plane.name for plane in planes if plane.name])
        planes[0].name = planes[0].name or "floor"
        return planes[0].name, False
    if name not in (None, "floor"):
        raise InputError(f"There is no geom {name!r}. Leave floor out, and one is supplied.")
    _supply_floor(spec)
    return "floor", True


def _supply_floor(spec: mujoco.MjSpec) -> None:
    tiles = "supplied floor"
    spec.add_texture(
        name=tiles,
        type=mujoco.mjtTexture.mjTEXTURE_2D,
        builtin=mujoco.mjtBuiltin.mjBUILTIN_CHECKER,
        rgb1=[0.8] * 3,
        rgb2=[0.6] * 3,
        width=64,
        height=64,
    )
    spec.add_material(name=tiles, texuniform=True).textures[1] = tiles
    spec.worldbody.add_light(type=mujoco.mjtLightType.mjLIGHT_DIRECTIONAL, dir=[0.2, 0.4, -1])
    every_bit = 2**31 - 1
    floor = spec.worldbody.add_geom(
        name="floor",
        type=mujoco.mjtGeom.mjGEOM_PLANE,
        size=[0, 0, 0.1],
        material=tiles,
        contype=every_bit,
        conaffinity=every_bit,
        condim=3,
        rgba=[1, 1, 1, 1],
    )
    floor.fromto[0] = np.nan  # The model's defaults may be those of a capsule.


def scenery(mj: mujoco.MjModel, floor: str) -> list[int]:
    """The solid geoms that are neither the robot's nor the floor."""
    solid = (mj.geom_contype | mj.geom_conaffinity) != 0
    others = solid & (mj.body_rootid[mj.geom_bodyid] != torso_of(mj))
    return [int(geom) for geom in np.flatnonzero(others) if geom != mj.geom(floor).id]


def arranged(spec: mujoco.MjSpec, floor: str, *, keep_scenery: bool, turn: float) -> mujoco.MjSpec:
    """`turn` is about the vertical, in degrees. A model that is in form already is untouched."""
    mj = compile_spec(spec)
    torso, planar = torso_of(mj), _planar_order(mj)
    joints = np.flatnonzero(mj.jnt_bodyid == torso)
    if planar is None and mj.body_dofnum[torso] != 6:
        raise InputError(
            "The model's first body must be the torso, with a <freejoint/>, or with three joints "
            "in any order: a slide along x, a slide along z and a hinge about y."
        )
    if planar and turn:
        raise InputError("A robot that walks in a plane cannot turn. Leave turn out.")
    in_form = mj.jnt_type[joints[0]] == FREE
    if planar:
        in_form = planar == joints.tolist() and (mj.jnt_axis[joints] >= 0).all()
    unwanted = [] if keep_scenery else scenery(mj, floor)
    if in_form and torso == 1 and not turn and not unwanted:
        return spec

    for index, joint in enumerate(spec.joints):
        joint.name = joint.name or f"joint_{index}"
    for index, geom in enumerate(spec.geoms):
        geom.name = geom_name(mj, index)
    spec.bodies[torso].name = body_name(mj, torso)
    mj = compile_spec(spec)
    root = ElementTree.fromstring(spec.to_xml())
    _rewrite(root, mj, {mj.geom(geom).name for geom in unwanted})
    keys = [] if (block := root.find("keyframe")) is None else list(block)
    for key in keys:
        for name in ("qpos", "qvel", "mpos", "mquat"):
            key.attrib.pop(name, None)
    new = mujoco.MjSpec.from_string(ElementTree.tostring(root, "unicode"), assets=dict(spec.assets))
    new.bodies[1].quat = _turned(mj.body_quat[torso], turn)
    compiled = compile_spec(new)
    for key, qpos in zip(new.keys, mj.key_qpos, strict=False):
        key.qpos = _same_pose(mj, qpos, compiled, turn)
    return new


def _planar_order(mj: mujoco.MjModel) -> list[int] | None:
    """The torso's joints in the order of `PLANAR_JOINTS`, if they are those."""
    joints = np.flatnonzero(mj.jnt_bodyid == torso_of(mj))
    found = [
        int(joint)
        for kind, axis in PLANAR_JOINTS
        for joint in joints
        if mj.jnt_type[joint] == kind and np.isclose(abs(mj.jnt_axis[joint, axis]), 1)
    ]
    return found if len(found) == len(joints) == len(PLANAR_JOINTS) else None


def _rewrite(root: ElementTree.Element, mj: mujoco.MjModel, unwanted: set[str]) -> None:
    world, name = root.find("worldbody"), mj.body(torso_of(mj)).name
    assert world is not None
    torso = next(body for body in world.iter("body") if body.get("name") == name)
    for parent in list(world.iter()):
        for child in list(parent):
            holds = {geom.get("name") for geom in child.iter("geom")}
            solid = child.tag == "geom" or (child.tag == "body" and child.find("joint") is not None)
            if child is torso or (solid and holds & unwanted):
                parent.remove(child)
    world.insert(0, torso)

    joints = {joint.get("name"): joint for joint in torso.findall("joint")}
    if len(joints) < 2:
        return
    for joint in joints.values():
        torso.remove(joint)
    if not (order := _planar_order(mj)):
        torso.insert(0, ElementTree.Element("freejoint"))
    for place, (index, (_, axis)) in enumerate(zip(order or (), PLANAR_JOINTS, strict=False)):
        joint = joints[mj.joint(index).name]
        joint.set("axis", " ".join("1" if each == axis else "0" for each in range(3)))
        torso.insert(place, joint)


def _turned(quaternion: np.ndarray, degrees: float) -> np.ndarray:
    half, result = np.radians(degrees) / 2, np.empty(4)
    mujoco.mju_mulQuat(result, np.array([np.cos(half), 0, 0, np.sin(half)]), quaternion)
    return result if result[0] >= 0 else -result


def _same_pose(
    old: mujoco.MjModel, qpos: np.ndarray, new: mujoco.MjModel, turn: float
) -> np.ndarray:
    before, after, torso = mujoco.MjData(old), mujoco.MjData(new), torso_of(old)
    before.qpos = qpos
    mujoco.mj_kinematics(old, before)
    for joint in np.flatnonzero(new.jnt_bodyid != 1):
        after.joint(joint).qpos = before.joint(new.joint(joint).name).qpos
    if new.jnt_type[0] == FREE:
        after.qpos[:7] = *before.xpos[torso], *_turned(before.xquat[torso], turn)
        return np.array(after.qpos)
    pitch = before.joint(new.joint(2).name)
    after.qpos[2] += (pitch.qpos[0] - old.joint(pitch.name).qpos0[0]) * pitch.xaxis[1]
    mujoco.mj_kinematics(new, after)
    after.qpos[:2] += (before.xpos[torso] - after.xpos[1])[[0, 2]]
    return np.array(after.qpos)
