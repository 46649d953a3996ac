"""Holding a speed, by changing between controllers."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from mocontrol.repertoire import picking
from mocontrol.repertoire.store import Contents
from mocontrol.repertoire.table import WALKING_SPEED, Figures
from mocontrol.runtime.agent import Agent
from mocontrol.runtime.controllers import Controllers
from mocontrol.runtime.switching import SwitchingAgent
from mocontrol.tasks import observation_of
from mocontrol.text import number

CATCH_UP_SECONDS = 6.0
"""A tracker aims to make up lost distance in this time."""
SETTLED, SETTLING_SECONDS = 0.05, 4.0
"""It starts to count distance once this share from its controller's speed, or after this long."""
GAIT_PRICE, MOST_GAIT_PRICE = 0.4, 0.05
"""A change of gait costs a stumble. It counts as missing the target speed by this share for each
unit of distance between the descriptors, up to a limit."""
HOP_PRICE = 0.05
"""Any hop may end in a fall, so it counts as missing the target speed by this share."""
SAFE_HOP_COST = 0.07
"""The most, in `hop_costs`, that it risks to trim its speed once under way."""
WIDEST_STEP = 0.08
"""Between the speeds that it chooses from, as a share of the faster."""


def ladder(contents: Contents) -> list[Figures]:
    """The global front, fastest first, with the cheapest steady controllers in its gaps."""
    front = picking.pick(contents).front
    spare = [row for row in contents.offered if row.fall_rate + row.overturn_rate == 0]

    def between(fast: Figures, slow: Figures) -> list[Figures]:
        gap = fast.speed - slow.speed
        if gap <= WIDEST_STEP * max(fast.speed, 1.0):
            return []
        inside = [row for row in spare if slow.speed + gap / 4 < row.speed < fast.speed - gap / 4]
        if not inside:
            return []
        cheapest = min(inside, key=lambda row: row.energy)
        return [*between(fast, cheapest), cheapest, *between(cheapest, slow)]

    fillers = [row for pair in itertools.pairwise(front) for row in between(*pair)]
    return sorted([*front, *fillers], key=lambda row: -row.speed)


def cruising_speeds(rows: list[Figures]) -> np.ndarray:
    """Their speeds once under way. Where that was not measured, it is interpolated."""
    known = sorted((row.speed, row.cruise_speed) for row in rows if row.cruise_speed is not None)
    speeds = np.array([row.speed for row in rows])
    if not known:
        return speeds
    whole, cruising = np.transpose(known)
    return np.asarray(speeds + np.interp(speeds, whole, cruising - whole))


def trimming_hops(costs: np.ndarray, ids: list[int]) -> np.ndarray:
    """`[from, to]` among `ids`: whether the way is one safe hop, with a safe way back.

    A longer way passes through other speeds, which the tracker would then chase in turn.
    """
    from scipy.sparse.csgraph import dijkstra  # Slow to import, and `pick` does not need it.

    safe = np.where(costs <= SAFE_HOP_COST, costs, 0)  # 0 is no hop.
    ways = dijkstra(safe, indices=ids)[:, ids].T
    direct = (ways >= costs[np.ix_(ids, ids)].T) | np.eye(len(ids), dtype=bool)
    return np.asarray(direct & (np.maximum(ways, ways.T) <= SAFE_HOP_COST))


class SpeedTracker(SwitchingAgent):
    """Holds a speed by moving along the front, with feedback from the observed speed.

    Between two controllers' speeds it alternates now and then, so that the mean is right, unless
    verification found the hops between them risky.
    """

    def __init__(self, repertoire: Controllers, target_speed: float) -> None:
        robot, rows = repertoire.stored.robot, ladder(repertoire.stored)
        self._ids, self._speeds = [row.id for row in rows], cruising_speeds(rows)
        self._gaits = np.array([row.descriptor for row in rows])
        self._speed_at = observation_of(robot).layout["velocity"].start
        self._target_speed = number(target_speed, "The target speed", 0)
        super().__init__(repertoire)
        self._safe = np.full((len(rows), len(rows)), True)
        if repertoire.stored.hops:
            self._safe = trimming_hops(self._costs, self._ids)

    @property
    def target_speed(self) -> float:
        """In m/s. Beyond the ends of the front, the nearest end is used."""
        return self._target_speed

    @target_speed.setter
    def target_speed(self, value: float) -> None:
        speed = number(value, "The target speed", 0)
        with self._lock:
            if speed != self._target_speed:
                self._target_speed = speed
                self._unsettle()

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_target_speed": self._target_speed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        SpeedTracker.__init__(self, state["repertoire"], state["_target_speed"])
        self._go_on_as(state)

    def _unsettle(self) -> None:
        """What is lost in a standing start, or on the way to a new speed, is not chased."""
        self._behind, self._settled, self._settling_seconds = 0.0, False, 0.0

    def reset(self) -> None:
        self._unsettle()
        self._recent_speed = 0.0
        self._head_for(self._wanted())
        super().reset()

    def _wanted(self) -> Agent:
        misses = abs(self._speeds - self._target_speed - self._behind / CATCH_UP_SECONDS)
        if self._settled:
            distances = np.linalg.norm(self._gaits - self.target.descriptor, axis=1)
            misses += self._target_speed * np.minimum(GAIT_PRICE * distances, MOST_GAIT_PRICE)
            staying = self._ids.index(self.target.id)
            misses[staying] -= self._target_speed * HOP_PRICE
            misses[~self._safe[staying]] = np.inf
        return self.repertoire.get(self._ids[misses.argmin()])

    def _act(self, observation: Any) -> np.ndarray:
        action = super()._act(observation)
        speed = float(observation[self._speed_at])
        self._recent_speed += (speed - self._recent_speed) / self._stride
        if self._settled:
            # The limit keeps a stumble from being paid back with a long sprint.
            limit = CATCH_UP_SECONDS * 0.15 * max(self._speeds[0], WALKING_SPEED)
            behind = self._behind + (self._target_speed - speed) * self._dt
            self._behind = min(max(behind, -limit), limit)
        elif self.current is self._wanted():
            self._settling_seconds += self._dt
            expected = self._speeds[self._ids.index(self.current.id)]
            near = abs(self._recent_speed - expected) <= SETTLED * max(expected, 1.0)
            self._settled = near or self._settling_seconds >= SETTLING_SECONDS
        due = self._since_hop % (2 * self._stride) == 0
        if due and (wanted := self._wanted()) is not self.target:
            self._head_for(wanted)
        return action
