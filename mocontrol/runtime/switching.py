"""Changing controller in the middle of an episode.

Swapping controllers at an arbitrary moment often topples a biped. So a change
goes through the repertoire by small hops between like gaits, where it can by those that
verification found safe. Each hop waits for the phase of the stride at which the two controllers
most nearly agree.
"""

from __future__ import annotations

import threading
from collections import deque
from typing import Any

import numpy as np

from mocontrol.errors import InputError
from mocontrol.repertoire.hops import hop_costs
from mocontrol.repertoire.table import gait_distances
from mocontrol.runtime.agent import Agent
from mocontrol.runtime.controllers import Controllers

STRIDE_SECONDS = 0.6
"""How long two controllers are compared before a hop: about one stride."""
BLEND_SECONDS = 0.15


class SwitchingAgent:
    """An agent whose gait can be set at any step. It has state: use one per environment.

    Another thread may call `set` while it acts.

    Attributes:
        target: The controller that was last asked for.
        current: The controller that is acting, on the way to `target`.
    """

    def __init__(
        self, repertoire: Controllers, speed_weight: float | None = None, **request: Any
    ) -> None:
        self.repertoire, self._lock = repertoire, threading.RLock()
        self._dt = repertoire.stored.robot.step_seconds
        self._stride = max(2, round(STRIDE_SECONDS / self._dt))
        self._blend = max(1, round(BLEND_SECONDS / self._dt))
        rows = repertoire.stored.rows
        self._costs = hop_costs(rows, gait_distances(rows), repertoire.stored.hops)
        self._head_for(repertoire.pick(speed_weight, **request))
        self.reset()

    def reset(self) -> None:
        """Call at the start of an episode: it begins with `target`, with no transition."""
        with self._lock:
            self.current = self._previous = self.target
            self._since_hop, self._watched = self._blend, 0

    def set(self, speed_weight: float | None = None, **request: Any) -> Agent:
        """Head for the controller that `Repertoire.pick` gives for these arguments."""
        if (target := self.repertoire.pick(speed_weight, **request)) is not self.target:
            self._head_for(target)
        return target

    def _head_for(self, target: Agent) -> None:
        from scipy.sparse.csgraph import dijkstra  # Slow to import, and `pick` does not need it.

        towards = dijkstra(self._costs, indices=target.id, return_predecessors=True)[1]
        with self._lock:
            self.target, self._watched, self._towards = target, 0, towards
            self._gaps: deque[float] = deque(maxlen=self._stride)

    def __getstate__(self) -> dict[str, Any]:
        return {"repertoire": self.repertoire, "target": self.target, "current": self.current}

    def __setstate__(self, state: dict[str, Any]) -> None:
        SwitchingAgent.__init__(self, state["repertoire"], max_fall_rate=1)
        self._go_on_as(state)

    def _go_on_as(self, state: dict[str, Any]) -> None:
        self._head_for(self.repertoire.get(state["target"].id))
        self.current = self._previous = self.repertoire.get(state["current"].id)

    def __call__(self, observation: Any) -> np.ndarray:
        with self._lock:
            return self._act(observation)

    def _act(self, observation: Any) -> np.ndarray:
        action = self.current(observation)
        if action.ndim != 1:
            raise InputError(
                "A switching agent takes one observation at a time. Make one per environment."
            )
        if self.current is not self.target and self._since_hop >= self._blend:
            following = self.repertoire.get(int(self._towards[self.current.id]))
            proposed = following(observation)
            if self._is_good_moment(float(np.linalg.norm(proposed - action))):
                self._previous, self.current, action = self.current, following, proposed
                self._since_hop = self._watched = 0
        self._since_hop += 1
        if self._since_hop < self._blend:
            share = self._since_hop / self._blend
            action = share * action + (1 - share) * self._previous(observation)
        return action

    def _is_good_moment(self, gap: float) -> bool:
        """Whether `gap` is about the least of the last stride. The bar drops as the wait grows."""
        strides = self._watched / self._stride
        good = strides >= 1 and gap <= min(self._gaps) * (0.9 + 0.2 * strides)
        self._gaps.append(gap)
        self._watched += 1
        return good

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


def __getattr__(name: str) -> Any:
    if name == "SpeedTracker":  # Where the pickles of format 1 look for it.
        from mocontrol.runtime.tracking import SpeedTracker

        return SpeedTracker
    raise AttributeError(name)
