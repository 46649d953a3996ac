"""One robot's physics as pure JAX functions: Gymnasium's model under MJX, or Brax's own."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import mujoco
import numpy as np

from mocontrol.errors import first_line
from mocontrol.physics.actuation import Motors, State
from mocontrol.physics.engine import changes, efforts
from mocontrol.robots import Robot
from mocontrol.robots.model import Model, compile_spec
from mocontrol.simulators.brax.coverage import uncovered
from mocontrol.simulators.brax.mjx_fixes import as_mujoco
from mocontrol.simulators.brax.quiet import quietly
from mocontrol.tasks import Task, Term, task_of

with quietly():
    from brax import envs, math
    from brax.io import mjcf
    from brax.mjx import pipeline

SOLVER_ITERATIONS = 8
LINE_SEARCH_ITERATIONS = 10
"""MJX pays for every allowed iteration of a batch; the models' defaults are 100 and 50."""

TOUCH_DISTANCE = 0.002
"""A foot of Brax's own robots is on the floor within this many metres of it."""


Arrays = dict[str, jax.Array]
"""Fields of `Task.block`."""


class Physics(Protocol):
    """Functions of one robot, to be batched by the caller."""

    task: Task

    def start(self, state: jax.Array) -> Any:
        """What it keeps between steps, besides the task's `state`."""

    def step(self, kept: Any, given: Arrays) -> tuple[Any, Arrays]: ...


