"""A Gymnasium wrapper that reports foot contacts and mocontrol's figures."""

from __future__ import annotations

from typing import Any

import gymnasium
import numpy as np

from mocontrol.errors import InputError
from mocontrol.repertoire.table import cost_of_transport
from mocontrol.robots import EPISODE_STEPS
from mocontrol.robots.model import Motors
from mocontrol.runtime.compatibility import identify


class GaitInfo(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Adds to each step's `info`, and changes nothing else.

    - `foot_contacts`: per foot, in the order of `feet`, whether it is on the floor.
    - `speed`, `energy`, `descriptor`, `power`: the episode's figures so far. After a fall,
      `speed` is the distance over the duration of a full episode, as in a repertoire.
    - `drift`: how far it is to either side of its start, in m.
    - `cost_of_transport`: infinite while the robot goes nowhere.
    - `overturned`: whether it has rolled or pitched over in this episode.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        if not isinstance(env, gymnasium.Env):
            raise InputError(
                f"This needs one Gymnasium environment, not {env!r}. Use agent.make_env(). "
                "For a vector of them, wrap each: gymnasium.make_vec(..., wrappers=[GaitInfo])."
            )
        super().__init__(env)
        inner: Any = env.unwrapped
        self._robot = robot = identify(env)
        self.feet = tuple(robot.feet)
        self._brax = hasattr(inner, "simulator")
        if not self._brax:
            model = inner.model
            self._floor = model.geom(robot.floor).id
            self._geoms = [{model.geom(name).id for name in foot} for foot in robot.foot_geoms]
        self._length = (env.spec and env.spec.max_episode_steps) or EPISODE_STEPS

    @property
    def _inner(self) -> Any:
        return self.env.unwrapped

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        result = super().reset(seed=seed, options=options)
        if not self._brax:
            self._motors = Motors(self._inner.model)  # The environment's, which may be damaged.
        self._start, self._steps, self._overturned = self._place(), 0, False
        self._energy, self._power, self._contacts = 0.0, 0.0, np.zeros(len(self.feet))
        return result

    def _place(self) -> np.ndarray:
        if self._brax:
            return np.array([self._inner.reading.x, self._inner.reading.y], float)
        qpos = self._inner.data.qpos
        return np.array([qpos[0], self._robot.sideways(qpos)])

    def _touching(self) -> np.ndarray:
        pairs = self._inner.data.contact.geom
        on_floor = pairs[(pairs == self._floor).any(1)].ravel().tolist()
        return np.array([not foot.isdisjoint(on_floor) for foot in self._geoms])

    def _state(self) -> np.ndarray:
        data = self._inner.data
        return np.concatenate([data.qpos, data.qvel, data.act])

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        inner = self._inner
        before = self._state()
        observation, reward, terminated, truncated, info = super().step(action)
        contacts = inner.reading.contacts if self._brax else self._touching()
        if hasattr(inner, "power"):  # Our own environments measure it.
            power = inner.power
        else:
            power = self._motors.power(before, self._state(), np.asarray(action), inner.dt)
        self._steps += 1
        self._energy += float(power if self._robot.energy == "power" else np.square(action).sum())
        self._power += float(power)
        self._contacts += contacts
        self._overturned |= bool(self._robot.overturned(inner.data.qpos))
        forward, sideways = (self._place() - self._start).tolist()
        steps = max(self._length, self._steps) if terminated else self._steps
        speed = forward / (inner.dt * steps)
        power = self._power / self._steps
        transport = cost_of_transport(power, float(inner.model.body_subtreemass[1]), speed)
        figures = {
            "foot_contacts": contacts,
            "speed": speed,
            "energy": self._energy / self._steps,
            "descriptor": self._contacts / self._steps,
            "power": power,
            "drift": abs(sideways),
            "cost_of_transport": np.inf if transport is None else transport,
            "overturned": self._overturned,
        }
        return observation, reward, terminated, truncated, info | figures
