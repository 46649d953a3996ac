"""A robot's compiled MuJoCo model, and the constants read from it."""

from __future__ import annotations

import contextlib
import importlib.util
import warnings
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from mocontrol.compiler.batch import Array
from mocontrol.robots.gaits import alternating
from mocontrol.robots.robot import Robot

_BALL = int(mujoco.mjtJoint.mjJNT_BALL)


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


class Model:
    """The robot's MJCF, compiled.

    A *state* is `qpos`, `qvel`, and then any actuators' activations. `euler` swaps RK4 for
    semi-implicit Euler: a quarter of the work.

    Attributes:
        links: The bodies of the robot that have a joint. Each carries those welded to it.
        joints: Its hinges and slides, but for the torso's own.
        driven: The actuator of each of the robot's `motors`. The others stay at control 0.
    """

    def __init__(
        self, robot: Robot, *, euler: bool = False, spec: mujoco.MjSpec | None = None
    ) -> None:
        """`spec` is a changed model to take in place of the robot's own."""
        self.robot, self.spec = robot, spec or load_spec(robot)
        self.mj = mj = compile_spec(self.spec)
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
        self.links = np.flatnonzero((mj.body_jntnum > 0) & (mj.body_rootid == 1))
        self.joints = np.flatnonzero(np.isin(mj.jnt_bodyid, self.links[1:]) & (mj.jnt_type > _BALL))
        self.driven = np.array(robot.actuators or range(robot.actions))

    def __getstate__(self) -> dict[str, Any]:
        """MuJoCo cannot pickle a spec that has assets."""
        return self.__dict__ | {"spec": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state | {"spec": load_spec(state["robot"])}

    @cached_property
    def reach(self) -> float:
        """How far the robot extends from its torso along the floor, in the start pose."""
        data, own = self.posed(), self.mj.body_rootid[self.mj.geom_bodyid] == 1
        apart = np.linalg.norm((data.geom_xpos - data.xpos[1])[:, :2], axis=1)
        return float((apart + self.mj.geom_rbound)[own].max())

    @cached_property
    def driven_joints(self) -> np.ndarray:
        return np.asarray(self.mj.actuator_trnid[self.driven, 0])

    @cached_property
    def reaches(self) -> np.ndarray:
        """How far an action of 1 moves each servo's target. For a torque motor, 1."""
        mj, driven = self.mj, self.driven
        spring = -mj.actuator_biasprm[driven, 1] * mj.actuator_gear[driven, 0]
        return np.divide(
            mj.actuator_gainprm[driven, 0], spring, out=np.ones(len(driven)), where=spring != 0
        )

    @cached_property
    def splaying(self) -> np.ndarray:
        """Where `qpos` has the driven joints that do not swing a leg fore and aft."""
        lengthwise = abs(self.posed().xaxis[self.driven_joints, 1]) > 0.5
        across = self.driven_joints[~lengthwise] if lengthwise.mean() >= 0.5 else np.zeros(0, int)
        return np.asarray(self.mj.jnt_qposadr[across])

    @cached_property
    def _feet(self) -> np.ndarray:
        """Each foot's last geom in the start pose, from the torso."""
        data = self.posed()
        return np.asarray(data.geom_xpos[[foot[-1] for foot in self.foot_geoms]] - data.xpos[1])

    @property
    def foot_heights(self) -> np.ndarray:
        """Over the floor, when it stands."""
        return self._feet[:, 2] + self.robot.stature

    @property
    def foot_places(self) -> np.ndarray:
        """`[feet, 2]`: how far each is ahead of the torso and to its left, in statures."""
        return self._feet[:, :2] / self.robot.stature

    @property
    def foot_turns(self) -> np.ndarray:
        return alternating(self.foot_places)

    @property
    def stance_width(self) -> float:
        return float(np.ptp(self._feet[:, 1]))

    def place(self, qpos: np.ndarray) -> np.ndarray:
        """The torso's x and y."""
        return np.array([qpos[0], self.robot.sideways(qpos)])

    def translation(self, by: np.ndarray) -> np.ndarray:
        """The change in `qpos` that moves the robot by x, y and z."""
        change = np.zeros((*by.shape[:-1], self.robot.positions))
        own = by[..., ::2] if self.robot.planar else by
        change[..., : own.shape[-1]] = own
        return change

    def split(self, state: Array) -> tuple[Array, Array, Array]:
        """`qpos`, `qvel` and `act`."""
        nq, nv = self.mj.nq, self.mj.nv
        return state[..., :nq], state[..., nq : nq + nv], state[..., nq + nv :]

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
