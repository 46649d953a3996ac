"""Trying a robot at action 0, in MuJoCo."""

from __future__ import annotations

import math
from dataclasses import dataclass

import mujoco
import numpy as np

from mocontrol.robots.model import Model, no_mujoco_warnings
from mocontrol.robots.robot import GRAVITY

SECONDS = 2.0
STARTS = 12


@dataclass(frozen=True)
class Trial:
    """Episodes from noisy starts.

    Attributes:
        lived: How long each lasted, in seconds. Infinite if it did not end.
        touched: The geoms, other than feet, that were on the floor when one ended.
        beat: About how long the robot takes to drop to the floor, in seconds.
    """

    lived: np.ndarray
    touched: set[int]
    beat: float

    @property
    def stands(self) -> bool:
        return bool(np.isinf(self.lived).all())

    @property
    def topples(self) -> bool:
        """Whether it stays up at least as long as a stiff post would."""
        return self.starts and bool(np.median(self.lived) > 2.5 * self.beat)

    @property
    def starts(self) -> bool:
        """Whether each episode outlasts its first steps."""
        return bool(self.lived.min() > 0.6 * self.beat)


def standing_height(model: Model) -> float | None:
    """After some seconds from its start pose. `None` if it has fallen by then."""
    robot, data = model.robot, mujoco.MjData(model.mj)
    data.qpos = model.pose
    with no_mujoco_warnings():
        mujoco.mj_step(model.mj, data, round(SECONDS / model.mj.opt.timestep))
    height = float(robot.height(data.qpos))
    return height if height > 0.7 * robot.stature and robot.tilt(data.qpos) < 0.3 else None


def tried(model: Model) -> Trial:
    robot, lived, touched = model.robot, np.full(STARTS, np.inf), set[int]()
    mj, floor = model.mj, model.mj.geom(robot.floor).id
    allowed = {floor}.union(*model.foot_geoms, np.flatnonzero(mj.body_rootid[mj.geom_bodyid] != 1))
    for seed in range(STARTS):
        data = mujoco.MjData(mj)
        data.qpos, data.qvel, _ = model.split(robot.start(np.random.default_rng(seed), model.rest))
        for step in range(round(SECONDS / model.dt)):
            with no_mujoco_warnings():
                mujoco.mj_step(mj, data, robot.frame_skip)
            pairs = data.contact.geom[
                (data.contact.geom == floor).any(1) & (data.contact.exclude == 0)
            ]
            down = set(pairs.ravel().tolist()) - allowed
            if not robot.healthy(data.qpos, data.qvel, float(bool(down))):
                lived[seed], touched = (step + 1) * model.dt, touched | down
                break
    return Trial(lived, touched, math.sqrt(robot.stature / GRAVITY))
