"""Putting a model in the form that a `Robot` has: the torso first and upright, over z = 0."""

from __future__ import annotations

import xml.etree.ElementTree as ElementTree
from dataclasses import dataclass

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from mocontrol.errors import InputError
from mocontrol.robots import scene
from mocontrol.robots.model import compile_spec
from mocontrol.robots.scene import FREE, HINGE, SLIDE, body_name, geom_name, torso_of

PLANAR_JOINTS = ((SLIDE, 0), (SLIDE, 2), (HINGE, 1))
"""Each one's kind and axis, in the order of a planar robot's `qpos`."""

_NAMING = ("contact", "equality", "sensor")
"""Sections whose entries go if what they name does."""

_FLOOR_SHAPE = ("quat", "fromto", "hfield", "mesh")


@dataclass(frozen=True)
class Change:
    """Of a model's frames, which leaves its motion as it was.

    Attributes:
        level: The height that becomes 0.
        turn: Of the robot, about the vertical.
        mount: The torso's new frame, in its old one.
    """

    level: float
    turn: Rotation
    mount: Rotation

    def orientation(self, quaternion: np.ndarray) -> np.ndarray:
        """The torso's, from what it was."""
        old = Rotation.from_quat(quaternion, scalar_first=True)
        return as_quaternion(self.turn * old * self.mount)


def as_quaternion(rotation: Rotation) -> np.ndarray:
    return np.asarray(rotation.as_quat(canonical=True, scalar_first=True))


def arranged(
    spec: mujoco.MjSpec,
    mj: mujoco.MjModel,
    floor: str,
    pose: np.ndarray,
    *,
    keep_scenery: bool,
    turn: float,
) -> tuple[mujoco.MjSpec, Rotation]:
    """The model, and its torso's `Change.mount`. One that is in form already is untouched.

    `mj` is `spec` compiled, `pose` is one in which it stands, and `turn` is in degrees.
    """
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
    mount = Rotation.identity() if planar else _upright(mj, pose)
    change = Change(
        scene.floor_level(mj, floor, pose), Rotation.from_euler("z", turn, degrees=True), mount
    )
    unwanted = [] if keep_scenery else scene.scenery(mj, floor)
    flatten = scene.has_terrain(mj, floor) and not keep_scenery
    if (
        in_form
        and torso == 1
        and not (turn or unwanted or flatten or change.level or mount.magnitude())
    ):
        return spec, mount

    for index, joint in enumerate(spec.joints):
        joint.name = scene.joint_name(mj, index)
    for index, geom in enumerate(spec.geoms):
        geom.name = geom_name(mj, index)
    spec.bodies[torso].name = body_name(mj, torso)
    mj = compile_spec(spec)
    root = ElementTree.fromstring(spec.to_xml())
    _rewrite(
        root, mj, change, {mj.geom(geom).name for geom in unwanted}, floor if flatten else None
    )
    new = mujoco.MjSpec.from_string(ElementTree.tostring(root, "unicode"), assets=dict(spec.assets))
    compiled = compile_spec(new)
    for key, qpos in zip(new.keys, mj.key_qpos, strict=False):
        key.qpos = _same_pose(mj, qpos, compiled, change)
    return new, mount


def _upright(mj: mujoco.MjModel, pose: np.ndarray) -> Rotation:
    """The least turn of the torso's frame that gives z to the axis that points most upward."""
    up = _placed(mj, pose).xmat[torso_of(mj), 6:]
    axis = np.eye(3)[abs(up).argmax()] * np.sign(up[abs(up).argmax()])
    if axis[2]:
        return Rotation.from_euler("x", 0 if axis[2] > 0 else np.pi)
    return Rotation.from_rotvec(np.cross([0, 0, 1], axis) * np.pi / 2)


def _placed(mj: mujoco.MjModel, qpos: np.ndarray) -> mujoco.MjData:
    data = mujoco.MjData(mj)
    data.qpos = qpos
    mujoco.mj_kinematics(mj, data)
    return data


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


