"""Motors and servos on joints: MuJoCo's `mj_fwdActuation`."""

from __future__ import annotations

from dataclasses import dataclass

import mujoco
import numpy as np

from mocontrol.simulators.simd.algebra import Vector, clip, vector
from mocontrol.simulators.simd.tracer import where


@dataclass(frozen=True)
class Actuation:
    forces: Vector
    """Per degree of freedom."""
    damping: Vector
    """Per degree of freedom, how fast its force falls with its velocity."""
    activation_rates: Vector
    """Of the filtered actuators."""


def filter_times(mj: mujoco.MjModel) -> np.ndarray:
    """Per activation, the time constant of its filter."""
    return np.maximum(mj.actuator_dynprm[mj.actuator_actadr >= 0, 0], mujoco.mjMINVAL)


def actuate(mj: mujoco.MjModel, qpos: Vector, qvel: Vector, act: Vector, ctrl: Vector) -> Actuation:
    forces, damping, rates = np.zeros(mj.nv, object), np.zeros(mj.nv, object), []
    for motor in range(mj.nu):
        joint, gear = mj.actuator_trnid[motor, 0], mj.actuator_gear[motor, 0]
        dof, drive = mj.jnt_dofadr[joint], ctrl[motor]
        if mj.actuator_ctrllimited[motor]:
            drive = clip(drive, *mj.actuator_ctrlrange[motor])
        if (state := mj.actuator_actadr[motor]) >= 0:
            rates.append((drive - act[state]) / filter_times(mj)[state])
            drive = act[state]
        force, slope = drive * mj.actuator_gainprm[motor, 0], 0.0
        if mj.actuator_biastype[motor] == mujoco.mjtBias.mjBIAS_AFFINE:
            constant, by_length, by_speed = mj.actuator_biasprm[motor, :3]
            force += constant + qpos[mj.jnt_qposadr[joint]] * (by_length * gear)
            force += qvel[dof] * (by_speed * gear)
            slope = -by_speed * gear**2
        if mj.actuator_forcelimited[motor]:
            low, high = mj.actuator_forcerange[motor]
            force, slope = clip(force, low, high), where((force > low) & (force < high), slope, 0.0)
        forces[dof] += force * gear
        damping[dof] += slope
    for joint in np.flatnonzero(mj.jnt_actfrclimited):
        dof = mj.jnt_dofadr[joint]
        forces[dof] = clip(forces[dof], *mj.jnt_actfrcrange[joint])
    return Actuation(forces, damping, vector(rates))
