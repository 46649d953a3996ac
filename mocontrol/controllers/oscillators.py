"""Rhythmic controllers: a few dozen parameters, written out as the weights of a `Network`.

A controller has no clock, so one motor, the *pacemaker*, is made to swing by itself. Its position
and speed are then the cosine and the sine of a phase. Every other motor follows a periodic curve
of that phase, and strides lengthen on one side to hold a heading. All of this is piecewise linear
in the observation, so ReLU layers hold it exactly.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import mujoco
import numpy as np

from mocontrol.compiler.batch import Array
from mocontrol.controllers.network import Network
from mocontrol.robots import Robot
from mocontrol.robots.model import Model
from mocontrol.robots.symmetry import joint_twins
from mocontrol.tasks import Task

FREQUENCY = 5.5
"""Of the stride that the search starts from, rad/s."""

STIFFNESS, DAMPING = 120.0, 15.0
"""Of a motor following its curve, per unit of inertia."""

SETTLING = 5.0
"""Damping of the pacemaker, 1/s. A push along its motion makes up for it at one amplitude."""

STEERING = 0.6
"""Change of stride per radian off the heading."""

LIFT = 0.3
"""How far a motor that lifts a foot swings, beside one that moves it forward."""

_WAVES = 10
"""Absolute values of linear terms that the curves are built from. Each takes two units."""


def obstacle(robot: Robot, hidden: tuple[int, ...]) -> str | None:
    """Why controllers with these hidden layers cannot be `Oscillators` for the robot, if so."""
    first, later = 2 * (robot.actions + _WAVES), 2 * robot.actions
    if robot.planar or robot.task != "forward":
        return "a robot that walks in three dimensions, and is not steered"
    if hidden[0] < first or min(hidden) < later:
        return f"policy_hidden of at least {first} in the first layer and {later} in the others"
    if robot.files:
        mj = Model(robot).mj
        if not mj.jnt_limited[mj.actuator_trnid[:, 0]].all() or mj.actuator_biasprm.any():
            return "plain torque motors, on joints that have a range"
    return None


class Oscillators:
    """The rhythmic controllers of a robot that walks in three dimensions.

    Parameters are the log of the frequency, the pacemaker's amplitude, the heading, and then for
    all motors in turn the mean and the first two harmonics of their curves. Equal steps in them
    matter about equally. The last is a sign: -1 swaps left and right.
    """

    def __init__(self, task: Task, network: Network) -> None:
        model, mj, robot = task.model, task.model.mj, task.robot
        self.network, self.motors, self._dt = network, mj.nu, model.dt
        joints = mj.actuator_trnid[:, 0]
        positions, dofs = mj.jnt_qposadr[joints], mj.jnt_dofadr[joints]
        middle, half = mj.jnt_range[joints].mean(1), np.ptp(mj.jnt_range[joints], axis=1) / 2

        # A linear term is a row of coefficients: one for each observed number, and a constant.
        terms, seen = np.eye(task.observation.size + 1), task.observation.layout
        self._one = terms[-1]
        self._angles = (
            terms[seen["joint_angles"]][positions - 7] - np.outer(middle, self._one)
        ) / half[:, None]
        self._speeds = terms[seen["joint_speeds"]][dofs - 6] / half[:, None]
        self._yaw = 2 * terms[seen["orientation"]][3]

        data = mujoco.MjData(mj)
        data.qpos[:] = model.pose
        data.qpos[positions] = middle
        mujoco.mj_forward(mj, data)
        inertia = 1 / mj.dof_invweight0[dofs]
        self._authority = mj.actuator_gear[:, 0] * mj.actuator_gainprm[:, 0] / (inertia * half)
        self._friction = mj.dof_damping[dofs] / inertia

        twins = joint_twins(model, slack=np.inf)  # A rough mirror image is still a fair start.
        self._has_mirror = twins is not None
        self._mirror = np.eye(mj.nu) if twins is None else twins[np.ix_(joints - 1, joints - 1)]

        # How each motor moves the feet tells its part in a trot.
        forward, upward, self._side = np.zeros((3, mj.nu))
        for foot, *_ in robot.foot_geoms:
            at, jacobian = data.geom(foot).xpos, np.zeros((3, mj.nv))
            mujoco.mj_jac(mj, data, jacobian, None, at, mj.geom(foot).bodyid[0])
            ahead, left = np.sign(at[:2] - data.qpos[:2])
            forward += (ahead or 1) * left * jacobian[0, dofs] * half
            upward += (ahead or 1) * left * jacobian[2, dofs] * half
            self._side += left * jacobian[:, dofs].any(0)
        strides = abs(forward) > abs(upward)
        self._side *= strides
        self._reach = np.where(strides, 1.0, 0.5)
        self._pacemaker = int(np.argmax(abs(forward).round(6)))
        curves = np.zeros((5, mj.nu))
        curves[1], curves[2] = np.sign(forward) * strides, LIFT * np.sign(upward) * ~strides
        self.trot = np.r_[np.zeros(3), np.sign(forward[self._pacemaker]) * curves.ravel(), 1]
        """Parameters that move diagonal legs together."""

    def genotype(self, parameters: Array, xp: Any = np) -> Array:
        frequency = FREQUENCY * xp.exp(xp.clip(parameters[0], -1, 1))
        amplitude = xp.clip(0.8 + 0.6 * parameters[1], 0.1, 1)
        mirrored = (parameters[-1] < 0) & self._has_mirror
        swap = xp.where(mirrored, self._mirror, np.eye(self.motors))
        angles, speeds = swap @ self._angles, swap @ self._speeds
        off_course = (1 - 2 * mirrored) * self._yaw - 0.5 * parameters[2] * self._one
        curves = parameters[3:-1].reshape(5, self.motors)
        mean, second = 0.8 * curves[0], 0.5 * self._reach * curves[3:]
        lead, one = self._pacemaker, self._one
        swing = angles[lead] - 0.5 * mean[lead] * one
        x, y = swing / amplitude, speeds[lead] / (amplitude * frequency)

        # Aim ahead of the first harmonic by as much as a motor lags at this frequency.
        lag = 1 - frequency**2 / STIFFNESS + 1j * frequency * DAMPING / STIFFNESS
        first = lag * amplitude * self._reach * (curves[1] + 1j * curves[2])
        aim = xp.outer(mean, one) + xp.outer(first.real, x) + xp.outer(first.imag, y)
        linear = STIFFNESS * (aim - angles) - DAMPING * speeds

        # |a| - |b| of each pair: two second harmonics, x and y times the heading error, and the
        # direction of the pacemaker's motion.
        pairs = [
            (x, y),
            ((x + y) / 2**0.5, (x - y) / 2**0.5),
            (x + off_course, x - off_course),
            (y + off_course, y - off_course),
            (5 * y + one, 5 * y - one),
        ]
        steering = STEERING * self._side * first
        gains = STIFFNESS * xp.stack([*second, steering.real, steering.imag, 0 * mean])

        # Holding an action for a whole step feeds a spring energy, which more damping takes out.
        damping = SETTLING + frequency**2 * self._dt / 2 - self._friction[lead]
        push = np.pi / 8 * SETTLING * amplitude * frequency * np.eye(len(pairs))[:, -1:]
        leads = np.arange(self.motors) == lead
        linear = xp.where(leads[:, None], -(frequency**2) * swing - damping * speeds[lead], linear)
        gains = xp.where(leads, push, gains)
        return self._weights(
            swap @ (linear / self._authority[:, None]),
            xp.stack([pair[side] for side in (0, 1) for pair in pairs]),
            (xp.concatenate([gains, -gains]) / self._authority) @ swap.T,
            xp,
        )

    def _weights(self, linear: Array, waves: Array, gains: Array, xp: Any) -> Array:
        """The genotype whose output, before tanh, is `linear(obs) + |waves(obs)| @ gains`."""
        network, same = self.network, np.eye(self.motors)
        terms = xp.concatenate([linear, -linear, waves, -waves])
        bias = terms @ np.r_[network.centre, 1]
        used = [((terms[:, :-1] * np.array(network.scale)).T, bias)]
        output = xp.concatenate([same, -same, gains, gains])
        # A value passes a later layer as its positive and its negative part.
        for _ in network.sizes[2:-1]:
            used.append((xp.concatenate([output, -output], axis=1), np.zeros(1)))
            output = np.concatenate([same, -same])
        used.append((output, np.zeros(1)))
        parts = []
        for (kernel, bias), (inputs, units) in zip(used, pairwise(network.sizes), strict=True):
            spare = (0, inputs - kernel.shape[0]), (0, units - kernel.shape[1])
            parts += [xp.pad(kernel, spare).ravel(), xp.pad(bias, (0, units - len(bias)))]
        return xp.concatenate(parts).astype(np.float32)
