"""Which geoms a robot file means by a foot, and how high each is."""

from __future__ import annotations

import copy
from typing import Any

import mujoco
import numpy as np

from mocontrol.errors import InputError, unknown
from mocontrol.robots.scene import BALL, PLANE, body_name, geom_name, has_terrain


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
    spec: mujoco.MjSpec, mj: mujoco.MjModel, feet: dict[str, Any], floor: str, pose: np.ndarray
) -> dict[str, str | list[str]]:
    """Each foot's geoms. Those without a name are given theirs in `spec`, which `mj` is of."""
    taken: dict[int, str] = {}
    for foot, parts in feet.items():
        names = parts if isinstance(parts, list) else [parts]
        if not names or not all(isinstance(name, str) for name in names):
            raise InputError(
                f'The foot {foot!r} must be a geom, a body or a list of them, like ["toe", "heel"].'
            )
        for geom in (geom for name in names for geom in _geoms(mj, name, floor)):
            if taken.setdefault(geom, foot) != foot:
                raise InputError(
                    f"{geom_name(mj, geom)!r} is in both {taken[geom]!r} and {foot!r}. "
                    "Keep it in one."
                )
    heights, resolved = clearances(mj, pose, floor)[0], dict[str, str | list[str]]()
    for foot in feet:
        geoms = [geom for geom in taken if taken[geom] == foot]
        geoms += [
            geom
            for geom in _geoms_below(mj, geoms, heights)
            if taken.setdefault(geom, foot) == foot
        ]
        for geom in geoms:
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


def _geoms_below(mj: mujoco.MjModel, geoms: list[int], heights: np.ndarray) -> list[int]:
    """Those on the same links that are lower, and so would touch the floor in their place."""
    links = mj.body_weldid[mj.geom_bodyid]
    lower = np.isin(links, links[geoms]) & (heights < heights[geoms].min() - 1e-3)
    return sorted(np.flatnonzero(lower).tolist(), key=lambda geom: -heights[geom])


def clearances(
    mj: mujoco.MjModel, pose: np.ndarray, floor: str | int
) -> tuple[np.ndarray, np.ndarray]:
    """Each geom's height over z = 0, and each body's place.

    The joints of `pose` are brought into their ranges. Geoms that cannot touch are infinitely high.
    """
    data, ground = mujoco.MjData(mj), mj.geom(floor).id
    data.qpos = within_ranges(mj, pose)
    mujoco.mj_kinematics(mj, data)
    if has_terrain(mj, floor):
        mj = copy.copy(mj)
        mj.geom_type[ground] = PLANE
    data.geom_xpos[ground], data.geom_xmat[ground] = 0, np.eye(3).ravel()
    heights = np.full(mj.ngeom, np.inf)
    for geom in np.flatnonzero(mj.body_rootid[mj.geom_bodyid] == 1):
        if touches(mj, int(geom), ground):
            heights[geom] = mujoco.mj_geomDistance(mj, data, ground, geom, 100, None)
    if np.isinf(heights).all():
        raise InputError("No part of the robot can touch the floor. Check contype and conaffinity.")
    return heights, np.array(data.xpos)


def within_ranges(mj: mujoco.MjModel, pose: np.ndarray) -> np.ndarray:
    limited, within = mj.jnt_limited.astype(bool) & (mj.jnt_type != BALL), np.array(pose)
    at = mj.jnt_qposadr[limited]
    within[at] = np.clip(pose[at], *mj.jnt_range[limited].T)
    return within


def stature(mj: mujoco.MjModel, pose: np.ndarray, floor: str | int) -> float:
    """The torso's height over the robot's lowest point."""
    heights, places = clearances(mj, pose, floor)
    return float(np.clip(places[1, 2] - heights.min(), 0.02, 10))
