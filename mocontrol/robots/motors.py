"""What an action from -1 to 1 does to each motor of a user's robot."""

from __future__ import annotations

from dataclasses import dataclass

import mujoco
import numpy as np

from mocontrol.errors import InputError
from mocontrol.robots.model import compile_spec
from mocontrol.robots.scene import HINGE, SLIDE

REACH = 0.6
"""Radians from the standing pose at an action of 1."""

SLIDE_SHARE = 0.5
"""The same for a slide, as a share of its range for each radian."""

DAMPING_SECONDS = 0.025
"""A PD layer's damping, over its stiffness."""


@dataclass(frozen=True, kw_only=True)
class Pd:
    """Gains for every motor. By default each gives its full torque at `reach` from its target."""

    stiffness: float | None = None
    damping: float | None = None


def motor_names(mj: mujoco.MjModel) -> tuple[str, ...]:
    return tuple(
        mj.actuator(index).name or mj.joint(mj.actuator_trnid[index, 0]).name or f"motor_{index}"
        for index in range(mj.nu)
    )


def servos(mj: mujoco.MjModel) -> np.ndarray:
    """Per motor, whether it pulls its joint to a position."""
    return np.asarray((mj.actuator_biastype != 0) & (mj.actuator_biasprm[:, 1] < 0))


def check_motors(mj: mujoco.MjModel) -> None:
    dynamics = mujoco.mjtDyn
    filters = dynamics.mjDYN_NONE, dynamics.mjDYN_FILTER, dynamics.mjDYN_FILTEREXACT
    for index in range(mj.nu):
        simple = (
            mj.actuator_trntype[index] == int(mujoco.mjtTrn.mjTRN_JOINT)
            and mj.jnt_type[mj.actuator_trnid[index, 0]] in (HINGE, SLIDE)
            and mj.actuator_dyntype[index] in map(int, filters)
            and mj.actuator_gaintype[index] == int(mujoco.mjtGain.mjGAIN_FIXED)
            and mj.actuator_biastype[index] <= int(mujoco.mjtBias.mjBIAS_AFFINE)
            and mj.actuator_gainprm[index, 0] * mj.actuator_gear[index, 0] != 0
        )
        if not simple:
            raise InputError(
                f"Actuator {mj.actuator(index).name or index} must be a <motor>, <position> or "
                "<velocity> on a hinge or slide joint, with a gear that is not 0."
            )


def scale_actions(
    spec: mujoco.MjSpec, *, pose: np.ndarray | None, reach: float, pd: Pd | None
) -> None:
    """Make every motor's control an action. Servos move about `pose`, or else span their range."""
    mj = compile_spec(spec)
    check_motors(mj)
    if pd and pose is not None:
        _add_pd(spec, mj, reach, pd)
        mj = compile_spec(spec)
    for index, motor in enumerate(spec.actuators):
        gain, joint = mj.actuator_gainprm[index, 0], mj.actuator_trnid[index, 0]
        if pose is not None and servos(mj)[index]:
            middle = _holding(mj, index, pose[mj.jnt_qposadr[joint]])
            half = abs(_holding(mj, index, _reach(mj, joint, reach)) - _holding(mj, index, 0))
            low, high = (
                mj.actuator_ctrlrange[index] if mj.actuator_ctrllimited[index] else (-9e9, 9e9)
            )
            middle = np.clip(middle, low, high)
            limits = np.clip([(low - middle) / half, (high - middle) / half], -1, 1)
        else:
            low, high = _control_range(mj, index)
            middle, half, limits = (low + high) / 2, (high - low) / 2, np.array([-1, 1])
        motor.biasprm[:3] = mj.actuator_biasprm[index, :3] + [gain * middle, 0, 0]
        motor.biastype = mujoco.mjtBias.mjBIAS_AFFINE
        motor.gainprm[0] = gain * half
        motor.inheritrange = 0
        motor.ctrlrange = limits
        if not mj.actuator_ctrllimited[index]:
            motor.ctrllimited = True
        if mj.actuator_actlimited[index]:
            motor.actrange = (mj.actuator_actrange[index] - middle) / half


def _reach(mj: mujoco.MjModel, joint: int, reach: float) -> float:
    if mj.jnt_type[joint] == SLIDE and mj.jnt_limited[joint]:
        return float(reach * SLIDE_SHARE * np.ptp(mj.jnt_range[joint]))
    return reach


def _holding(mj: mujoco.MjModel, motor: int, position: float) -> float:
    """The control at which a servo is at rest with its joint at `position`."""
    constant, by_length = mj.actuator_biasprm[motor, :2]
    length = position * mj.actuator_gear[motor, 0]
    return float(-(constant + by_length * length) / mj.actuator_gainprm[motor, 0])


def _control_range(mj: mujoco.MjModel, motor: int) -> np.ndarray:
    """Its own, or else what follows from the limits on its force or its joint."""
    joint, gain = mj.actuator_trnid[motor, 0], mj.actuator_gainprm[motor, 0]
    if mj.actuator_ctrllimited[motor]:
        return np.array(mj.actuator_ctrlrange[motor])
    if servos(mj)[motor] and mj.jnt_limited[joint]:
        return np.sort([_holding(mj, motor, end) for end in mj.jnt_range[joint]])
    if not mj.actuator_biasprm[motor].any():
        if mj.actuator_forcelimited[motor]:
            return np.sort(mj.actuator_forcerange[motor] / gain)
        if mj.jnt_actfrclimited[joint]:
            return np.sort(mj.jnt_actfrcrange[joint] / (gain * mj.actuator_gear[motor, 0]))
    raise InputError(
        f"Nothing limits the actuator {motor_names(mj)[motor]}. Limit it with a ctrlrange."
    )


def _add_pd(spec: mujoco.MjSpec, mj: mujoco.MjModel, reach: float, pd: Pd) -> None:
    """Each torque motor becomes a position servo, within the same torque."""
    for index, motor in enumerate(spec.actuators):
        if mj.actuator_biasprm[index].any():
            continue
        joint, gear = mj.actuator_trnid[index, 0], mj.actuator_gear[index, 0]
        forces = np.sort(_control_range(mj, index) * mj.actuator_gainprm[index, 0])
        if mj.actuator_forcelimited[index]:
            forces = np.clip(forces, *mj.actuator_forcerange[index])
        stiffness = pd.stiffness or abs(gear * forces).max() / _reach(mj, joint, reach)
        # MuJoCo's Euler step takes this damping explicitly, and too much of it rings.
        stable = 0.5 / (mj.dof_invweight0[mj.jnt_dofadr[joint]] * mj.opt.timestep)
        damping = min(DAMPING_SECONDS * stiffness, stable) if pd.damping is None else pd.damping
        motor.gainprm[0] = stiffness / gear**2
        motor.biasprm[:3] = 0, -stiffness / gear**2, -damping / gear**2
        motor.biastype = mujoco.mjtBias.mjBIAS_AFFINE
        motor.forcerange, motor.forcelimited = forces, True
        motor.ctrlrange, motor.ctrllimited = [0, 0], False
