"""Finding a model's legs and feet, from its tree of links and a pose."""

from __future__ import annotations

from dataclasses import dataclass

import mujoco
import numpy as np

from mocontrol.robots.feet import clearances
from mocontrol.robots.file import MAX_FEET

LEG_GAP, SOLE_GAP = 0.3, 0.1
"""As shares of the robot's size: how far above the lowest a limb may end and be a leg, and how far
above its leg's lowest a geom may be and be part of the foot."""


@dataclass(frozen=True)
class Leg:
    """`links` are bodies with joints, from the torso outward. `sole` ends with the lowest geom."""

    links: list[int]
    sole: list[int]


def links_of_geoms(mj: mujoco.MjModel) -> np.ndarray:
    return np.asarray(mj.body_weldid[mj.geom_bodyid])


def limbs(mj: mujoco.MjModel) -> list[list[int]]:
    """Chains of links from the last fork outward. Those that an equality closes are one limb."""
    links = [
        body for body in range(2, mj.nbody) if mj.body_jntnum[body] and mj.body_rootid[body] == 1
    ]
    parents = {link: int(mj.body_weldid[mj.body_parentid[link]]) for link in links}
    chains = [[link] for link in links if link not in parents.values()]
    for chain in chains:
        while (parent := parents[chain[-1]]) != 1 and list(parents.values()).count(parent) == 1:
            chain.append(parent)
    for ends in _closed_links(mj):
        if len(joined := [chain for chain in chains if set(ends) & set(chain)]) == 2:
            chains = [chain for chain in chains if chain not in joined] + [joined[0] + joined[1]]
    return sorted(map(sorted, chains))


def _closed_links(mj: mujoco.MjModel) -> list[np.ndarray]:
    closing = np.isin(mj.eq_type, (int(mujoco.mjtEq.mjEQ_CONNECT), int(mujoco.mjtEq.mjEQ_WELD)))
    ends = np.c_[mj.eq_obj1id, mj.eq_obj2id][closing]
    by_sites = mj.eq_objtype[closing] == int(mujoco.mjtObj.mjOBJ_SITE)
    return [
        mj.body_weldid[mj.site_bodyid[each] if sites else each]
        for each, sites in zip(ends, by_sites, strict=True)
    ]


def find_legs(mj: mujoco.MjModel, pose: np.ndarray, floor: str) -> list[Leg]:
    """A leg is a limb that ends near the floor, with the links that carry no other leg."""
    heights, places = clearances(mj, pose, floor)
    size, chains = abs(places[1, 2] - heights.min()), limbs(mj)
    geoms = [np.flatnonzero(np.isin(links_of_geoms(mj), chain)).tolist() for chain in chains]
    lows = np.array([heights[each].min(initial=np.inf) for each in geoms])
    low = np.flatnonzero(np.isfinite(lows) & (lows <= lows.min(initial=np.inf) + LEG_GAP * size))
    carriers = [_with_ancestors(mj, chains[at]) for at in low]
    legs = []
    for at, own in zip(low, carriers, strict=True):
        alone = own.difference(*(other for other in carriers if other is not own))
        hanging = [
            link for chain in chains for link in chain if _with_ancestors(mj, [link]) & alone
        ]
        legs.append(
            Leg(sorted(alone.union(hanging)), _sole(mj, geoms[at], heights, SOLE_GAP * size))
        )
    return legs


def _with_ancestors(mj: mujoco.MjModel, links: list[int]) -> set[int]:
    """But not the torso."""
    parents = [int(parent) for parent in mj.body_weldid[mj.body_parentid[links]] if parent > 1]
    return set(links) | (_with_ancestors(mj, parents) if parents else set())


def _sole(mj: mujoco.MjModel, limb: list[int], heights: np.ndarray, gap: float) -> list[int]:
    """A limb's lowest geom, and those at the same end of its link.

    A soft foot sinks into the floor, and the tip of the shin inside it then touches too.
    """
    lowest, data, links = min(limb, key=heights.__getitem__), mujoco.MjData(mj), links_of_geoms(mj)
    mujoco.mj_kinematics(mj, data)
    to_lowest, to_joint = (
        np.linalg.norm(data.geom_xpos - place, axis=1)
        for place in (data.geom_xpos[lowest], data.xpos[links[lowest]])
    )
    _, _, softness, *_ = mj.geom_solimp[lowest]
    level = heights <= heights[lowest] + max(gap / 4, softness)
    beside = (heights <= heights[lowest] + gap) & (to_lowest < to_joint)
    sole = [geom for geom in limb if links[geom] >= links[lowest] and (level | beside)[geom]]
    return sorted(sole, key=lambda geom: geom == lowest)


def named_legs(mj: mujoco.MjModel, pose: np.ndarray, floor: str) -> dict[str, Leg]:
    """Front first. Of more legs than a robot may have feet, neighbours on a side count as one."""
    heights, places = clearances(mj, pose, floor)
    legs, size = find_legs(mj, pose, floor), places[1, 2] - heights.min()

    def place(leg: Leg) -> np.ndarray:
        return np.asarray(places[mj.geom_bodyid[leg.sole[-1]]] - places[1])

    if len(legs) > MAX_FEET:
        legs.sort(key=lambda leg: (place(leg)[1] > 0, -place(leg)[0]))
        sides = np.array_split(np.arange(len(legs)), 2)
        groups = [
            [legs[at] for at in group]
            for side in sides
            for group in np.array_split(side, MAX_FEET // 2)
        ]
        legs = [
            Leg(
                [link for leg in group for link in leg.links],
                [geom for leg in group for geom in leg.sole],
            )
            for group in groups
        ]
    named = zip(_foot_names(list(map(place, legs)), size), legs, strict=True)
    return dict(sorted(named, key=lambda each: (each[0].startswith("back"), each[0])))


def _foot_names(places: list[np.ndarray], size: float) -> list[str]:
    """By where they are when the robot walks along +x, if that tells them apart."""
    ends = ["front" if x > 0 else "back" for x, _, _ in places]
    sides = [
        "left" if y > 0.01 * size else "right" if y < -0.01 * size else "" for _, y, _ in places
    ]
    both = [f"{end}_{side}" for end, side in zip(ends, sides, strict=True)]
    for names in (["foot"] * len(places), sides, ends, both):
        if len(set(names)) == len(names) and all(name and name[-1] != "_" for name in names):
            return names
    return [f"foot_{number:02d}" for number in range(1, len(places) + 1)]
