"""Environments for a task in MuJoCo, or in Brax's own physics. Importing registers them."""

from __future__ import annotations

from typing import Any

import gymnasium
import mujoco
import numpy as np
from gymnasium.envs.mujoco.mujoco_env import MujocoEnv
from gymnasium.envs.mujoco.mujoco_rendering import MujocoRenderer

from mocontrol.errors import InputError
from mocontrol.physics.actuation import Motors
from mocontrol.physics.engine import Engine
from mocontrol.robots import EPISODE_STEPS, PAPER_ROBOTS, Robot
from mocontrol.robots.model import Model
from mocontrol.robots.stored import robot_from_plain
from mocontrol.runtime.episode import Episode, body_after
from mocontrol.runtime.origin import brax_env_name
from mocontrol.simulators import BRAX_OWN
from mocontrol.tasks import Conditions, Task, task_of
from mocontrol.tasks.commands import RANDOM, parse_command

Step = tuple[np.ndarray, Any, bool, bool, dict[str, Any]]


def _spaces(task: Task) -> tuple[gymnasium.spaces.Box, gymnasium.spaces.Box]:
    """Of observations and of actions. Where a servo's own range ends sooner, MuJoCo clips."""
    limit = task.robot.action_limit
    return (
        gymnasium.spaces.Box(-np.inf, np.inf, (task.observation.size,), np.float64),
        gymnasium.spaces.Box(-limit, limit, (task.robot.actions,), np.float32),
    )


def _checked(action: Any, robot: Robot) -> np.ndarray:
    action = np.asarray(action, float)
    if action.shape != (robot.actions,):
        raise InputError(f"The action must have shape {(robot.actions,)}, not {action.shape}.")
    return action


