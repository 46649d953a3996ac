"""All that a program needs to know to run an exported controller on the robot itself."""

from __future__ import annotations

from typing import Any

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from mocontrol.robots import Robot
from mocontrol.robots.form import as_quaternion
from mocontrol.robots.model import Model
from mocontrol.robots.motors import motor_names
from mocontrol.robots.scene import body_name, joint_name
from mocontrol.tasks import commands, observation_of
from mocontrol.tasks.stride import clock_rate


def interface(robot: Robot) -> dict[str, Any]:
    """`docs/format.md` describes the entries."""
    model, seen = Model(robot), observation_of(robot)
    mj, steered = model.mj, robot.task == "steer"
    joints = model.driven_joints if steered else np.flatnonzero(mj.jnt_bodyid > 1)
    names = dict(enumerate(motor_names(mj))) | dict(zip(model.driven, robot.motors, strict=True))
    held = [
        at for at in np.flatnonzero(mj.actuator_gainprm[:, 0]).tolist() if at not in model.driven
    ]
    frame = Rotation.from_quat(robot.mount, scalar_first=True) * Rotation.from_matrix(robot.front)
    described = {
        "control_rate": 1 / robot.step_seconds,
        "inputs": [each | {"start": seen.layout[each["name"]].start} for each in seen.described()],
        "joints": [joint_name(mj, joint) for joint in joints.tolist()],
        "motors": [{"name": names[at], **_motor(mj, at)} for at in model.driven],
        "held_motors": [{"name": names[at], **_motor(mj, at)} for at in held],
        "action_limit": robot.action_limit,
        "pose": {
            joint_name(mj, at): model.pose[mj.jnt_qposadr[at]].item()
            for at in model.joints.tolist()
        },
        "height": float(robot.height(model.pose)),
        "torso": body_name(mj, 1),
        "frame": as_quaternion(frame).round(9).tolist(),
    }
    if steered:
        described["command_range"] = dict(zip(commands.NAMES, robot.command_range, strict=True))
        described["clock_rate"] = clock_rate(robot)
    return described


def _motor(mj: mujoco.MjModel, at: int) -> dict[str, Any]:
    """In the units of its joint. Adding 0 turns -0 into 0."""
    joint, gear, gain = (
        mj.actuator_trnid[at, 0],
        mj.actuator_gear[at, 0],
        mj.actuator_gainprm[at, 0],
    )
    brakes = (mj.actuator_trnid[:, 0] == joint) & (mj.actuator_gainprm[:, 0] == 0)
    constant, by_length, by_speed = mj.actuator_biasprm[at, :3] * bool(mj.actuator_biastype[at])
    drag, stiffness = -mj.actuator_biasprm[brakes, 2].sum(), -by_length * gear**2
    limits = [abs(mj.actuator_forcerange[at] * gear).max()] * bool(mj.actuator_forcelimited[at])
    limits += [abs(mj.jnt_actfrcrange[joint]).max()] * bool(mj.jnt_actfrclimited[joint])
    per = stiffness or 1.0
    numbers = {
        "offset": constant * gear / per,
        "scale": gain * gear / per,
        "stiffness": stiffness,
        "damping": (drag - by_speed) * gear**2,
        "torque_limit": min(limits, default=None),
        "speed_limit": limits[0] / (drag * gear**2) if drag else None,
        "filter_seconds": mj.actuator_dynprm[at, 0] if mj.actuator_dyntype[at] else None,
    }
    return {
        "joint": joint_name(mj, joint),
        "sets": "position" if stiffness else "torque",
        "action_range": mj.actuator_ctrlrange[at].tolist(),
        **{name: None if x is None else float(f"{x:.6g}") + 0.0 for name, x in numbers.items()},
    }
