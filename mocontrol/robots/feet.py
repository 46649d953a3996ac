"""Which geoms a robot file means by a foot, and how high each is."""

from __future__ import annotations

from typing import Any

import mujoco
import numpy as np

from mocontrol.errors import InputError, unknown
from mocontrol.robots.model import compile_spec
from mocontrol.robots.scene import BALL, body_name, geom_name


def touches(mj: mujoco.MjModel, geom: int, floor: int) -> bool:
    """Whether MuJoCo looks for contacts between the two."""
    paired = (np.sort(np.c_[mj.pair_geom1, mj.pair_geom2]) == sorted((geom, floor))).all(1).any()
    bodies = np.sort(mj.geom_bodyid[[geom, floor]])
    if (bodies[0] << 16) + bodies[1] in mj.exclude_signature:
        return bool(paired)
    return bool(
        paired or (mj.geom_contype[[geom, floor]] & mj.geom_conaffinity[[floor, geom]]).any()
    )


def resolve_feet(
    spec: mujoco.MjSpec, feet: dict[str, object], floor: str
) -> dict[str, str | list[str]]:
    """Each foot's geoms. Those without a name are given theirs in `spec`."""
    mj, resolved = compile_spec(spec), dict[str, str | list[str]]()
    taken: dict[int, str] = {}
    for foot, parts in feet.items():
        names: list[Any] = parts if isinstance(parts, list) else [parts]
        if not names or not all(isinstance(name, str) for name in names):
            raise InputError(
                f'The foot {foot!r} must be a geom, a body or a list of them, like ["toe", "heel"].'
            )
        geoms = list(dict.fromkeys(geom for name in names for geom in _geoms(mj, name, floor)))
        for geom in geoms:
            if taken.setdefault(geom, foot) != foot:
                raise InputError(
                    f"{geom_name(mj, geom)!r} is in both {taken[geom]!r} and {foot!r}. "
                    "Keep it in one."
                )
            spec.geoms[geom].name = geom_name(mj, geom)
        found = [geom_name(mj, geom) for geom in geoms]
        resolved[foot] = found[0] if len(found) == 1 else found
    return resolved


def _geoms(mj: mujoco.MjModel, name: str, floor: str) -> list[int]:
    """A body stands for those of its geoms that can touch the floor, with any welded to it."""
    geoms = {geom_name(mj, geom): geom for geom in range(mj.ngeom)}
    bodies = {body_name(mj, body): body for body in range(1, mj.nbody)}
    if name in geoms:
        found = [geoms[name]]
    elif name in bodies:
        found = [geom for geom in range(mj.ngeom) if _is_part_of(mj, geom, bodies[name])]
    else:
        own = np.flatnonzero(mj.body_rootid[mj.geom_bodyid] == 1)
        raise unknown(
            "geom or body", name, [*filter(None, (mj.geom(g).name for g in own)), *bodies]
        )
    if any(mj.body_rootid[mj.geom_bodyid[geom]] != 1 for geom in found):
        raise InputError(f"{name!r} is not part of the robot, so it cannot be a foot.")
    if not (touching := [geom for geom in found if touches(mj, geom, mj.geom(floor).id)]):
        raise InputError(
            f"{name!r} cannot touch the floor. Name a part that can, or check its contype and "
            "conaffinity."
        )
    return touching


def _is_part_of(mj: mujoco.MjModel, geom: int, body: int) -> bool:
    holder = mj.geom_bodyid[geom]
    while holder and holder != body and not mj.body_jntnum[holder]:
        holder = mj.body_parentid[holder]
    return bool(holder == body)


def clearances(
    mj: mujoco.MjModel, pose: np.ndarray, floor: str | int
) -> tuple[np.ndarray, np.ndarray]:
    """Each geom's height over the floor, and each body's place.

    The joints of `pose` are brought into their ranges. Geoms that cannot touch are infinitely high.
    """
    data, limited = mujoco.MjData(mj), mj.jnt_limited.astype(bool) & (mj.jnt_type != BALL)
    data.qpos, at, ground = pose, mj.jnt_qposadr[limited], mj.geom(floor).id
    data.qpos[at] = np.clip(pose[at], *mj.jnt_range[limited].T)
    mujoco.mj_kinematics(mj, data)
    heights = np.full(mj.ngeom, np.inf)
    for geom in np.flatnonzero(mj.body_rootid[mj.geom_bodyid] == 1):
        if touches(mj, int(geom), ground):
            heights[geom] = mujoco.mj_geomDistance(mj, data, ground, geom, 100, None)
    return heights, np.array(data.xpos)


def stature(mj: mujoco.MjModel, pose: np.ndarray, floor: str | int) -> float:
    """The torso's height over the robot's lowest point."""
    heights, places = clearances(mj, pose, floor)
    return float(np.clip(places[1, 2] - heights.min(), 0.02, 10))
