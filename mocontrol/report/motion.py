"""A few seconds of each controller's motion, small enough to put in a page."""

from __future__ import annotations

import base64
import contextlib
from typing import Any

import mujoco
import numpy as np

from mocontrol.runtime.gait_info import GaitInfo
from mocontrol.runtime.repertoire import Repertoire

LEAD_SECONDS = 2.0
"""Left for the gait to settle."""
CLIP_SECONDS = 2.0
FRAME_SECONDS = 0.025


def _segments(model: mujoco.MjModel, data: mujoco.MjData, geoms: np.ndarray) -> np.ndarray:
    """`[geoms, 2, 3]`: the two ends of each geom, drawn as a capsule along its longest axis."""
    mujoco.mj_kinematics(model, data)
    extents = model.geom_aabb[geoms, 3:]
    axes = data.geom_xmat[geoms].reshape(-1, 3, 3)[np.arange(len(geoms)), :, extents.argmax(1)]
    reach = axes * (extents.max(1) - extents.min(1))[:, None]
    return np.stack([data.geom_xpos[geoms] - reach, data.geom_xpos[geoms] + reach], axis=1)


def record_motions(repertoire: Repertoire) -> dict[str, Any]:
    """Per controller, the robot's parts in millimetres from its torso, and its footfalls."""
    with contextlib.closing(GaitInfo(repertoire.make_env())) as env:
        inner: Any = env.unwrapped
        model, data = inner.model, inner.data
        geoms = np.flatnonzero(model.geom_bodyid > 0)
        lead, length = round(LEAD_SECONDS / inner.dt), round(CLIP_SECONDS / inner.dt)
        stride, clips = max(1, round(FRAME_SECONDS / inner.dt)), []
        for agent in repertoire:
            observation, _ = env.reset(seed=0)
            poses, contacts = [], []
            for _ in range(lead + length):
                observation, _, fell, _, info = env.step(agent(observation))
                poses.append(data.qpos.copy())
                contacts.append(info["foot_contacts"])
                if fell:
                    break
            frames, travel = [], []
            for data.qpos[:] in poses[-length::stride]:
                frames.append(_segments(model, data, geoms) - [*data.xpos[1, :2], 0])
                travel.append(round(float(data.xpos[1, 0]), 3))
            millimetres = np.clip(np.round(1000 * np.array(frames)), -32_000, 32_000).astype("<i2")
            footfalls = [
                "".join(str(int(down)) for down in foot)
                for foot in np.transpose(contacts[-length:])
            ]
            clips.append(
                {
                    "ends": base64.b64encode(millimetres.tobytes()).decode(),
                    "travel": travel,
                    "footfalls": footfalls,
                }
            )
        return {
            "feet": env.feet,
            "step": inner.dt,
            "frame": stride * inner.dt,
            "radii": model.geom_aabb[geoms, 3:].min(1).round(3).tolist(),
            "height": float(model.body_pos[1, 2]),
            "clips": clips,
        }
