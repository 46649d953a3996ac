"""One robot's physics as pure JAX functions: Gymnasium's model under MJX, or Brax's own."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import mujoco
import numpy as np

from mocontrol.errors import first_line
from mocontrol.robots import Robot
from mocontrol.robots.model import Model
from mocontrol.simulators.mjx_coverage import uncovered
from mocontrol.simulators.mjx_fixes import as_mujoco
from mocontrol.simulators.quiet import quietly

with quietly():
    from brax import envs, math
    from brax.io import mjcf
    from brax.mjx import pipeline

SOLVER_ITERATIONS = 8
LINE_SEARCH_ITERATIONS = 10
"""MJX pays for every allowed iteration of a batch; the models' defaults are 100 and 50."""

TOUCH_DISTANCE = 0.002
"""A foot of Brax's own robots is on the floor within this many metres of it."""


class Reading(NamedTuple):
    observation: jax.Array
    x: jax.Array
    y: jax.Array
    height: jax.Array
    contacts: jax.Array
    healthy: jax.Array
    overturned: jax.Array
    state: jax.Array
    """What `Physics.start` takes."""


class Physics(Protocol):
    """Functions of one robot's state, to be batched by the caller."""

    robot: Robot
    dt: float
    mass: float
    rest: np.ndarray

    def start(self, state: jax.Array) -> Any: ...

    def step(self, state: Any, action: jax.Array) -> tuple[Any, jax.Array]:
        """The next state, and the motors' power on the way."""

    def read(self, state: Any) -> Reading: ...


class MjxState(NamedTuple):
    """What a step needs of Brax's state. Carrying the rest would only move memory about."""

    state: jax.Array
    warmstart: jax.Array
    sensordata: jax.Array


class MjxPhysics:
    """Gymnasium's model, stepped by Brax's MJX pipeline."""

    def __init__(self, model: Model) -> None:
        self.model, self.robot, self.rest = model, model.robot, model.rest
        self.dt, self.mass = model.dt, model.mass
        mj = copy.copy(model.mj)  # Brax writes to the model that it loads.
        mj.opt.solver = mujoco.mjtSolver.mjSOL_NEWTON
        mj.opt.iterations, mj.opt.ls_iterations = SOLVER_ITERATIONS, LINE_SEARCH_ITERATIONS
        with quietly():
            self._system = mjcf.load_model(mj)

    def start(self, state: jax.Array) -> MjxState:
        mj = self.model.mj
        return MjxState(state, jnp.zeros(mj.nv), jnp.zeros(mj.nsensordata))

    def step(self, state: MjxState, action: jax.Array) -> tuple[MjxState, jax.Array]:
        def substep(now: MjxState, _: None) -> tuple[MjxState, jax.Array]:
            qpos, qvel, act = self.model.split(now.state)
            # `init` runs a forward pass whose results `step` recomputes; XLA removes it.
            data = pipeline.init(self._system, qpos, qvel)
            data = data.replace(act=act, qacc_warmstart=now.warmstart, sensordata=now.sensordata)
            data = pipeline.step(self._system, data, action)
            after = jnp.concatenate([data.qpos, data.qvel, data.act])
            return MjxState(after, data.qacc_warmstart, data.sensordata), after

        with quietly(), as_mujoco():
            moved, states = jax.lax.scan(substep, state, length=self.robot.frame_skip)
        return moved, self.model.power(jnp.concatenate([state.state[None], states]), action, jnp)

    def read(self, state: MjxState) -> Reading:
        robot, (qpos, qvel, _) = self.robot, self.model.split(state.state)
        return Reading(
            observation=robot.observe(qpos, qvel, jnp),
            x=qpos[0],
            y=robot.sideways(qpos),
            height=robot.height(qpos),
            contacts=self.model.contacts(state.sensordata),
            healthy=robot.healthy(qpos, qvel, jnp) & ~self.model.stumbled(state.sensordata),
            overturned=robot.overturned(qpos, jnp),
            state=state.state,
        )


class Unsupported(Exception):
    """MJX or Brax cannot step a model. The message completes "brax ..."."""


def supported_physics(model: Model) -> MjxPhysics:
    """They find some features when they load a model, and others only when a step is traced."""
    if missing := uncovered(model.mj):
        raise Unsupported(f"does not cover {', '.join(missing)}")
    try:
        physics = MjxPhysics(model)
        if model.robot.files:
            start = physics.start(jnp.asarray(model.rest, jnp.float32))
            jax.eval_shape(physics.step, start, jnp.zeros(model.mj.nu))
    except Exception as error:  # They raise many kinds.
        raise Unsupported(f"refuses the model ({first_line(error)})") from error
    return physics


class BraxPhysics:
    """One of Brax's own environments, unchanged, with foot contacts read from its geometry."""

    def __init__(self, robot: Robot, simulator: str) -> None:
        with quietly():
            self.env = envs.get_environment(robot.name, backend=simulator.removeprefix("brax-"))
        self.robot, self.mj, self.dt = robot, self.env.sys.mj_model, float(self.env.dt)
        self.mass = float(self.mj.body_subtreemass[1])
        self.rest = np.r_[np.asarray(self.env.sys.init_q), np.zeros(robot.velocities)]
        # In Brax's Ant only a sphere at the tip of each leg touches the floor.
        names = [geoms[0].replace("ankle", "foot") for geoms in robot.foot_geoms]
        self._feet = np.array([self.mj.geom(name).id for name in names])

    def reset(self, key: jax.Array) -> Any:
        with quietly():
            return self.env.reset(key)

    def start(self, state: jax.Array) -> Any:
        with quietly():
            body = self.env.pipeline_init(*jnp.split(state, [self.robot.positions]))
            fresh = self.env.reset(jax.random.PRNGKey(0))
            return fresh.replace(pipeline_state=body, obs=self.env._get_obs(body))

    def step(self, state: Any, action: jax.Array) -> tuple[Any, jax.Array]:
        with quietly():
            after = self.env.step(state.replace(metrics=dict(state.metrics)), action)
        motors = self.env.sys.actuator
        turned = (after.pipeline_state.q - state.pipeline_state.q)[motors.q_id]
        return after, jnp.abs(motors.gear * action * turned / self.dt).sum()

    def read(self, state: Any) -> Reading:
        mj, feet, body = self.mj, self._feet, state.pipeline_state
        links = body.x.take(mj.geom_bodyid[feet] - 1)
        rotate = jax.vmap(math.rotate)
        centres = links.pos + rotate(mj.geom_pos[feet], links.rot)
        axes = rotate(
            rotate(jnp.tile(jnp.array([0.0, 0.0, 1.0]), (len(feet), 1)), mj.geom_quat[feet]),
            links.rot,
        )
        radius, half_length = mj.geom_size[feet, :2].T
        return Reading(
            observation=state.obs,
            x=body.x.pos[0, 0],
            y=body.x.pos[0, 1],
            height=body.x.pos[0, 2],
            contacts=centres[:, 2] - half_length * jnp.abs(axes[:, 2]) - radius < TOUCH_DISTANCE,
            healthy=state.done == 0,
            overturned=self.robot.overturned(body.q, jnp),
            state=jnp.concatenate([body.q, body.qd]),
        )
