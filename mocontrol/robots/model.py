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
    """The motors of a compiled model."""

    def __init__(self, mj: mujoco.MjModel) -> None:
        self.mj, joints = mj, mj.actuator_trnid[:, 0]
        self._positions = mj.jnt_qposadr[joints]
        self._filtered = mj.actuator_actadr >= 0
        self._control_range = _ranges(mj.actuator_ctrllimited, mj.actuator_ctrlrange)
        self._force_range = _ranges(mj.actuator_forcelimited, mj.actuator_forcerange)
        # Motors that share a joint share its limit, so their torques are summed first.
        driven, self._first = np.unique(joints, return_index=True)
        self._gears = (joints[:, None] == driven) * mj.actuator_gear[:, :1]
        self._torque_range = _ranges(mj.jnt_actfrclimited, mj.jnt_actfrcrange)[:, driven]

    def power(self, before: Array, after: Array, action: Array, dt: float, xp: Any = np) -> Array:
        """Sum over joints of |torque x speed| in W, between two states `dt` seconds apart."""
        mj, at, middle = self.mj, self._positions, (before + after) / 2
        gear, bias = mj.actuator_gear[:, 0], mj.actuator_biasprm
        speed = (after[..., at] - before[..., at]) / dt
        action = xp.clip(action, *self._control_range)
        drive = xp.where(self._filtered, middle[..., mj.nq + mj.nv + mj.actuator_actadr], action)
        force = mj.actuator_gainprm[:, 0] * drive + bias[:, 0]
        force += gear * (bias[:, 1] * middle[..., at] + bias[:, 2] * speed)
        torque = xp.clip(xp.clip(force, *self._force_range) @ self._gears, *self._torque_range)
        return abs(torque * speed[..., self._first]).sum(-1)


def _ranges(limited: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """The lower bounds and the upper bounds, infinite where there are none."""
    return np.where(limited[:, None], ranges, [-np.inf, np.inf]).T


class Model:
    """The robot's MJCF, with sensors that count contacts with the floor last in `sensordata`.

    A *state* is `qpos`, `qvel`, and then any actuators' activations. `euler` swaps RK4 for
    semi-implicit Euler: a quarter of the work.
    """

    def __init__(
        self, robot: Robot, *, euler: bool = False, spec: mujoco.MjSpec | None = None
    ) -> None:
        """`spec` is a changed model to take in place of the robot's own."""
        spec, names = spec or load_spec(robot), [name for foot in robot.foot_geoms for name in foot]
        for name in names:
            _count_contacts(spec, robot.floor, name)
        if robot.feet_only:
            _count_contacts(spec, robot.floor, None)
        self.robot = robot
        self.mj = mj = compile_spec(spec)
        mj.opt.disableflags &= ~int(mujoco.mjtDisableBit.mjDSBL_SENSOR)
        if euler and mj.opt.integrator == mujoco.mjtIntegrator.mjINT_RK4:
            mj.opt.integrator = mujoco.mjtIntegrator.mjINT_EULER
        self.dt = robot.step_seconds
        self.mass = float(mj.body_subtreemass[1])
        self.pose = np.array(
            mj.key(robot.start_keyframe).qpos if robot.start_keyframe else mj.qpos0
        )
        self.state_size: int = mj.nq + mj.nv + mj.na
        self.rest = np.r_[self.pose, np.zeros(mj.nv + mj.na)]
        self.foot_geoms = [[mj.geom(name).id for name in foot] for foot in robot.foot_geoms]
        self._in_foot = np.array([[name in foot for foot in robot.foot_geoms] for name in names])
        self._sensors = slice(mj.nsensordata - len(names) - robot.feet_only, None)
        self.motors = Motors(mj)

    def split(self, state: Array) -> tuple[Array, Array, Array]:
        """`qpos`, `qvel` and `act`."""
        nq, nv = self.mj.nq, self.mj.nv
        return state[..., :nq], state[..., nq : nq + nv], state[..., nq + nv :]

    def contacts(self, sensordata: Array) -> Array:
        """Per foot, whether it is on the floor."""
        counts = sensordata[..., self._sensors][..., : len(self._in_foot)]
        return counts @ self._in_foot.astype(np.float32) > 0

    def stumbled(self, sensordata: Array) -> Array:
        """Whether a robot that may stand on its feet only has anything else on the floor."""
        counts = sensordata[..., self._sensors]
        return self.robot.feet_only & (counts[..., -1] > counts[..., :-1].sum(-1))

    def power(self, states: Array, action: Array, xp: Any = np) -> Array:
        """Of a step, from its `[..., frame_skip + 1, state]` states."""
        parts = self.robot.power_intervals
        ends = states[..., :: self.robot.frame_skip // parts, :]
        before, after = ends[..., :-1, :], ends[..., 1:, :]
        return self.motors.power(before, after, action[..., None, :], self.dt / parts, xp).mean(-1)

    def posed(self) -> mujoco.MjData:
        """Where everything is in the start pose."""
        data = mujoco.MjData(self.mj)
        data.qpos[:] = self.pose
        mujoco.mj_kinematics(self.mj, data)
        return data

    def diagonals(self) -> tuple[tuple[int, int], ...]:
        """The pairs of feet that land together in a trot. Only a robot on four feet has any."""
        if len(self.foot_geoms) != 4 or self.robot.planar:
            return ()
        places = self.posed().geom_xpos[[foot[-1] for foot in self.foot_geoms], :2]
        x, y = (places - places.mean(0)).T
        first, second, third, fourth = np.argsort(np.arctan2(y, x)).tolist()
        return (first, third), (second, fourth)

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


def _count_contacts(spec: mujoco.MjSpec, floor: str, geom: str | None) -> None:
    """Add a sensor that counts the floor's contacts with `geom`, or with anything."""
    sensor = spec.add_sensor(
        type=mujoco.mjtSensor.mjSENS_CONTACT,
        objtype=mujoco.mjtObj.mjOBJ_GEOM,
        objname=floor,
        intprm=[1, 0, 1],  # Report the count of contacts, unreduced, in one slot.
    )
    if geom is not None:
        sensor.reftype, sensor.refname = mujoco.mjtObj.mjOBJ_GEOM, geom
