"""The task of Gymnasium's walkers: go along +x, seeing all of `qpos` and `qvel` but the place."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mocontrol.compiler.functions import clip
from mocontrol.compiler.numbers import Fields, Number, Vector, vector
from mocontrol.robots import Robot
from mocontrol.robots.robot import AXES, POINTS
from mocontrol.tasks.sensors import Observation, Sensor
from mocontrol.tasks.task import Task
from mocontrol.tasks.terms import Moment, Term

if TYPE_CHECKING:
    from mocontrol.robots.model import Model


@Term
def yaw(moment: Moment) -> Number:
    return moment.robot.yaw(moment.qpos)


@Term
def danger(moment: Moment) -> Number:
    return moment.robot.danger(moment.qpos)


class Forward(Task):
    own_terms = (yaw, danger)

    @staticmethod
    def sensors(robot: Robot) -> list[Sensor]:
        height, planar = robot.hidden_positions, robot.planar
        angles, linear, speeds = (3, 2, 3) if planar else (7, 3, 6)

        def positions(name: str, first: int, end: int, scale: float, **more: Any) -> Sensor:
            return Sensor(
                name=name,
                size=end - first,
                read=lambda model, state: state["qpos"][first:end],
                scaling=lambda model: _within_limits(model, slice(first, end), scale),
                **more,
            )

        def rates(name: str, first: int, end: int, scale: float, **more: Any) -> Sensor:
            return Sensor(
                name=name,
                size=end - first,
                read=lambda model, state: _clipped(state["qvel"][first:end], robot.velocity_clip),
                scaling=lambda model: (0.0, scale),
                **more,
            )

        return [
            positions(
                "height", height, height + 1, 0.2, unit="m", noise=0.01, mirror=lambda twins: 1
            ),
            positions(
                "orientation",
                height + 1,
                angles,
                0.4,
                unit="rad of pitch" if planar else "quaternion, w first",
                frame="world",
                noise=0.01,
                mirror=lambda twins: twins.orientation,
            ),
            positions(
                "joint_angles",
                angles,
                robot.positions,
                0.4,
                unit="rad",
                noise=0.02,
                bias=0.03,
                mirror=lambda twins: twins.joints,
            ),
            rates(
                "velocity",
                0,
                linear,
                2.0,
                unit="m/s",
                frame="world",
                noise=0.1,
                mirror=lambda twins: 1 if planar else POINTS,
            ),
            rates(
                "gyro",
                linear,
                speeds,
                2.0,
                unit="rad/s",
                frame="torso",
                noise=0.2,
                mirror=lambda twins: 1 if planar else AXES,
            ),
            rates(
                "joint_speeds",
                speeds,
                robot.velocities,
                5.0,
                unit="rad/s",
                noise=1.5,
                mirror=lambda twins: twins.joints,
            ),
        ]

    def reward(self, terms: Fields, fell: Number) -> Number:
        alive, effort = self.robot.healthy_reward * (1 - fell), terms["squared_action"][0]
        return terms["velocity"][0] + alive - self.robot.control_cost * effort


def quarter_turns(robot: Robot) -> tuple[slice, np.ndarray]:
    """Where an observation has the torso's quaternion, and the parts of a turn about z.

    The quaternion and the velocity are in the world's frame, and all else in the robot's own. The
    `[4, observations, observations]` matrices take out each of the two, as it is and with the
    numbers that a turn mixes rotated by a quarter.
    """
    seen = Observation(Forward.sensors(robot))
    w, x, y, z = range(seen.size)[seen.layout["orientation"]]
    ahead, turns = seen.layout["velocity"].start, np.zeros((4, seen.size, seen.size), np.float32)
    for at, first, second in ((0, w, z), (0, x, y), (2, ahead, ahead + 1)):
        turns[at, [first, second], [first, second]] = 1
        turns[at + 1, [first, second], [second, first]] = 1, -1
    return seen.layout["orientation"], turns


def turn_matrix(robot: Robot, angle: float) -> np.ndarray:
    """An observation times this is that of the robot turned `angle` radians anticlockwise."""
    shares = [np.cos(angle / 2) - 1, np.sin(angle / 2), np.cos(angle) - 1, np.sin(angle)]
    _, turns = quarter_turns(robot)
    return np.asarray(np.eye(turns.shape[1]) + np.tensordot(shares, turns, 1))


def _clipped(speeds: Vector, limit: float | None) -> Vector:
    return speeds if limit is None else vector(clip(x, -limit, limit) for x in speeds)


def _within_limits(model: Model, entries: slice, usual: float) -> tuple[np.ndarray, np.ndarray]:
    """The scaling of some of `qpos`: about the start pose, as far as a joint's range allows."""
    mj = model.mj
    centre, scale = model.pose.copy(), np.full(mj.nq, usual)
    for joint in model.joints[mj.jnt_limited[model.joints]]:
        (low, high), at = mj.jnt_range[joint], mj.jnt_qposadr[joint]
        scale[at] = min((high - low) / 2, 0.6)
        centre[at] = np.clip(centre[at], low + scale[at], high - scale[at])
    return centre[entries], scale[entries]
