"""Changing controller in the middle of an episode."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np

from mocontrol.repertoire.ladder import LEAD_SECONDS, lead_of
from mocontrol.runtime.agent import Agent
from mocontrol.runtime.controllers import Controllers
from mocontrol.runtime.ways import Ways


class SwitchingAgent:
    """An agent whose gait can be set at any step. It has state: use one per environment.

    Another thread may call `set` while it acts.

    Attributes:
        target: The controller that was last asked for.
        current: The controller that is acting: `target`, or the pilot on the way to it. On two
            feet, the pilot also takes sharp turns.
    """

    def __init__(self, repertoire: Controllers, ways: Ways, target: Agent) -> None:
        self.repertoire, self._ways, self._lock = repertoire, ways, threading.RLock()
        self._dt, self.target = repertoire.stored.robot.step_seconds, target
        self.reset()

    def reset(self) -> None:
        """Call at the start of an episode: it begins with `target`, with no transition."""
        with self._lock:
            self.current, self._lead_steps = self.target, 0

    def set(self, speed_weight: float | None = None, **request: Any) -> Agent:
        """Head for what `Repertoire.pick` gives, among the controllers that are safe to enter."""
        target = self.repertoire.get(self._ways.pick(speed_weight, **request).figures.id)
        if target is not self.target:
            self._ways.check()
            self._head_for(target)
        return target

    def _head_for(self, target: Agent) -> None:
        lead = lead_of(target.figures, self._ways.rungs or [target.figures])
        with self._lock:
            self.target, self.current = target, self.repertoire.get(lead.id)
            self._lead_steps = round(LEAD_SECONDS / self._dt)

    def __call__(self, observation: Any, heading: Any = 0.0) -> np.ndarray:
        with self._lock:
            if self.target.cannot_turn(observation, heading):
                self._head_for(self.target)
            if self._lead_steps <= 0:
                self.current = self.target
            action = self.current(observation, heading)
            self._lead_steps -= 1
            return action

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """As Stable-Baselines3 expects, for a single environment."""
        if episode_start is not None and np.any(episode_start):
            self.reset()
        if self.current(observation).shape[:-1] == (1,):
            return self(observation[0])[None], None
        return self(observation), None

    def __getstate__(self) -> dict[str, Any]:
        agents = {"target": self.target, "current": self.current, "lead_steps": self._lead_steps}
        return {"repertoire": self.repertoire} | agents

    def __setstate__(self, state: dict[str, Any]) -> None:
        repertoire = state["repertoire"]
        target, current = (repertoire.get(state[name].id) for name in ("target", "current"))
        SwitchingAgent.__init__(self, repertoire, Ways(repertoire), target)
        self.current, self._lead_steps = current, state.get("lead_steps", 1)


def __getattr__(name: str) -> Any:
    if name == "SpeedTracker":  # Where the pickles of format 1 look for it.
        from mocontrol.runtime.tracking import SpeedTracker

        return SpeedTracker
    raise AttributeError(name)
