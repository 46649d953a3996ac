"""A few control steps of the actual model, against MuJoCo."""

from __future__ import annotations

import copy
from typing import NamedTuple

import mujoco
import numpy as np

from mocontrol.robots.model import Model, no_mujoco_warnings

TOLERANCE = 1e-4
"""In `qpos`, after one control step, for nine states in ten. In the others a contact may begin a
physics step sooner or later, for a difference in the last digit."""


class Samples(NamedTuple):
    """Control steps that MuJoCo took, one to a row."""

    before: np.ndarray
    actions: np.ndarray
    after: np.ndarray


def sample_steps(model: Model, episodes: int = 4, steps: int = 16) -> Samples:
    """Random actions, from gentle to wild, with MuJoCo's solver run to its end."""
    mj, rng, robot, rows = copy.copy(model.mj), np.random.default_rng(0), model.robot, []
    mj.opt.solver, mj.opt.iterations, mj.opt.ls_iterations = mujoco.mjtSolver.mjSOL_NEWTON, 100, 50
    # Far enough apart in time for a robot that starts in the air to land.
    stride = max(1, round(0.04 / model.dt))
    with no_mujoco_warnings():
        for episode in range(episodes):
            data = mujoco.MjData(mj)
            data.qpos, data.qvel, data.act = model.split(robot.start(rng, model.rest))
            for _ in range(steps):
                size = robot.action_limit * (episode + 1) / episodes
                data.ctrl[model.driven] = action = size * rng.uniform(-1, 1, robot.actions)
                data.qpos[: robot.hidden_positions] = 0  # Where `simd` starts every step.
                before = np.r_[data.qpos, data.qvel, data.act]
                mujoco.mj_step(mj, data, robot.frame_skip)
                rows.append((before, action, np.r_[data.qpos, data.qvel, data.act]))
                for _ in range(stride - 1):
                    mujoco.mj_step(mj, data, robot.frame_skip)
    return Samples(*map(np.array, zip(*rows, strict=True)))


def error(model: Model, expected: np.ndarray, found: np.ndarray) -> float:
    """The figure that `TOLERANCE` bounds, from rows of states."""
    errors = abs(found[:, : model.mj.nq] - expected[:, : model.mj.nq]).max(1)
    return float(np.quantile(np.nan_to_num(errors, nan=np.inf), 0.9, method="lower"))
