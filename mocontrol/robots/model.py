"""A robot's compiled MuJoCo model, and the constants read from it."""

from __future__ import annotations

import contextlib
import importlib.util
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from mocontrol.policy import Array
from mocontrol.robots.robot import Robot


@contextlib.contextmanager
def no_mujoco_warnings() -> Iterator[None]:
    """MuJoCo prints its warnings, and writes them to a log file in the working directory."""
    previous = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda message: None)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*settotalmass")  # In Gymnasium's HalfCheetah.
            yield
    finally:
        mujoco.set_mju_user_warning(previous)


def load_spec(robot: Robot) -> mujoco.MjSpec:
    if robot.files:
        assets = {name: data for name, data in robot.files.items() if name != robot.model}
        return mujoco.MjSpec.from_string(robot.files[robot.model].decode(), assets=assets)
    gymnasium = importlib.util.find_spec("gymnasium")
    assert gymnasium and gymnasium.origin
    folder = Path(gymnasium.origin).parent / "envs" / "mujoco" / "assets"
    return mujoco.MjSpec.from_file(str(folder / robot.model))


def compile_spec(spec: mujoco.MjSpec) -> mujoco.MjModel:
    with no_mujoco_warnings():
        return spec.compile()


class Motors:
    """The motors of a compiled model that steps every `dt` seconds."""

    def __init__(self, mj: mujoco.MjModel, dt: float) -> None:
        self.mj, self.dt = mj, dt
        self._positions = mj.jnt_qposadr[mj.actuator_trnid[:, 0]]
        self._force_range = np.where(
            mj.actuator_forcelimited[:, None], mj.actuator_forcerange, [-np.inf, np.inf]
        )

    def power(self, before: Array, after: Array, action: Array, xp: Any = np) -> Array:
        """Sum over motors of |torque x joint speed| in W, for a step between two `qpos`."""
        mj, at = self.mj, self._positions
        gear, bias = mj.actuator_gear[:, 0], mj.actuator_biasprm
        length = gear * (after[..., at] + before[..., at]) / 2
        speed = gear * (after[..., at] - before[..., at]) / self.dt
        force = mj.actuator_gainprm[:, 0] * action + bias[:, 0]
        force = xp.clip(force + bias[:, 1] * length + bias[:, 2] * speed, *self._force_range.T)
        return abs(force * speed).sum(-1)


class Model:
    """The robot's MJCF with one contact sensor per foot, last in `sensordata`.

    `euler` swaps the model's integrator for semi-implicit Euler: a quarter of the work of RK4.
    """

    def __init__(self, robot: Robot, *, euler: bool = False) -> None:
        spec = load_spec(robot)
        for geom in robot.feet.values():
            spec.add_sensor(
                type=mujoco.mjtSensor.mjSENS_CONTACT,
                objtype=mujoco.mjtObj.mjOBJ_GEOM,
                objname=geom,
                reftype=mujoco.mjtObj.mjOBJ_GEOM,
                refname=robot.floor,
                intprm=[1, 0, 1],  # Report the count of contacts, unreduced, in one slot.
            )
        self.robot = robot
        self.mj = mj = compile_spec(spec)
        if euler and mj.opt.integrator == mujoco.mjtIntegrator.mjINT_RK4:
            mj.opt.integrator = mujoco.mjtIntegrator.mjINT_EULER
        self.dt = robot.step_seconds
        self.mass = float(mj.body_subtreemass[1])
        self.pose = np.array(
            mj.key(robot.start_keyframe).qpos if robot.start_keyframe else mj.qpos0
        )
        self._motors = Motors(mj, self.dt)

    def contacts(self, sensordata: Array) -> Array:
        return sensordata[..., -len(self.robot.feet) :] > 0

    def power(self, before: Array, after: Array, action: Array, xp: Any = np) -> Array:
        return self._motors.power(before, after, action, xp)

    def observation_scaling(self) -> tuple[np.ndarray, np.ndarray]:
        """A centre and a scale that bring each observed number to about unit size.

        They follow from the kind of each joint. Statistics of experience would drift as the
        robot speeds up, and change what the stored controllers do.
        """
        mj, hidden = self.mj, self.robot.hidden_positions
        centre, scale = self.pose.copy(), np.full(mj.nq, 0.4)
        for joint in np.flatnonzero(
            mj.jnt_limited & (mj.jnt_type != int(mujoco.mjtJoint.mjJNT_BALL))
        ):
            low, high = mj.jnt_range[joint]
            at = mj.jnt_qposadr[joint]
            scale[at] = min((high - low) / 2, 0.6)
            centre[at] = np.clip(centre[at], low + scale[at], high - scale[at])
        scale[hidden] = 0.2
        speeds = np.full(mj.nv, 5.0)
        speeds[: 3 if self.robot.planar else 6] = 2.0
        return np.r_[centre[hidden:], np.zeros(mj.nv)], np.r_[scale[hidden:], speeds]
