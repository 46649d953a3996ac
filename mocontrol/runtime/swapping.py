"""Changing controller in a steered repertoire, whose members can all take over from each other."""

from __future__ import annotations

from typing import Any

import numpy as np

from mocontrol.runtime.agent import Agent
from mocontrol.runtime.controllers import Controllers
from mocontrol.tasks import observation_of
from mocontrol.text import number


class SwappingAgent:
    """An agent whose gait can be set at any step, from any thread. The change is at once.

    Attributes:
        target, current: Both are the controller that was last asked for.
    """

    def __init__(self, repertoire: Controllers, target: Agent) -> None:
        self.repertoire, self.target = repertoire, target

    @property
    def current(self) -> Agent:
        return self.target

    def reset(self) -> None:
        """It keeps nothing of an episode."""

    def set(self, speed_weight: float | None = None, **request: Any) -> Agent:
        """Change to the controller that `Repertoire.pick` gives for these arguments."""
        self.target = self.repertoire.pick(speed_weight, **request)
        return self.target

    def __call__(self, observation: Any) -> np.ndarray:
        return self.target(observation)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """As Stable-Baselines3 expects."""
        return self(observation), None

    def __getstate__(self) -> dict[str, Any]:
        return {"repertoire": self.repertoire, "id": self.target.id}

    def __setstate__(self, state: dict[str, Any]) -> None:
        SwappingAgent.__init__(self, state["repertoire"], state["repertoire"].get(state["id"]))


class CommandingTracker(SwappingAgent):
    """Holds a speed, by the controller of the global front that is nearest to it.

    Within `command_range` it also commands that speed, unless the environment has a command.
    """

    def __init__(self, repertoire: Controllers, target_speed: float) -> None:
        self._front, self._seen = repertoire.front(), observation_of(repertoire.stored.robot).layout
        super().__init__(repertoire, self._front[0])
        self.target_speed = target_speed

    @property
    def target_speed(self) -> float:
        """In m/s. At 0 the robot stands."""
        return self._target_speed

    @target_speed.setter
    def target_speed(self, value: float) -> None:
        self._target_speed = speed = number(value, "The target speed", 0)
        self.target = min(self._front, key=lambda agent: abs(agent.speed - speed))

    def __call__(self, observation: Any) -> np.ndarray:
        agent, speed, seen = self.target, self._target_speed, self._seen
        action = agent(observation)  # It refuses what is no observation.
        if speed > self.repertoire.stored.robot.command_range[0][1]:
            return action
        told = np.array(observation, np.float32)
        unled = told[..., seen["unled"]] > 0
        for name, values in {"command": [speed, 0, 0], "moving": [speed > 0], "unled": [0]}.items():
            told[..., seen[name]] = np.where(unled, np.array(values), told[..., seen[name]])
        return agent(told)

    def __getstate__(self) -> dict[str, Any]:
        return {"repertoire": self.repertoire, "target_speed": self._target_speed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        CommandingTracker.__init__(self, **state)
