"""Motors and servos on joints: MuJoCo's `mj_fwdActuation`, and the power that they give."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

import mujoco
import numpy as np

from mocontrol.compiler.functions import clip, maximum
from mocontrol.compiler.numbers import Number, Vector, vector, where

Range = tuple[float, float] | None


class State(NamedTuple):
    qpos: Vector
    qvel: Vector
    act: Vector


@dataclass(frozen=True)
class Actuation:
    forces: Vector
    """Per degree of freedom."""
    damping: Vector
    """Per degree of freedom, how fast its force falls with its velocity."""
    activation_rates: Vector
    """Of the filtered actuators."""


class _Motor(NamedTuple):
    position: int
    dof: int
    activation: int
    """-1 if it has no filter."""
    gear: float
    gain: float
    bias: list[float]
    controls: Range
    forces: Range


def filter_times(mj: mujoco.MjModel) -> np.ndarray:
    """Per activation, the time constant of its filter."""
    return np.maximum(mj.actuator_dynprm[mj.actuator_actadr >= 0, 0], mujoco.mjMINVAL)


class Motors:
    """The actuators of a model, as they are when this is made."""

    def __init__(self, mj: mujoco.MjModel) -> None:
        self._dofs, self._times = mj.nv, filter_times(mj).tolist()
        self._motors = [_read(mj, index) for index in range(mj.nu)]
        self._joint_limits = {
            int(mj.jnt_dofadr[joint]): mj.jnt_actfrcrange[joint].tolist()
            for joint in np.flatnonzero(mj.jnt_actfrclimited)
        }

    def actuate(self, state: State, ctrl: Vector, strength: Vector | None = None) -> Actuation:
        """`strength` multiplies each force, with its limits. Motors on one joint share theirs."""
        forces, damping, rates = np.zeros(self._dofs, object), np.zeros(self._dofs, object), []
        factors: dict[int, Number] = {}
        for index, motor in enumerate(self._motors):
            drive = clip(ctrl[index], *motor.controls) if motor.controls else ctrl[index]
            if (at := motor.activation) >= 0:
                rates.append((drive - state.act[at]) / self._times[at])
                drive = state.act[at]
            force, slope = _force(motor, drive, state.qpos[motor.position], state.qvel[motor.dof])
            forces[motor.dof] += force * motor.gear
            damping[motor.dof] += slope
            factors[motor.dof] = 1.0 if strength is None else strength[index]
        for dof, factor in factors.items():
            if dof in self._joint_limits:
                forces[dof] = clip(forces[dof], *self._joint_limits[dof])
            forces[dof], damping[dof] = forces[dof] * factor, damping[dof] * factor
        return Actuation(forces, damping, vector(rates))

    def effort(
        self,
        before: State,
        after: State,
        ctrl: Vector,
        seconds: float,
        strength: Vector | None = None,
    ) -> tuple[Number, Number]:
        """Between two states: the sum over joints of |torque x speed|, and the largest torque."""
        middle, speeds = vector(before.qpos), np.zeros(self._dofs, object)
        joints = {motor.dof: motor.position for motor in self._motors}
        for dof, at in joints.items():
            turn = after.qpos[at] - before.qpos[at]
            middle[at], speeds[dof] = middle[at] + turn * 0.5, turn / seconds
        state = State(middle, speeds, (before.act + after.act) * 0.5)
        torques = abs(self.actuate(state, ctrl, strength).forces[list(joints)])
        return torques @ abs(speeds[list(joints)]), functools.reduce(maximum, torques)


def _force(motor: _Motor, drive: Number, position: Number, speed: Number) -> tuple[Number, Number]:
    """And how fast it falls with the joint's speed."""
    constant, by_length, by_speed = motor.bias
    force = drive * motor.gain + constant
    force += position * (by_length * motor.gear) + speed * (by_speed * motor.gear)
    slope = -by_speed * motor.gear**2
    if not motor.forces:
        return force, slope
    low, high = motor.forces
    return clip(force, low, high), slope and where((force > low) & (force < high), slope, 0.0)


def _read(mj: mujoco.MjModel, index: int) -> _Motor:
    joint = mj.actuator_trnid[index, 0]
    group, switched_off = int(mj.actuator_group[index]), mj.opt.disableactuator
    off = mj.opt.disableflags & mujoco.mjtDisableBit.mjDSBL_ACTUATION
    on = not (off or (0 <= group <= 30 and switched_off >> group & 1))
    biased = on and mj.actuator_biastype[index] == mujoco.mjtBias.mjBIAS_AFFINE
    clamps = not mj.opt.disableflags & mujoco.mjtDisableBit.mjDSBL_CLAMPCTRL

    def limits(limited: np.ndarray, ranges: np.ndarray) -> Range:
        return (float(ranges[index, 0]), float(ranges[index, 1])) if limited[index] else None

    return _Motor(
        position=int(mj.jnt_qposadr[joint]),
        dof=int(mj.jnt_dofadr[joint]),
        activation=int(mj.actuator_actadr[index]),
        gear=float(mj.actuator_gear[index, 0]),
        gain=float(mj.actuator_gainprm[index, 0]) if on else 0.0,
        bias=mj.actuator_biasprm[index, :3].tolist() if biased else [0.0] * 3,
        controls=limits(mj.actuator_ctrllimited, mj.actuator_ctrlrange) if clamps else None,
        forces=limits(mj.actuator_forcelimited, mj.actuator_forcerange),
    )
