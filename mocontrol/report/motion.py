"""A few seconds of each controller's motion, small enough to put in a page."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterator
from typing import Any

import mujoco
import numpy as np

from mocontrol.compiler.numbers import Vector
from mocontrol.repertoire.store import Stored
from mocontrol.robots import EPISODE_STEPS
from mocontrol.robots.feet import touches
from mocontrol.robots.gaits import gait_name
from mocontrol.robots.model import Model
from mocontrol.simulators import choice
from mocontrol.simulators.episodes import Request, Trajectories
from mocontrol.tasks import Moment, Term, task_of

CLIP_SECONDS = 2.0
FRAME_SECONDS = 0.025
LONGEST_SECONDS = 12.0
"""Of the episode that a clip is taken from."""


@Term
def pose(moment: Moment) -> Vector:
    return moment.qpos


def _episodes(stored: Stored, physics: choice.Choice) -> Iterator[Trajectories]:
    """One of each controller, a batch at a time."""
    task = physics.simulator.task
    length = min(round(LONGEST_SECONDS / task.model.dt), EPISODE_STEPS)
    for first in range(0, len(stored.rows), physics.batch):
        genotypes = stored.genotypes[first : first + physics.batch]
        starts = np.repeat(task.starts([0]), len(genotypes), axis=0)
        request = Request(genotypes, starts, length, recorded=len(starts))
        recorded = physics.simulator.run(stored.network, request).trajectories
        assert recorded
        yield recorded


def typical_start(measures: np.ndarray, usual: np.ndarray, steps: int) -> int:
    """Of the `steps` rows of `measures` whose means are nearest to `usual`."""
    sums = np.cumsum(np.r_[0 * measures[:1], measures], axis=0)
    means = (sums[steps:] - sums[:-steps]) / steps
    return int(abs(means - usual).max(1).argmin()) if len(means) else 0


def _skeleton(mj: mujoco.MjModel, floor: int) -> list[dict[str, Any]]:
    """Each body after the world, as the page's forward kinematics needs it."""
    solid = [geom for geom in range(mj.ngeom) if geom != floor and touches(mj, geom, floor)]
    return [
        {
            "parent": int(mj.body_parentid[body]),
            "position": mj.body_pos[body].tolist(),
            "rotation": mj.body_quat[body].tolist(),
            "joints": [_joint(mj, int(joint)) for joint in np.flatnonzero(mj.jnt_bodyid == body)],
            "capsules": [_capsule(mj, geom) for geom in solid if mj.geom_bodyid[geom] == body],
        }
        for body in range(1, mj.nbody)
    ]


def _joint(mj: mujoco.MjModel, joint: int) -> dict[str, Any]:
    at = int(mj.jnt_qposadr[joint])
    return {
        "kind": mujoco.mjtJoint(mj.jnt_type[joint]).name.removeprefix("mjJNT_").lower(),
        "at": at,
        "rest": float(mj.qpos0[at]),
        "axis": mj.jnt_axis[joint].tolist(),
        "anchor": mj.jnt_pos[joint].tolist(),
    }


def _capsule(mj: mujoco.MjModel, geom: int) -> dict[str, Any]:
    """A geom of any shape is drawn as a capsule along its longest axis."""
    extents, reach = mj.geom_aabb[geom, 3:], np.zeros(3)
    mujoco.mju_rotVecQuat(reach, np.eye(3)[extents.argmax()] * np.ptp(extents), mj.geom_quat[geom])
    ends = np.array([mj.geom_pos[geom] - reach, mj.geom_pos[geom] + reach])
    return {"ends": ends.round(4).tolist(), "radius": round(float(extents.min()), 4)}


def _stances(down: np.ndarray) -> list[int]:
    """The steps at which a foot lands, leaves, lands again, and so on."""
    return np.flatnonzero(np.diff(np.r_[0, down.astype(int), 0])).tolist()  # type: ignore[no-any-return]


def _clip(poses: np.ndarray, contacts: np.ndarray, hidden: int, stride: int) -> dict[str, Any]:
    """A pose's place is how far it moved in its step."""
    poses = poses.copy()
    poses[:, :hidden] = np.cumsum(poses[:, :hidden], axis=0) - poses[0, :hidden]
    thousandths = np.clip(np.round(1000 * poses[::stride]), -32_000, 32_000).astype("<i2")
    return {
        "poses": base64.b64encode(thousandths.tobytes()).decode(),
        "footfalls": [_stances(foot) for foot in contacts.T],
    }


def record_motions(stored: Stored, on_progress: Callable[[float], object]) -> dict[str, Any]:
    """The robot's skeleton, and per controller its `qpos` in thousandths, and its footfalls.

    Each clip is the stretch whose speed and contact shares are nearest to the controller's own.
    """
    robot, model = stored.robot, Model(stored.robot)
    physics = choice.for_deployment(stored.simulator, task_of(model, terms=[pose]), stored.network)
    seconds = physics.simulator.task.model.dt
    steps, stride = round(CLIP_SECONDS / seconds), max(1, round(FRAME_SECONDS / seconds))
    clips: list[dict[str, Any]] = []
    for recorded in _episodes(stored, physics):
        columns = (np.asarray(recorded.terms[name]) for name in ("pose", "contacts", "velocity"))
        for poses, contacts, velocity, lived in zip(*columns, recorded.lived, strict=True):
            row, lived = stored.rows[len(clips)], int(lived.sum())
            shares = row.descriptor if stored.describes_feet else contacts[:lived].mean(0)
            scale = max(abs(row.speed), 1.0)
            measures = np.c_[contacts, velocity / scale][:lived]
            first = typical_start(measures, np.r_[shares, row.speed / scale], steps)
            shown = np.minimum(first + np.arange(steps), lived - 1)
            clip = _clip(poses[shown], contacts[shown], robot.hidden_positions, stride)
            gait = row.gait or gait_name(contacts[:lived], model.foot_places, row.speed)
            clips.append(clip | {"from": round(first * seconds, 2), "gait": gait})
        on_progress(len(clips) / len(stored.rows))
    return {
        "feet": list(robot.feet),
        "step": seconds,
        "steps": steps,
        "frame": stride * seconds,
        "height": float(robot.height(model.pose)),
        "positions": model.mj.nq,
        "skeleton": _skeleton(model.mj, model.mj.geom(robot.floor).id),
        "clips": clips,
    }
