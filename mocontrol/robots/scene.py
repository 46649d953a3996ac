"""What a model holds: a robot with its torso, a floor, and scenery."""

from __future__ import annotations

import mujoco
import numpy as np

from mocontrol.errors import InputError, unknown

FREE, BALL, SLIDE, HINGE = (
    int(getattr(mujoco.mjtJoint, f"mjJNT_{kind}")) for kind in ("FREE", "BALL", "SLIDE", "HINGE")
)
PLANE = int(mujoco.mjtGeom.mjGEOM_PLANE)


def geom_name(mj: mujoco.MjModel, geom: int) -> str:
    """One without a name is known by its body and its place there, from 0: `shin:2`."""
    body = mj.geom_bodyid[geom]
    return mj.geom(geom).name or f"{body_name(mj, body)}:{geom - mj.body_geomadr[body]}"


def body_name(mj: mujoco.MjModel, body: int) -> str:
    return mj.body(body).name or f"body_{body}"


def joint_name(mj: mujoco.MjModel, joint: int) -> str:
    return mj.joint(joint).name or f"joint_{joint}"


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


def has_terrain(mj: mujoco.MjModel, floor: str | int) -> bool:
    return bool(mj.geom(floor).type != PLANE)


def floor_level(mj: mujoco.MjModel, floor: str, qpos: np.ndarray) -> float:
    """The height of the floor under the torso."""
    data, geom = mujoco.MjData(mj), mj.geom(floor).id
    data.qpos = qpos
    mujoco.mj_kinematics(mj, data)
    centre, down = data.geom_xpos[geom], np.array([0.0, 0.0, -1.0])
    above = np.r_[data.xpos[torso_of(mj), :2], centre[2] + 2 * mj.geom_rbound[geom]]
    if (kind := mj.geom_type[geom]) == PLANE:
        return float(centre[2])
    if kind == mujoco.mjtGeom.mjGEOM_HFIELD:
        depth = mujoco.mj_rayHfield(mj, data, geom, above, down)
    elif kind == mujoco.mjtGeom.mjGEOM_MESH:
        depth = mujoco.mj_rayMesh(mj, data, geom, above, down)
    else:
        depth = mujoco.mju_rayGeom(
            centre, data.geom_xmat[geom], mj.geom_size[geom], above, down, kind
        )
    if depth < 0:
        raise InputError(f"The floor {floor!r} is not under the robot. Name another with floor.")
    return float(above[2] - depth)
