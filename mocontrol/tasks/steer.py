"""The task of a real robot: follow commands, on what it can sense on board."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from mocontrol.compiler.batch import Array
from mocontrol.compiler.functions import exp, maximum, sin_cos, wrapped
from mocontrol.compiler.numbers import Fields, Number, Vector, choose, flag, vector, where
from mocontrol.robots import Robot
from mocontrol.robots.robot import AXES, GRAVITY, POINTS
from mocontrol.tasks import manners
from mocontrol.tasks.commands import HOLD_SECONDS, Orders, commanded, random_command
from mocontrol.tasks.draws import Draws
from mocontrol.tasks.sensors import Sensor
from mocontrol.tasks.stride import Stride, axes_of, clock_rate
from mocontrol.tasks.task import Task
from mocontrol.tasks.terms import Term

if TYPE_CHECKING:
    from mocontrol.robots.model import Model

FALL_COST, VIOLENCE_COST = 18.0, 3.0
"""In the reward, of which a step earns about 0.5."""

OFTENER, HARDER = 3.0, 2.1
"""How a pilot is pushed, beside its conditions."""


@Term
def motion(stride: Stride) -> Vector:
    return stride.motion


@Term
def misses(stride: Stride) -> Vector:
    """Of each second's mean, after a command's first: in m/s, in rad/s, and a count of 1."""
    miss = stride.window / stride.steps_a_second - stride.command
    return vector([manners.length(miss[:2]), abs(miss[2]), 1.0]) * stride.counted


@Term
def headway(stride: Stride) -> Vector:
    """Its speed in the direction of a command within its range, and the command's."""
    asked = manners.length(stride.command[:2])
    made = stride.motion[:2] @ stride.command[:2] / (asked + 1e-6)
    return vector([made, asked]) * flag(stride.command[0] <= stride.robot.command_range[0][1])


@Term
def slip(stride: Stride) -> Vector:
    """The summed speed of the feet that stay on the floor, and their number."""
    return vector([stride.planted @ stride.foot_speeds, stride.planted.sum()])


def peak_torque(stride: Stride) -> Number:
    return stride.torque


def peak_joint_speed(stride: Stride) -> Number:
    fastest = 0.0
    for speed in stride.qvel[6:]:
        fastest = maximum(fastest, abs(speed))
    return fastest


