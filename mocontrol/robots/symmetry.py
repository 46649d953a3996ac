"""A robot's symmetries, found from the joints of its model in the start pose."""

from __future__ import annotations

from typing import NamedTuple

import mujoco
import numpy as np
from scipy.optimize import linear_sum_assignment

from mocontrol.robots.model import Model
from mocontrol.robots.robot import AXES, POINTS

SLACK = 0.03
"""How far a joint may be from its twin's mirror image, as a share of the robot's stature."""

QUATERNIONS = np.array([1, *AXES])


class Twins(NamedTuple):
    """What swaps left and right. Each is its own inverse.

    Attributes:
        orientation: Signs for the torso's pitch or quaternion.
        joints, actions: Signed permutations of the joints after the torso's own, and the motors.
        driven: The same for the motors' joints.
    """

    orientation: np.ndarray
    joints: np.ndarray
    actions: np.ndarray
    driven: np.ndarray


def twins(model: Model) -> Twins | None:
    """`None` unless every joint and motor has a twin, which for those in the middle is itself."""
    mj, motors = model.mj, model.driven
    joints, orientation = joint_twins(model), _orientation_signs(model)
    driven = mj.actuator_trnid[motors, 0] - _root_joints(model)
    if joints is None or orientation is None or len(set(driven)) < len(motors) or driven.min() < 0:
        return None
    pushes = np.sign(mj.actuator_gear[motors, 0] * mj.actuator_gainprm[motors, 0])
    actions = joints[np.ix_(driven, driven)] * np.outer(pushes, pushes)
    if not actions.any(1).all() or np.diag(actions).all():
        return None
    return Twins(orientation, joints, actions, joints[np.ix_(driven, driven)])


def running_yaw(model: Model) -> float:
    """The angle about the vertical, in radians, at which the torso runs best.

    That is 0, unless the robot is the same after a quarter turn, and so has no front. It then runs
    best on two legs that stand straight out to the sides.
    """
    if model.robot.planar or len(model.foot_geoms) != 4:
        return 0.0
    data = model.posed()
    x, y, z = (data.xanchor - data.xanchor[0]).T
    apart = np.linalg.norm(np.c_[-y, x, z][:, None] - np.c_[x, y, z], axis=-1).min(1)
    if apart.max() > SLACK * model.robot.stature:
        return 0.0
    ahead, left, _ = data.geom_xpos[model.foot_geoms[0][-1]] - data.xanchor[0]
    quarters = np.pi / 2 * np.arange(-2, 3) - np.arctan2(left, ahead)
    return float(min(quarters, key=abs))


def _orientation_signs(model: Model) -> np.ndarray | None:
    """The torso must face along x, either way."""
    if model.robot.planar:
        return np.ones(1)
    quaternion = model.pose[3:7] / np.linalg.norm(model.pose[3:7])
    overlap = quaternion @ (QUATERNIONS * quaternion)
    return np.sign(overlap) * QUATERNIONS if abs(overlap) > 0.99 else None


def _root_joints(model: Model) -> int:
    return 3 if model.robot.planar else 1


def joint_twins(model: Model, slack: float = SLACK) -> np.ndarray | None:
    """The signed permutation of the joints after the torso's own. All must be hinges."""
    data, root = model.posed(), _root_joints(model)
    if (model.mj.jnt_type[root:] != int(mujoco.mjtJoint.mjJNT_HINGE)).any():
        return None
    anchors, axes = data.xanchor[root:] - data.xanchor[0], data.xaxis[root:]
    if model.robot.planar:
        anchors[:, 1] = 0
    apart = np.linalg.norm(anchors[:, None] * POINTS - anchors, axis=-1) / model.robot.stature
    alike = axes * AXES @ axes.T
    misfit = apart + 1 - abs(alike)
    # In a plane two legs coincide, and each joint would otherwise be its own twin.
    every, twins = linear_sum_assignment(misfit + 1e-3 * np.eye(len(axes)))
    if misfit[every, twins].max() > slack or (twins[twins] != every).any():
        return None
    return np.asarray(np.eye(len(axes))[twins] * np.sign(alike))