class MjxPhysics:
    """Gymnasium's model, stepped by Brax's MJX pipeline. Of uneven ground it has only the slope."""

    def __init__(self, task: Task) -> None:
        self.task, model, robot = task, task.model, task.robot
        spec, names = model.spec.copy(), [name for foot in robot.foot_geoms for name in foot]
        for name in (*names, None):
            _count_contacts(spec, robot.floor, name)
        self._in_foot = np.array([[name in foot for foot in robot.foot_geoms] for name in names])
        self._mj = mj = compile_spec(spec)
        mj.opt.integrator, mj.opt.solver = model.mj.opt.integrator, mujoco.mjtSolver.mjSOL_NEWTON
        mj.opt.iterations, mj.opt.ls_iterations = SOLVER_ITERATIONS, LINE_SEARCH_ITERATIONS
        mj.opt.disableflags &= ~int(mujoco.mjtDisableBit.mjDSBL_SENSOR)
        with quietly():
            self._system = mjcf.load_model(copy.copy(mj))  # Brax writes to the model that it loads.

    def start(self, state: jax.Array) -> jax.Array:
        return jnp.zeros(self._mj.nv)

    def step(self, kept: jax.Array, given: Arrays) -> tuple[jax.Array, Arrays]:
        """It keeps the solver's warm start."""
        model, robot, system = self.task.model, self.task.robot, self._in_world(given)
        last_geoms = np.array([foot[-1] for foot in model.foot_geoms])

        def substep(carry: Any, index: jax.Array) -> tuple[Any, Any]:
            (qpos, qvel, act), ctrl = model.split(carry[0]), given["ctrl"]
            if "lag" in given:
                ctrl = jnp.where(index < given["lag"], given["early"], ctrl)
            # `init` runs a forward pass whose results `step` recomputes; XLA removes it.
            data = pipeline.init(system, qpos, qvel).replace(act=act, qacc_warmstart=carry[1])
            data = pipeline.step(system, data, ctrl)
            after = jnp.concatenate([data.qpos, data.qvel, data.act])
            counts = data.sensordata[-len(self._in_foot) - 1 :]
            return (after, data.qacc_warmstart), (after, counts, data.geom_xpos[last_geoms])

        before = jnp.concatenate([given["qpos"], given["qvel"], given["act"]])
        with quietly(), as_mujoco():
            (after, kept), (states, counts, feet) = jax.lax.scan(
                substep, (before, kept), jnp.arange(robot.frame_skip)
            )
        ends = jnp.concatenate([before[None], states])[:: robot.frame_skip // robot.power_intervals]
        power, torque = efforts(model, Motors(model.mj), ends, given, jnp)
        of_feet, of_all = counts[-1, :-1], counts[-1, -1:]
        return kept, dict(zip(State._fields, model.split(after), strict=True)) | {
            "contacts": jnp.minimum(of_feet @ self._in_foot.astype(np.float32), 1),
            "stumbled": jnp.minimum(of_all - of_feet.sum(), 1),
            "feet": feet[-1].ravel(),
            "strayed": jnp.zeros(1),
            "power": power,
            "torque": torque,
        }

    def _in_world(self, given: Arrays) -> Any:
        changed = changes(self.task.model, self._mj, given, jnp)
        if "ground" in given:
            x, y = given["ground"][:2]
            tilt = jnp.array([1 + jnp.sqrt(1 + x * x + y * y), y, -x, 0])
            floor = self._mj.geom(self.task.robot.floor).id
            changed["geom_quat"] = self._system.geom_quat.at[floor].set(
                tilt / jnp.linalg.norm(tilt)
            )
        return self._system.replace(**changed)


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


class Unsupported(Exception):
    """MJX or Brax cannot step a model. The message completes "brax ..."."""


def supported_physics(task: Task) -> MjxPhysics:
    """They find some features when they load a model, and others only when a step is traced."""
    if missing := uncovered(task.model.mj):
        raise Unsupported(f"does not cover {', '.join(missing)}")
    try:
        physics = MjxPhysics(task)
        if task.robot.files:
            given = task.block.split(jnp.zeros(task.block.size))
            jax.eval_shape(physics.step, given["guess"], given)
    except Exception as error:  # They raise many kinds.
        raise Unsupported(f"refuses the model ({first_line(error)})") from error
    return physics


class BraxPhysics:
    """One of Brax's own environments, unchanged, with foot contacts read from its geometry.

    It keeps its own state from step to step. `task` is the same robot's, with Brax's rest pose,
    mass and duration of a step.
    """

    def __init__(self, robot: Robot, simulator: str, terms: Sequence[Term] = ()) -> None:
        with quietly():
            self.env = envs.get_environment(robot.name, backend=simulator.removeprefix("brax-"))
        self.mj, model = (
            self.env.sys.mj_model,
            Model(replace(robot, step_seconds=float(self.env.dt))),
        )
        # Brax's robots in a plane have their own zero of height.
        self._lift = np.zeros(robot.positions)
        self._lift[1] = robot.planar * (model.pose[1] - self.env.sys.init_q[1])
        model.mass = float(self.mj.body_subtreemass[1])
        model.rest[: robot.positions] = self.env.sys.init_q + self._lift
        self.task = task_of(model, terms=terms)
        # In Brax's Ant only a sphere at the tip of each leg touches the floor.
        names = [geoms[0].replace("ankle", "foot") for geoms in robot.foot_geoms]
        self._feet = np.array([self.mj.geom(name).id for name in names])

    def reset(self, key: jax.Array) -> Any:
        with quietly():
            return self.env.reset(key)

    def start(self, state: jax.Array) -> Any:
        fields = self.task.layout.split(state)
        with quietly():
            body = self.env.pipeline_init(fields["qpos"] - self._lift, fields["qvel"])
            fresh = self.env.reset(jax.random.PRNGKey(0))
            return fresh.replace(pipeline_state=body, obs=self.env._get_obs(body))

    def step(self, kept: Any, given: Arrays) -> tuple[Any, Arrays]:
        with quietly():
            after = self.env.step(kept.replace(metrics=dict(kept.metrics)), given["ctrl"])
        old, new, motors = kept.pipeline_state, after.pipeline_state, self.env.sys.actuator
        torques, hidden = motors.gear * given["ctrl"], self.task.robot.hidden_positions
        speeds = (new.q - old.q)[motors.q_id] / self.env.dt
        centres, clearances = self._feet_of(new)
        moved = (new.x.pos[0] - old.x.pos[0])[:hidden]
        return after, {
            "qpos": jnp.concatenate([moved, self.positions(new)[hidden:]]),
            "qvel": new.qd,
            "act": jnp.zeros(0),
            "contacts": (clearances < TOUCH_DISTANCE).astype(jnp.float32),
            "stumbled": jnp.zeros(1),
            "feet": (centres - old.x.pos[0].at[2].set(0)).ravel(),
            "strayed": jnp.zeros(1),
            "power": jnp.abs(torques * speeds).sum(keepdims=True),
            "torque": jnp.abs(torques).max(keepdims=True),
        }

    def positions(self, body: Any) -> jax.Array:
        """`qpos` as Gymnasium's model has it."""
        robot = self.task.robot
        return (
            body.q
            if robot.height_offset
            else body.q.at[robot.hidden_positions].set(body.x.pos[0, 2])
        )  # type: ignore[no-any-return]

    def _feet_of(self, body: Any) -> tuple[jax.Array, jax.Array]:
        """Their centres, and their heights over the floor."""
        mj, feet, rotate = self.mj, self._feet, jax.vmap(math.rotate)
        links, up = body.x.take(mj.geom_bodyid[feet] - 1), jnp.tile(jnp.eye(3)[2], (len(feet), 1))
        centres = links.pos + rotate(mj.geom_pos[feet], links.rot)
        axes = rotate(rotate(up, mj.geom_quat[feet]), links.rot)
        radius, half_length = mj.geom_size[feet, :2].T
        return centres, centres[:, 2] - half_length * jnp.abs(axes[:, 2]) - radius
