"""Looking for a pose to stand in: each foot under its hip, on a bent leg."""

from __future__ import annotations

import mujoco
import numpy as np
from scipy.optimize import least_squares

from mocontrol.robots.limbs import limbs, links_of_geoms
from mocontrol.robots.scene import HINGE

FLAT_FOOTED = 4
"""Joints from which a leg can also keep its sole as it was."""

STRAIGHT = 0.92
"""Of the depth that a leg can reach. From there it has less room to stretch than a step needs."""


class Limb:
    """A chain of links as it lies in `data`, out to the tip furthest from its last joint."""

    def __init__(self, mj: mujoco.MjModel, data: mujoco.MjData, links: list[int]) -> None:
        self.joints = np.flatnonzero(np.isin(mj.jnt_bodyid, links) & (mj.jnt_type == HINGE))
        self._link, geoms = links[-1], np.flatnonzero(links_of_geoms(mj) == links[-1]).tolist()
        ends = [data.xpos[self._link], *(end for geom in geoms for end in _ends(mj, data, geom))]
        tip = max(ends, key=lambda end: np.linalg.norm(end - ends[0]))
        self._tip = (tip - ends[0]) @ data.xmat[self._link].reshape(3, 3)
        self.hip = np.array(data.xpos[links[0]])
        self.length = float(np.linalg.norm(np.diff([*data.xpos[links], tip], axis=0), axis=1).sum())

    def tip(self, data: mujoco.MjData) -> np.ndarray:
        return np.asarray(data.xpos[self._link] + self.axes(data) @ self._tip)

    def axes(self, data: mujoco.MjData) -> np.ndarray:
        return np.array(data.xmat[self._link].reshape(3, 3))


def _ends(mj: mujoco.MjModel, data: mujoco.MjData, geom: int) -> list[np.ndarray]:
    """Of its length."""
    (middle, halves), axes = mj.geom_aabb[geom].reshape(2, 3), data.geom_xmat[geom].reshape(3, 3)
    half = axes[:, halves.argmax()] * (halves.max() - np.median(halves))
    return [data.geom_xpos[geom] + axes @ middle + sign * half for sign in (1, -1)]


class Stance:
    """The limbs that a model would stand on from `pose`: the long ones that end lowest."""

    def __init__(self, mj: mujoco.MjModel, pose: np.ndarray) -> None:
        self._mj, self._pose, self._data = mj, pose, mujoco.MjData(mj)
        data = self._placed(pose)
        every = [Limb(mj, data, links) for links in limbs(mj)]
        longest = max((limb.length for limb in every), default=0.0)
        long = [limb for limb in every if limb.length >= longest / 2 and len(limb.joints)]
        lowest = min((limb.tip(data)[2] for limb in long), default=0.0)
        self.legs = [limb for limb in long if limb.tip(data)[2] <= lowest + 0.3 * longest]
        self.length = min((leg.length for leg in self.legs), default=0.0)

    def _placed(self, pose: np.ndarray) -> mujoco.MjData:
        self._data.qpos = pose
        mujoco.mj_kinematics(self._mj, self._data)
        return self._data

    def is_straight(self) -> bool:
        """Whether its legs reach about as far down as they can, and so could hardly lift a foot."""
        return bool(self.legs) and self._depth(self._pose) > STRAIGHT * self._deepest()

    def _depth(self, pose: np.ndarray) -> float:
        data = self._placed(pose)
        return float(np.mean([leg.hip[2] - leg.tip(data)[2] for leg in self.legs]))

    def _deepest(self) -> float:
        return max(self._depth(self._pose), self._depth(self._reaching(self.length)))

    def bent(self, share: float) -> np.ndarray:
        """A pose with the feet `share` as far under the hips as they can be."""
        return self._reaching(share * self._deepest())

    def _reaching(self, depth: float) -> np.ndarray:
        pose, level = self._pose.copy(), np.mean([leg.hip[2] for leg in self.legs]) - depth
        for leg in self.legs:
            # A leg that lies out to the side is drawn in, as far as it must be.
            out = (leg.tip(self._placed(self._pose)) - leg.hip)[:2]
            room = np.sqrt(max((0.9 * leg.length) ** 2 - depth**2, (0.3 * leg.length) ** 2))
            out *= min(1, room / max(np.linalg.norm(out), 1e-9))
            pose[self._mj.jnt_qposadr[leg.joints]] = self._angles(
                leg, np.r_[leg.hip[:2] + out, level]
            )
        return pose

    def _angles(self, leg: Limb, target: np.ndarray) -> np.ndarray:
        mj, at, data = self._mj, self._mj.jnt_qposadr[leg.joints], self._placed(self._pose)
        rest, sole = self._pose[at], leg.axes(data)
        low, high = np.where(
            mj.jnt_limited[leg.joints], mj.jnt_range[leg.joints].T, [rest - 3, rest + 3]
        )
        # A straight knee could bend either way. It goes toward the middle of its range, or back.
        backward = -np.sign(data.xaxis[leg.joints, 1].round(1)) * (-1.0) ** np.arange(len(at))[::-1]
        lean = np.clip((low + high) / 2 - rest + 0.1 * backward, -0.3, 0.3)

        def misses(angles: np.ndarray) -> np.ndarray:
            pose = self._pose.copy()
            pose[at] = angles
            data = self._placed(pose)
            tilt = (leg.axes(data) - sole).ravel() * (len(at) >= FLAT_FOOTED)
            return np.r_[
                (leg.tip(data) - target) / leg.length * [1, 1, 3], tilt, 0.01 * (angles - rest)
            ]

        bounds = low + 0.03 * (high - low), high - 0.03 * (high - low)
        return np.asarray(least_squares(misses, np.clip(rest + lean, *bounds), bounds=bounds).x)
