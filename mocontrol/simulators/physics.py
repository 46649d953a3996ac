"""One robot's physics as pure JAX functions: Gymnasium's model under MJX, or Brax's own."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from mocontrol.robots import Robot
from mocontrol.robots.model import Model
from mocontrol.simulators.friction import mujoco_friction_frames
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
    height: jax.Array
    contacts: jax.Array
    healthy: jax.Array
    overturned: jax.Array


class Physics(Protocol):
    """Functions of one robot's state, to be batched by the caller."""

    dt: float
    mass: float

    def reset(self, key: jax.Array) -> Any: ...

    def step(self, state: Any, action: jax.Array) -> Any: ...

    def read(self, state: Any) -> Reading: ...

    def power(self, before: Any, after: Any, action: jax.Array) -> jax.Array: ...


class MjxState(NamedTuple):
    """What a step needs of Brax's state. Carrying the rest would only move memory about."""

    qpos: jax.Array
    qvel: jax.Array
    warmstart: jax.Array
    sensordata: jax.Array


class MjxPhysics:
    """Gymnasium's model, stepped by Brax's MJX pipeline."""

    def __init__(self, model: Model) -> None:
        self.model, self.robot, self.dt, self.mass = model, model.robot, model.dt, model.mass
        mj = copy.copy(model.mj)  # Brax writes to the model that it loads.
        mj.opt.iterations = min(mj.opt.iterations, SOLVER_ITERATIONS)
        mj.opt.ls_iterations = min(mj.opt.ls_iterations, LINE_SEARCH_ITERATIONS)
        with quietly():
            self._system = mjcf.load_model(mj)

    def start(self, qpos: jax.Array, qvel: jax.Array) -> MjxState:
        return MjxState(qpos, qvel, jnp.zeros_like(qvel), jnp.zeros(self.model.mj.nsensordata))

    def reset(self, key: jax.Array) -> MjxState:
        robot, (position_key, velocity_key) = self.robot, jax.random.split(key)
        offset = jax.random.uniform(position_key, (robot.positions,), minval=-1)
        if robot.reset_velocity == "normal":
            velocity = jax.random.normal(velocity_key, (robot.velocities,))
        else:
            velocity = jax.random.uniform(velocity_key, (robot.velocities,), minval=-1)
        return self.start(
            self.model.pose + robot.reset_noise * offset, robot.reset_noise * velocity
        )

    def step(self, state: MjxState, action: jax.Array) -> MjxState:
        def substep(state: MjxState, _: None) -> tuple[MjxState, None]:
            # `init` runs a forward pass whose results `step` recomputes; XLA removes it.
            data = pipeline.init(self._system, state.qpos, state.qvel)
            data = data.replace(qacc_warmstart=state.warmstart, sensordata=state.sensordata)
            data = pipeline.step(self._system, data, action)
            return MjxState(data.qpos, data.qvel, data.qacc_warmstart, data.sensordata), None

        with quietly(), mujoco_friction_frames():
            return jax.lax.scan(substep, state, length=self.robot.frame_skip)[0]

    def read(self, state: MjxState) -> Reading:
        robot = self.robot
        return Reading(
            observation=robot.observe(state.qpos, state.qvel, jnp),
            x=state.qpos[0],
            height=robot.height(state.qpos),
            contacts=self.model.contacts(state.sensordata),
            healthy=robot.healthy(state.qpos, state.qvel, jnp),
            overturned=robot.overturned(state.qpos, jnp),
        )

    def power(self, before: MjxState, after: MjxState, action: jax.Array) -> jax.Array:
        return jnp.asarray(self.model.power(before.qpos, after.qpos, action, jnp))


class BraxPhysics:
    """One of Brax's own environments, unchanged, with foot contacts read from its geometry."""

    def __init__(self, robot: Robot, simulator: str) -> None:
        with quietly():
            self.env = envs.get_environment(robot.name, backend=simulator.removeprefix("brax-"))
        self.robot, self.mj, self.dt = robot, self.env.sys.mj_model, float(self.env.dt)
        self.mass = float(self.mj.body_subtreemass[1])
        # In Brax's Ant only a sphere at the tip of each leg touches the floor.
        names = [geom.replace("ankle", "foot") for geom in robot.feet.values()]
        self._feet = np.array([self.mj.geom(name).id for name in names])

    def reset(self, key: jax.Array) -> Any:
        with quietly():
            return self.env.reset(key)

    def step(self, state: Any, action: jax.Array) -> Any:
        with quietly():
            return self.env.step(state.replace(metrics=dict(state.metrics)), action)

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
            height=body.x.pos[0, 2],
            contacts=centres[:, 2] - half_length * jnp.abs(axes[:, 2]) - radius < TOUCH_DISTANCE,
            healthy=state.done == 0,
            overturned=self.robot.overturned(body.q, jnp),
        )

    def power(self, before: Any, after: Any, action: jax.Array) -> jax.Array:
        motors = self.env.sys.actuator
        turned = (after.pipeline_state.q - before.pipeline_state.q)[motors.q_id]
        return jnp.abs(motors.gear * action * turned / self.dt).sum()
