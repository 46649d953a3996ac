"""A few seconds of each controller's motion, small enough to put in a page."""

from __future__ import annotations

import base64
import contextlib
from typing import Any, NamedTuple

import mujoco
import numpy as np
from mujoco import rollout

from mocontrol.policy import act
from mocontrol.robots.feet import touches
from mocontrol.robots.model import Model, no_mujoco_warnings
from mocontrol.runtime.gait_info import GaitInfo
from mocontrol.runtime.repertoire import Repertoire
from mocontrol.simulators import BRAX_OWN, usable_cores

LEAD_SECONDS = 2.0
"""Left for the gait to settle."""
CLIP_SECONDS = 2.0
FRAME_SECONDS = 0.025


class Recording(NamedTuple):
    """Of every controller, step by step."""

    poses: np.ndarray
    """`[controllers, steps, qpos]`"""
    contacts: np.ndarray
    """`[controllers, steps, feet]`"""
    seconds: float
    """Of a step."""


def _in_mujoco(repertoire: Repertoire, model: Model) -> Recording:
    """Every physics step: a fast foot lands and leaves between two actions."""
    stored, mj, robot = repertoire.stored, model.mj, model.robot
    layers = [
        (kernel, bias[:, None]) for kernel, bias in stored.network.raw_layers(stored.genotypes)
    ]
    lead, length = round(LEAD_SECONDS / model.dt), round(CLIP_SECONDS / model.dt)
    states = np.zeros(
        (len(repertoire), mujoco.mj_stateSize(mj, mujoco.mjtState.mjSTATE_FULLPHYSICS))
    )
    states[:, 1 : 1 + model.state_size] = robot.starts([0], model.rest)
    data, poses, contacts = [mujoco.MjData(mj) for _ in range(usable_cores())], [], []
    with no_mujoco_warnings(), rollout.Rollout(nthread=len(data)) as pool:
        for step in range(lead + length):
            seen = robot.observe(*model.split(states[:, 1:])[:2]).astype(np.float32)
            actions = robot.action_limit * act(layers, seen[:, None]).astype(float)
            stepped, sensors = pool.rollout(
                mj, data, states, np.repeat(actions, robot.frame_skip, 1)
            )
            states = stepped[:, -1]
            if step >= lead:
                poses.append(stepped[..., 1 : 1 + mj.nq].astype(np.float32))
                contacts.append(model.contacts(sensors))
    return Recording(np.hstack(poses), np.hstack(contacts), mj.opt.timestep)


def _in_brax(repertoire: Repertoire, env: Any) -> Recording:
    """Brax's own robots show only their control steps."""
    seconds, poses, contacts = env.unwrapped.dt, [], []
    lead, length = round(LEAD_SECONDS / seconds), round(CLIP_SECONDS / seconds)
    for agent in repertoire:
        observation, fell = env.reset(seed=0)[0], False
        for _ in range(lead + length):
            if not fell:
                observation, _, fell, _, info = env.step(agent(observation))
            poses.append(env.unwrapped.data.qpos.copy())
            contacts.append(info["foot_contacts"])
    shape = len(repertoire), lead + length, -1
    return Recording(
        np.reshape(poses, shape)[:, lead:], np.reshape(contacts, shape)[:, lead:], seconds
    )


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


def _clip(poses: np.ndarray, contacts: np.ndarray, hidden: int) -> dict[str, Any]:
    poses = np.nan_to_num(poses)
    poses[:, :hidden] -= poses[0, :hidden]
    thousandths = np.clip(np.round(1000 * poses), -32_000, 32_000).astype("<i2")
    return {
        "poses": base64.b64encode(thousandths.tobytes()).decode(),
        "footfalls": [_stances(foot) for foot in contacts.T],
    }


def record_motions(repertoire: Repertoire) -> dict[str, Any]:
    """The robot's skeleton, and per controller its `qpos` in thousandths, and its footfalls."""
    robot = repertoire.stored.robot
    if repertoire.stored.simulator in BRAX_OWN:
        with contextlib.closing(GaitInfo(repertoire.make_env())) as env:
            inner: Any = env.unwrapped
            mj, recording = inner.model, _in_brax(repertoire, env)
    else:
        model = Model(robot)
        mj, recording = model.mj, _in_mujoco(repertoire, model)
    stride = max(1, round(FRAME_SECONDS / recording.seconds))
    return {
        "feet": list(robot.feet),
        "step": recording.seconds,
        "steps": recording.poses.shape[1],
        "frame": stride * recording.seconds,
        "height": float(np.nanmedian(robot.height(recording.poses[0]))),
        "positions": mj.nq,
        "skeleton": _skeleton(mj, mj.geom(robot.floor).id),
        "clips": [
            _clip(poses[::stride], contacts, robot.hidden_positions)
            for poses, contacts in zip(recording.poses, recording.contacts, strict=True)
        ],
    }
