"""Gymnasium environments for users' robots and for Brax's own physics. Importing registers them."""

from __future__ import annotations

from typing import Any

import gymnasium
import mujoco
import numpy as np
from gymnasium.envs.mujoco.mujoco_env import MujocoEnv
from gymnasium.envs.mujoco.mujoco_rendering import MujocoRenderer

from mocontrol.errors import InputError
from mocontrol.robots import EPISODE_STEPS, PAPER_ROBOTS, Robot
from mocontrol.robots.model import Model
from mocontrol.runtime.origin import brax_env_name
from mocontrol.simulators import BRAX_OWN

Step = tuple[np.ndarray, Any, bool, bool, dict[str, Any]]


def _observation_space(robot: Robot) -> gymnasium.spaces.Box:
    return gymnasium.spaces.Box(-np.inf, np.inf, (robot.observations,), np.float64)


class RobotEnv(MujocoEnv):
    """A user's robot, under the rules of Gymnasium's walkers."""

    metadata: dict[str, Any] = {"render_modes": ["human", "rgb_array", "depth_array", "rgbd_tuple"]}  # noqa: RUF012

    def __init__(self, robot: Robot | None = None, **kwargs: Any) -> None:
        if robot is None:
            raise InputError("This environment needs its robot. Make it with agent.make_env().")
        self.robot, self._source = robot, Model(robot)
        self.metadata = self.metadata | {"render_fps": round(1 / self._source.dt)}
        # The base class wants the path of a file that exists; `_initialize_simulation` ignores it.
        super().__init__(__file__, robot.frame_skip, _observation_space(robot), **kwargs)
        # Where a servo's own range ends sooner, MuJoCo clips the action.
        self.action_space = gymnasium.spaces.Box(-1, 1, (robot.actions,), np.float32)

    def _initialize_simulation(self) -> tuple[mujoco.MjModel, mujoco.MjData]:
        model = self._source.mj
        model.vis.global_.offwidth, model.vis.global_.offheight = self.width, self.height
        return model, mujoco.MjData(model)

    def reset_model(self) -> np.ndarray:
        qpos, qvel, _ = self._source.split(self.robot.start(self.np_random, self._source.rest))
        self.set_state(qpos, qvel)
        return np.asarray(self.robot.observe(self.data.qpos, self.data.qvel))

    def _simulate(self, action: np.ndarray) -> float:
        """Take a step, and give the motors' mean power in it."""
        data, parts, states = self.data, self.robot.power_intervals, []
        for part in range(parts + 1):
            if part:
                self.do_simulation(action, self.frame_skip // parts)
            states.append(np.concatenate([data.qpos, data.qvel, data.act]))
        ends = np.array(states)
        return float(self._source.motors.power(ends[:-1], ends[1:], action, self.dt / parts).mean())

    def _stumbled(self) -> bool:
        if not self.robot.feet_only:
            return False
        pairs, floor = self.data.contact.geom, self.model.geom(self.robot.floor).id
        on_floor = set(pairs[(pairs == floor).any(1)].ravel().tolist())
        return bool(on_floor.difference([floor], *self._source.foot_geoms))

    def step(self, action: np.ndarray) -> Step:
        robot, data, before = self.robot, self.data, float(self.data.qpos[0])
        self.power = self._simulate(action)
        healthy = bool(robot.healthy(data.qpos, data.qvel)) and not self._stumbled()
        velocity = (data.qpos[0] - before) / self.dt
        reward = (
            velocity + robot.healthy_reward * healthy - robot.control_cost * np.square(action).sum()
        )
        if self.render_mode == "human":
            self.render()
        info = {"x_position": float(data.qpos[0]), "x_velocity": float(velocity)}
        return robot.observe(data.qpos, data.qvel), float(reward), not healthy, False, info


class BraxEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """One of Brax's own environments. `model` and `data` mirror its pose, for drawing."""

    metadata: dict[str, Any] = {"render_modes": ["human", "rgb_array"]}  # noqa: RUF012

    def __init__(
        self,
        robot: str,
        simulator: str,
        render_mode: str | None = None,
        width: int = 480,
        height: int = 480,
    ) -> None:
        import jax

        from mocontrol.simulators.physics import BraxPhysics

        self.robot, self.simulator, self.render_mode = PAPER_ROBOTS[robot], simulator, render_mode
        physics = BraxPhysics(self.robot, simulator)
        self.dt, self.model, self.data = physics.dt, physics.mj, mujoco.MjData(physics.mj)
        self.metadata = self.metadata | {"render_fps": round(1 / self.dt)}
        self.observation_space = _observation_space(self.robot)
        self.action_space = gymnasium.spaces.Box(-1, 1, (self.robot.actions,), np.float32)
        self.mujoco_renderer = MujocoRenderer(self.model, self.data, None, width, height)

        def look(state: Any, power: Any) -> Any:
            return state, (physics.read(state), state.reward, state.pipeline_state.q, power)

        def step(state: Any, action: Any) -> Any:
            with jax.default_matmul_precision("highest"):
                return look(*physics.step(state, action))

        self._reset = jax.jit(lambda seed: look(physics.reset(jax.random.PRNGKey(seed)), 0.0))
        self._step, self._fetch = jax.jit(step), jax.device_get

    def _advance(self, result: Any) -> tuple[np.ndarray, float]:
        self._state = result[0]
        self.reading, reward, self.data.qpos[:], self.power = self._fetch(result[1])
        mujoco.mj_kinematics(self.model, self.data)
        if self.render_mode == "human":
            self.render()
        return self.reading.observation.astype(np.float64), float(reward)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        observation, _ = self._advance(self._reset(np.uint32(self.np_random.integers(2**30))))
        return observation, {"x_position": float(self.reading.x)}

    def step(self, action: np.ndarray) -> Step:
        before = self.reading.x
        observation, reward = self._advance(self._step(self._state, np.asarray(action, np.float32)))
        info = {
            "x_position": float(self.reading.x),
            "x_velocity": float(self.reading.x - before) / self.dt,
        }
        return observation, reward, not self.reading.healthy, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        mujoco.mj_forward(self.model, self.data)
        return self.mujoco_renderer.render(self.render_mode)

    def close(self) -> None:
        self.mujoco_renderer.close()


gymnasium.register("mocontrol/Robot-v0", f"{__name__}:RobotEnv", max_episode_steps=EPISODE_STEPS)
for _robot in PAPER_ROBOTS.values():
    for _simulator in BRAX_OWN:
        gymnasium.register(
            f"mocontrol/{brax_env_name(_robot, _simulator)}",
            f"{__name__}:BraxEnv",
            max_episode_steps=EPISODE_STEPS,
            kwargs={"robot": _robot.name, "simulator": _simulator},
        )
