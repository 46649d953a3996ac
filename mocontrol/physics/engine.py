"""A control step in MuJoCo's C engine, with an episode's world as changes to the model."""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping
from typing import Any

import mujoco
import numpy as np

from mocontrol.compiler.batch import Array, Batch, stacked, unstacked
from mocontrol.compiler.numbers import Vector, vector
from mocontrol.physics.actuation import Motors, State
from mocontrol.physics.height_field import HeightField
from mocontrol.physics.step import controls
from mocontrol.robots.model import Model

Arrays = Mapping[str, Array]
"""Fields of `block_layout`."""

LEAST_FRICTION = 1e-5

_BAD_NUMBERS = slice(
    int(mujoco.mjtWarning.mjWARN_BADQPOS), int(mujoco.mjtWarning.mjWARN_BADQACC) + 1
)


def changes(model: Model, mj: mujoco.MjModel, world: Arrays, xp: Any = np) -> dict[str, Array]:
    """The arrays of `mj`, which holds the robot of `model`, as they are in `world`."""
    changed: dict[str, Array] = {}
    torso, mass = np.arange(mj.nbody) == 1, mj.body_mass
    if "mass" in world:
        links = mj.body_weldid[:, None] == model.links
        factors = 1 + links.astype(float) @ (world["mass"] - 1)
        mass = mass * factors
        changed |= {"body_mass": mass, "body_inertia": mj.body_inertia * factors[:, None]}
    if "load" in world:
        shift = world["load"][1:] * np.array([1, not model.robot.planar, 1])
        mass = mass + torso * world["load"][0]
        changed |= {"body_mass": mass, "body_ipos": mj.body_ipos + torso[:, None] * shift}
    if "body_mass" in changed:
        changed["body_subtreemass"] = _subtrees(mj) @ mass
    if "friction" in world:
        factor = xp.maximum(world["friction"], LEAST_FRICTION)
        changed["geom_friction"] = mj.geom_friction * xp.where(np.arange(3) < 1, factor, 1)
        changed["pair_friction"] = mj.pair_friction * xp.where(np.arange(5) < 2, factor, 1)
    if "strength" in world:
        for name in ("actuator_gainprm", "actuator_biasprm", "actuator_forcerange"):
            changed[name] = getattr(mj, name) * world["strength"][:, None]
        drives = np.arange(mj.njnt)[:, None] == mj.actuator_trnid[:, 0]
        factors = world["strength"][drives.argmax(1)]
        changed["jnt_actfrcrange"] = mj.jnt_actfrcrange * factors[:, None]
    return changed


def _subtrees(mj: mujoco.MjModel) -> np.ndarray:
    """`[bodies, bodies]`: 1 where the second is the first, or hangs from it."""
    within = np.eye(mj.nbody)
    for body in range(mj.nbody - 1, 0, -1):
        within[mj.body_parentid[body]] += within[body]
    return within


def efforts(
    model: Model, motors: Motors, states: Array, given: Arrays, xp: Any = np
) -> tuple[Array, Array]:
    """The `power` and `torque` of control steps, from their states `[..., intervals + 1, state]`.

    `given` has the steps' controls, and any `strength` that `motors` do not have already.
    """
    robot, intervals = model.robot, states.shape[-2] - 1
    names = given.keys() & {"ctrl", "early", "lag", "strength"}
    alone = xp is np and states.shape[:-1] == (2,)

    def numbers(array: Array) -> Vector:
        return vector(array[0].tolist()) if alone else unstacked(array, xp)  # Floats are quicker.

    fields = {name: numbers(given[name][..., None, :]) for name in names}
    ends = states[..., :-1, :], states[..., 1:, :]
    before, after = (State(*model.split(numbers(each))) for each in ends)
    skip = robot.frame_skip // intervals
    ctrl = controls(fields, Batch(skip * np.arange(intervals), xp), skip)
    both = motors.effort(before, after, ctrl, model.dt / intervals, fields.get("strength"))
    each = stacked(both, ends[0].shape[:-1], xp)
    return each[..., :1].mean(-2), each[..., 1:].max(-2)


