"""A Gymnasium environment whose action is the preference, for hierarchical RL."""

from __future__ import annotations

import os
from typing import Any

import gymnasium
import numpy as np

from mocontrol.errors import InputError
from mocontrol.runtime.gait_info import GaitInfo
from mocontrol.runtime.repertoire import Repertoire, load_robot
from mocontrol.text import whole_number


class PreferenceEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """Each step sets the gait, and lets the repertoire drive the robot for `hold` of its steps.

    The action is `[speed_weight]`, followed by a descriptor if `with_descriptor`; all from 0 to
    1, and clipped to that. The observation is the robot's, and the reward is the sum of its
    rewards. `info` is `GaitInfo`'s, with `controller`, the id of the one that acted last, and
    `target`, the one asked for.
    """

    metadata: dict[str, Any] = {"render_modes": ["human", "rgb_array"]}  # noqa: RUF012

    def __init__(
        self,
        repertoire: Repertoire | str | os.PathLike[str] | None = None,
        *,
        hold: int = 50,
        with_descriptor: bool = False,
        **kwargs: Any,
    ) -> None:
        """`kwargs`, such as `render_mode`, go to the robot's environment."""
        loaded = repertoire if isinstance(repertoire, Repertoire) else load_robot(repertoire)
        self.hold = whole_number(hold, "hold", 1, 100_000)
        self.agent = loaded.switching()
        self.robot_env = GaitInfo(loaded.make_env(**kwargs))
        self.metadata, self.render_mode = self.robot_env.metadata, self.robot_env.render_mode
        self.observation_space = self.robot_env.observation_space
        self._observation: Any = None
        size = 1 + len(loaded.descriptor_names) if with_descriptor else 1
        self.action_space = gymnasium.spaces.Box(0, 1, (size,), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        seed = None if seed is None else whole_number(seed, "The seed", 0, 2**128)
        super().reset(seed=seed)
        self._observation, info = self.robot_env.reset(seed=seed, options=options)
        self._starting = True
        return self._observation, info

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if self._observation is None:
            raise InputError("Call reset() before step().")
        size = self.action_space.shape
        try:
            wish = np.array(action.tolist() if hasattr(action, "tolist") else action, float)
        except (TypeError, ValueError, RuntimeError):
            raise InputError(
                f"The action must be numbers of shape {size}, not {action!r}."
            ) from None
        if wish.shape != size:
            raise InputError(f"The action must have shape {size}, not {wish.shape}.")
        weight, *descriptor = np.clip(wish, 0, 1).tolist()
        target = self.agent.set(weight, descriptor=descriptor or None)
        if self._starting:
            self.agent.reset()
        total, self._starting = 0.0, False
        for _ in range(self.hold):
            self._observation, reward, terminated, truncated, info = self.robot_env.step(
                self.agent(self._observation)
            )
            total += float(reward)
            if terminated or truncated:
                break
        ids = {"controller": self.agent.current.id, "target": target.id}
        return self._observation, total, terminated, truncated, info | ids

    def render(self) -> Any:
        return self.robot_env.render()

    def close(self) -> None:
        self.robot_env.close()