def _rewrite(
    root: ElementTree.Element,
    mj: mujoco.MjModel,
    change: Change,
    unwanted: set[str],
    flattened: str | None,
) -> None:
    world, body = root.find("worldbody"), mj.body(torso_of(mj))
    assert world is not None
    torso = next(each for each in world.iter("body") if each.get("name") == body.name)
    floor = [each for each in world.iter("geom") if flattened and each.get("name") == flattened]
    _remove(root, [torso, *floor], unwanted)
    if change.level:
        world[:] = [_frame(list(world), pos=np.array([0, 0, -change.level]))]
    world[:0] = [torso, *floor]
    for geom in floor:
        geom.attrib = {key: value for key, value in geom.attrib.items() if key not in _FLOOR_SHAPE}
        geom.attrib |= {"type": "plane", "size": "0 0 0.1", "pos": "0 0 0"}
    torso.set("pos", _text(body.pos - [0, 0, change.level]))
    torso.set("quat", _text(change.orientation(body.quat)))
    joints = [*torso.findall("freejoint"), *torso.findall("joint")]
    parts = [part for part in torso if part not in joints]
    if change.mount.magnitude():
        parts = [_frame(parts, quat=as_quaternion(change.mount.inv()))]
    torso[:] = [*_root_joints(mj, joints), *parts]
    for key in root.iterfind("keyframe/key"):
        for name in ("qpos", "qvel", "mpos", "mquat"):
            key.attrib.pop(name, None)


def _remove(
    root: ElementTree.Element, moved: list[ElementTree.Element], unwanted: set[str]
) -> None:
    """The `moved` elements, and the `unwanted` geoms with any bodies that move them."""
    gone = set()
    for parent in [*root.iterfind("worldbody"), *root.iterfind("worldbody//*")]:
        for child in list(parent):
            holds = {geom.get("name") for geom in child.iter("geom")}
            solid = child.tag == "geom" or (child.tag == "body" and child.find("joint") is not None)
            if child in moved:
                parent.remove(child)
            elif solid and holds & unwanted:
                parent.remove(child)
                gone |= {each.get("name") for each in child.iter()}
    for section in (each for each in root if each.tag in _NAMING):
        section[:] = [each for each in section if not gone & set(each.attrib.values())]


def _root_joints(
    mj: mujoco.MjModel, joints: list[ElementTree.Element]
) -> list[ElementTree.Element]:
    if len(joints) == 1:
        return joints
    if not (order := _planar_order(mj)):
        return [ElementTree.Element("freejoint")]
    ordered = [
        next(each for each in joints if each.get("name") == mj.joint(at).name) for at in order
    ]
    for joint, (_, axis) in zip(ordered, PLANAR_JOINTS, strict=True):
        joint.set("axis", _text(np.eye(3)[axis]))
    return ordered


def _frame(parts: list[ElementTree.Element], **place: np.ndarray) -> ElementTree.Element:
    frame = ElementTree.Element("frame", {key: _text(value) for key, value in place.items()})
    frame.extend(parts)
    return frame


def _text(numbers: np.ndarray) -> str:
    return " ".join(map(str, numbers.tolist()))


def _same_pose(
    old: mujoco.MjModel, qpos: np.ndarray, new: mujoco.MjModel, change: Change
) -> np.ndarray:
    before, after, torso = _placed(old, qpos), mujoco.MjData(new), torso_of(old)
    place = before.xpos[torso] - [0, 0, change.level]
    for joint in np.flatnonzero(new.jnt_bodyid != 1):
        after.joint(joint).qpos = before.joint(new.joint(joint).name).qpos
        if new.jnt_type[joint] == FREE:
            after.joint(joint).qpos[2] -= change.level
    if new.jnt_type[0] == FREE:
        after.qpos[:7] = *place, *change.orientation(before.xquat[torso])
        return np.array(after.qpos)
    pitch = before.joint(new.joint(2).name)
    after.qpos[2] += (pitch.qpos[0] - old.joint(pitch.name).qpos0[0]) * pitch.xaxis[1]
    mujoco.mj_kinematics(new, after)
    after.qpos[:2] += (place - after.xpos[1])[[0, 2]]
    return np.array(after.qpos)