class Feet:
    """Reads the fields `contacts`, `stumbled` and `feet` from the data of `mj`."""

    def __init__(self, model: Model, mj: mujoco.MjModel) -> None:
        feet = [[mj.geom(name).id for name in foot] for foot in model.robot.foot_geoms]
        self._floor, self._last = mj.geom(model.robot.floor).id, [foot[-1] for foot in feet]
        self._parts = np.where(mj.body_rootid[mj.geom_bodyid] == 1, len(feet), len(feet) + 1)
        """Per geom: its foot, or else the rest of the robot, or else anything else."""
        self._has_gaps = mj.geom_gap.any() or mj.pair_gap.any()
        for index, foot in enumerate(feet):
            self._parts[foot] = index

    def read(self, data: mujoco.MjData, origin: np.ndarray) -> dict[str, np.ndarray]:
        touching, pairs = np.zeros(len(self._last) + 2), data.contact.geom
        if self._has_gaps:  # A contact in its gap gives no force.
            pairs = pairs[data.contact.exclude == 0]
        for a, b in pairs.tolist():
            if self._floor in (a, b):
                touching[self._parts[a + b - self._floor]] = 1
        feet = (data.geom_xpos.take(self._last, 0) - origin).ravel()
        return {"contacts": touching[:-2], "stumbled": touching[-2:-1], "feet": feet}


class Engine:
    """One robot, in worlds that differ from the model in what is `varied`.

    Attributes:
        intact: The model that a world changes. It is `mj` itself if nothing is varied.
    """

    def __init__(self, model: Model, varied: Collection[str] = ()) -> None:
        self.model = model
        self._field = HeightField(model) if "ground" in varied else None
        self.intact = self._field.mj if self._field else model.mj
        self.mj = copy.copy(self.intact) if varied else self.intact
        self.data, self.feet = mujoco.MjData(self.mj), Feet(model, self.mj)
        self._slope = np.zeros(2)
        self._view()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state
        self._view()

    def _view(self) -> None:
        """Asking `data` for its arrays at each step would take as long as a small robot's step."""
        data = self.data
        self._state, self._ctrl = (data.qpos, data.qvel, data.act), data.ctrl
        self._resets = data.warning.number[_BAD_NUMBERS]

    def begin(self, start: Arrays) -> None:
        """An episode, from fields of its world and of its state."""
        mj, data, model = self.mj, self.data, self.model
        for name, values in changes(model, self.intact, start).items():
            getattr(mj, name)[:] = values
        if "load" in start:  # Or else MuJoCo may place things by the centre of mass, which moved.
            mj.body_sameframe[1] = mj.geom_sameframe[mj.geom_bodyid == 1] = 0
        mujoco.mj_resetData(mj, data)
        data.qpos, data.qvel, data.act = start["qpos"], start["qvel"], start["act"]
        if self._field:
            self._field.shape(mj, start["ground"])
            self._slope = start["ground"][:2] * [1, not model.robot.planar]
            move = np.r_[start["place"] - model.place(data.qpos), self._slope @ start["place"]]
            data.qpos += model.translation(move)
            self._field.follow(mj, start["place"])

    def origin(self) -> np.ndarray:
        """The point of the slope under the torso."""
        x, y = self._state[0][0], self.model.robot.sideways(self._state[0])
        return np.array([x, y, self._slope[0] * x + self._slope[1] * y])

    def step(self, given: Arrays) -> np.ndarray:
        """`[intervals + 1, state]`: the states at the ends of the robot's `power_intervals`.

        On a bad number MuJoCo starts anew and goes on. The last state is then NaN.
        """
        mj, data, robot = self.mj, self.data, self.model.robot
        if self._field:
            self._field.follow(mj, self.model.place(data.qpos))
        skip, began = robot.frame_skip // robot.power_intervals, self._resets.tolist()
        lag = round(given["lag"][0]) if "lag" in given else 0
        states, done = [np.concatenate(self._state)], 0
        self._ctrl[:] = given["early"] if lag else given["ctrl"]
        for end in sorted({lag, *range(skip, robot.frame_skip + 1, skip)} - {0}):
            mujoco.mj_step(mj, data, end - done)
            if (done := end) == lag:
                self._ctrl[:] = given["ctrl"]
            if end % skip == 0:
                states.append(np.concatenate(self._state))
        if self._resets.tolist() != began:
            states[-1][:] = np.nan
        return np.array(states)