class RobotEnv(MujocoEnv):
    """A robot's task in MuJoCo. Each reset draws a world from `conditions`.

    A robot that is steered also takes a `command`.
    """

    metadata: dict[str, Any] = {"render_modes": ["human", "rgb_array", "depth_array", "rgbd_tuple"]}  # noqa: RUF012

    def __init__(
        self,
        robot: Robot | str | dict[str, str] | None = None,
        conditions: Any = None,
        command: Any = None,
        **kwargs: Any,
    ) -> None:
        if robot is None:
            raise InputError("This environment needs its robot. Make it with agent.make_env().")
        self.robot = robot if isinstance(robot, Robot) else robot_from_plain(robot)
        self.task = task = task_of(Model(self.robot), Conditions.parse(conditions))
        self.engine = Engine(task.model, task.worlds.varied)
        self.metadata = self.metadata | {"render_fps": round(1 / task.model.dt)}
        observations, actions = _spaces(task)
        # The base class wants the path of a file that exists; `_initialize_simulation` ignores it.
        super().__init__(__file__, self.robot.frame_skip, observations, **kwargs)
        self.action_space = actions
        self.episode = Episode(task, task.nominal(task.model.rest[None])[0])
        self.motors, self.command = Motors(self.model), command

    @property
    def command(self) -> tuple[float, float, float] | str | None:
        """Forward m/s, sideways m/s and turn rad/s, in the robot's frame. Set it at any step.

        It holds until it is set again, through resets too. With `None` the robot goes straight on
        at its controller's own speed. With `"random"`, a new one is drawn every 3 s.
        """
        return self._command

    @command.setter
    def command(self, value: Any) -> None:
        if value is not None and self.robot.task != "steer":
            raise InputError(
                f"{self.robot.name} only goes forward, and takes no command. For one that does, "
                'try the bundled dog, or train with task = "steer" in the robot file.'
            )
        self._command = value if value is None or str(value) == RANDOM else parse_command(value)
        self._give_command()

    def _give_command(self) -> None:
        if self.robot.task == "steer":
            self.episode.state |= self.task.told(self._command)  # type: ignore[attr-defined]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if options and "command" in options:
            self.command = options["command"]
        return super().reset(seed=seed, options=options)

    def _initialize_simulation(self) -> tuple[mujoco.MjModel, mujoco.MjData]:
        model = self.engine.mj
        model.vis.global_.offwidth, model.vis.global_.offheight = self.width, self.height
        return model, self.engine.data

    def reset_model(self) -> np.ndarray:
        start = self.task.start(self.np_random)
        self.episode = Episode(self.task, start)
        self._give_command()
        self.engine.begin(self.task.layout.split(start))
        mujoco.mj_forward(self.model, self.data)
        self.motors = Motors(self.model)
        return self.episode.observation()

    def step(self, action: np.ndarray) -> Step:
        action, model, episode = _checked(action, self.robot), self.task.model, self.episode
        given, origin = episode.drive(action), self.engine.origin()
        given.pop("strength", None)  # The model has it.
        states = self.engine.step(given)
        if diverged := np.isnan(states[-1, 0]):
            states[-1] = states[0]
        body = body_after(model, states, origin, self.motors, given)
        episode.advance(action, body | self.engine.feet.read(self.data, origin))
        if "push" in episode.state:
            self.data.qvel = episode.state["qvel"]
        if self.render_mode == "human":
            self.render()
        reward = float(self.task.reward(episode.terms, episode.fell))
        info = {"x_position": float(self.data.qpos[0]), "x_velocity": episode.terms["velocity"][0]}
        if self.robot.task == "steer":
            info["y_position"] = float(self.data.qpos[1])
        return episode.observation(), reward, episode.fell or bool(diverged), False, info

    def render(self) -> Any:
        if "ground" in self.task.worlds.varied and (viewer := self.mujoco_renderer.viewer):
            viewer.make_context_current()
            mujoco.mjr_uploadHField(
                self.model, viewer.con, self.model.geom(self.robot.floor).dataid[0]
            )
        return super().render()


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

        from mocontrol.simulators.brax.physics import BraxPhysics

        self.robot, self.simulator, self.render_mode = PAPER_ROBOTS[robot], simulator, render_mode
        physics = BraxPhysics(self.robot, simulator)
        self.task, self.model, self.data = physics.task, physics.mj, mujoco.MjData(physics.mj)
        self.dt = self.task.model.dt
        self.metadata = self.metadata | {"render_fps": round(1 / self.dt)}
        self.observation_space, self.action_space = _spaces(self.task)
        self.mujoco_renderer = MujocoRenderer(self.model, self.data, None, width, height)

        def reset(seed: Any) -> Any:
            state = physics.reset(jax.random.PRNGKey(seed))
            return state, (physics.positions(state.pipeline_state), state.pipeline_state.qd)

        def step(state: Any, action: Any) -> Any:
            with jax.default_matmul_precision("highest"):
                return physics.step(state, {"ctrl": action})

        self._reset, self._step, self._fetch = jax.jit(reset), jax.jit(step), jax.device_get

    def _posed(self) -> dict[str, Any]:
        """Mirror the pose, and give the `info`."""
        body = self._state.pipeline_state
        self.data.qpos[:], places = self._fetch((body.q, body.x.pos))
        mujoco.mj_kinematics(self.model, self.data)
        if self.render_mode == "human":
            self.render()
        return {"x_position": float(places[0, 0])}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        self._state, start = self._reset(np.uint32(self.np_random.integers(2**30)))
        self.episode = Episode(
            self.task, self.task.nominal(np.concatenate(self._fetch(start))[None])[0]
        )
        return self.episode.observation(), self._posed()

    def step(self, action: np.ndarray) -> Step:
        action, episode = _checked(action, self.robot), self.episode
        self._state, body = self._step(self._state, action.astype(np.float32))
        episode.advance(action, self._fetch(body))
        info = self._posed() | {"x_velocity": episode.terms["velocity"][0]}
        return episode.observation(), float(self._state.reward), episode.fell, False, info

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