class Steer(Task):
    """Its own fields of the state:

    | Field | Holds |
    |---|---|
    | `orders` | One of `Orders`. |
    | `command`, `still`, `led` | The command; 1 if it is zero; 1 if there is one at all. |
    | `age` | Steps since a random command was drawn. |
    | `window`, `recent` | The robot's own velocity: summed over this second, and a running mean. |
    | `places`, `lifts`, `down` | Where the feet were, how far over the ground, and if on it. |
    | `phase` | Of the clock, in radians. |
    """

    moment = Stride
    own_terms = (
        motion,
        misses,
        headway,
        slip,
        Term(peak_torque, peak=True),
        Term(peak_joint_speed, peak=True),
        manners.progress,
        manners.precision,
        manners.clumsiness,
        manners.violence,
    )

    @staticmethod
    def sensors(robot: Robot) -> list[Sensor]:
        def joints(name: str, field: str, address: str, scaling: Any, **more: Any) -> Sensor:
            return Sensor(
                name=name,
                size=robot.actions,
                read=lambda model, state: state[field][
                    getattr(model.mj, address)[model.driven_joints]
                ],
                scaling=scaling,
                mirror=lambda twins: twins.driven,
                **more,
            )

        def number(name: str, unit: str, read: Any) -> Sensor:
            return Sensor(
                name=name,
                size=1,
                unit=unit,
                read=read,
                scaling=lambda model: (0, 1),
                mirror=lambda twins: 1,
            )

        rate, (forward, sideways, turn) = _pendulum_rate(robot), np.array(robot.command_range)[:, 1]
        return [
            Sensor(
                name="gyro",
                size=3,
                unit="rad/s",
                frame="robot",
                read=lambda model, state: state["qvel"][3:6] @ robot.front,
                scaling=lambda model: (0, 0.3 * rate),
                mirror=lambda twins: AXES,
                noise=0.2,
            ),
            Sensor(
                name="gravity",
                size=3,
                unit="a direction of length 1",
                frame="robot",
                read=lambda model, state: -axes_of(robot, state["qpos"])[2],
                scaling=lambda model: ([0, 0, -1], 0.2),
                mirror=lambda twins: POINTS,
                noise=0.05,
            ),
            joints(
                "joint_angles",
                "qpos",
                "jnt_qposadr",
                _about_the_pose,
                unit="rad",
                noise=0.02,
                bias=0.03,
            ),
            joints(
                "joint_speeds",
                "qvel",
                "jnt_dofadr",
                lambda model: (0, 1.1 * rate),
                unit="rad/s",
                noise=1.5,
            ),
            Sensor(
                name="last_action",
                size=robot.actions,
                unit="-1 to 1",
                read=lambda model, state: state["actions"][: robot.actions],
                scaling=lambda model: (0, 0.5),
                mirror=lambda twins: twins.actions,
            ),
            Sensor(
                name="command",
                size=3,
                unit="forward m/s, leftward m/s, anticlockwise rad/s; zeros if there is none",
                frame="robot",
                read=lambda model, state: state["command"],
                scaling=lambda model: (0, 0.6 * np.array([forward, 1.4 * sideways, turn])),
                mirror=lambda twins: np.array([1, -1, -1]),
            ),
            number(
                "moving",
                "0 if the command is zero, else 1",
                lambda model, state: 1 - state["still"],
            ),
            number(
                "unled", "1 if there is no command, else 0", lambda model, state: 1 - state["led"]
            ),
            Sensor(
                name="clock",
                size=2,
                unit=f"sine and cosine of {clock_rate(robot)} rad/s x the time",
                read=lambda model, state: vector(sin_cos(state["phase"][0])),
                scaling=lambda model: (0, 0.7),
                mirror=lambda twins: -1,
            ),
        ]

    def privileged(self, state: Fields) -> Vector:
        robot, scale = self.robot, self.robot.command_range[0][1]
        velocity = state["qvel"][:3] @ axes_of(robot, state["qpos"])
        world = [
            *((state.get(name, [1.0])[0] - 1) * 4 for name in ("friction", "strength")),
            state.get("load", [0.0])[0] * (8 / self.model.mass),
            state.get("delay", [0.0])[0] / robot.frame_skip,
            state.get("ground", [0.0] * 3)[2] * (10 / robot.stature),
        ]
        return vector(
            [
                *(velocity - state["command"] * [1, 1, 0]) * (3 / scale),
                *(state["recent"] - state["command"]) * [5 / scale, 5 / scale, 3],
                *state["down"],
                *state["lifts"] * (6 / robot.stature),
                (robot.height(state["qpos"]) / robot.stature - 1) * 6,
                *world,
            ]
        )

    def _carried(self) -> dict[str, int]:
        feet = len(self.robot.feet)
        numbers = dict.fromkeys(("orders", "still", "led", "age", "phase"), 1)
        return numbers | {
            "command": 3,
            "window": 3,
            "recent": 3,
            "places": 2 * feet,
            "lifts": feet,
            "down": feet,
        }

    def _first(self, orders: Orders | Array) -> dict[str, Array]:
        """A random command is drawn after the first step."""
        random = (orders > 0) * np.float32(1)
        return {"orders": orders * np.float32(1), "still": random, "led": random, "age": -random}

    def told(self, command: tuple[float, ...] | str | None) -> Fields:
        """The fields of a state that change when it is given a command, or `RANDOM`, or none."""
        if isinstance(command, str):
            first = self._first(Orders.LED)
            return commanded((0.0, 0.0, 0.0)) | {
                name: vector([float(x)]) for name, x in first.items()
            }
        return commanded(command) | {"orders": vector([0.0])}

    def _moved_on(self, stride: Stride, draws: Draws) -> Fields:
        before, robot = stride.before, self.robot
        due = (stride.age < 0.5) | (stride.age > HOLD_SECONDS * stride.steps_a_second - 0.5)
        new, random = random_command(robot, before["orders"][0], draws), before["orders"][0] > 0.5
        moved = vector([stride.qpos[0], stride.qpos[1]])
        return {
            name: choose(due & random, values, before[name]) for name, values in new.items()
        } | {
            "age": vector([where(due, 0.0, stride.age)]),
            "window": stride.window * (1 - flag(stride.ends_a_second)),
            "recent": stride.recent,
            "places": (stride.feet[:, :2] - moved).ravel(),
            "lifts": stride.lifts,
            "down": stride.contacts,
            "phase": vector([wrapped(before["phase"][0] + clock_rate(robot) * robot.step_seconds)]),
        }

    def _pushing(self, state: Fields) -> tuple[Number, Number]:
        """A pilot is pushed harder and more often than its members are tried."""
        taught = flag(state["orders"][0] > Orders.RANDOM + 0.5)
        return 1 + taught * (OFTENER - 1), 1 + taught * (HARDER - 1)

    def reward(self, terms: Fields, fell: Number, strictness: Number = 1.0) -> Number:
        """Were it strict from the first, a robot would find it best to stand still."""
        good = terms["progress"][0] + strictness * terms["precision"][0]
        habits, footwork = terms["clumsiness"]
        manner = exp(-strictness * habits - (2.5 - 1.5 * strictness) * footwork)
        # While it is still clumsy it earns little, and a dear fall would drown all else.
        fall = FALL_COST * (0.3 + 0.7 * strictness * strictness * strictness)
        costs = VIOLENCE_COST * strictness * terms["violence"][0] + fall * fell
        return good * manner * (1 - fell) - strictness * costs


def _pendulum_rate(robot: Robot) -> float:
    return math.sqrt(GRAVITY / robot.stature)


def _about_the_pose(model: Model) -> tuple[np.ndarray, float]:
    return model.pose[model.mj.jnt_qposadr[model.driven_joints]], 0.33
