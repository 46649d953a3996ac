"""Holding a speed."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from mocontrol.errors import InputError
from mocontrol.repertoire.table import tolerances
from mocontrol.runtime.controllers import Controllers
from mocontrol.runtime.switching import SwitchingAgent
from mocontrol.runtime.ways import Ways
from mocontrol.tasks import observation_of
from mocontrol.text import number

SETTLING_SECONDS = 1.5
"""What is lost on the way to a new speed is not chased."""

TRIM_SECONDS = 1.5
"""In which the trim takes up a miss."""

GAIN, SMOOTHING_SECONDS = 0.7, 0.15
"""That share of the present miss is made up at once. The miss is smoothed over so long."""

BRAKING_SECONDS = 1.2
"""For which a robot that balances takes its slowest walk, before it stands."""

MOST_TRIM = 0.3
"""Of the target speed, or of 1 m/s if that is more."""


class SpeedTracker(SwitchingAgent):
    """Holds a speed, by the two rungs on either side of it, corrected by the observed speed.

    With no pilot it takes the nearest controller of the global front. A steered robot is also
    commanded that speed, if it is in range and the environment has no command.
    """

    def __init__(self, repertoire: Controllers, ways: Ways, target_speed: float) -> None:
        self._robot = repertoire.stored.robot
        rows = ways.rungs or sorted(ways.pick().front, key=lambda row: row.cruise)
        self._agents = [repertoire.get(row.id) for row in rows]
        self._speeds = sorted(row.cruise for row in rows)
        # It falls if it is half standing and half walking, so it does whichever is nearer.
        self._frail = bool(ways.rungs) and self._robot.balances
        self._standstill = self._speeds[1] / 2 if self._frail else 0.0
        self._seen = observation_of(self._robot).layout
        self._target_speed = number(target_speed, "The target speed", 0)
        super().__init__(repertoire, ways, self._agents[0])
        self._warn_if_it_cannot_stop()

    @property
    def target_speed(self) -> float:
        """In m/s. At 0 it stands. Beyond its fastest, that is used."""
        return self._target_speed

    @target_speed.setter
    def target_speed(self, value: float) -> None:
        if (speed := number(value, "The target speed", 0)) != self._target_speed:
            self._ways.check()
            with self._lock:
                before, self._target_speed = self._target_speed, speed
                if speed <= self._standstill < before:
                    self._begin(braking=BRAKING_SECONDS if self._frail else 0.0)
                elif speed > self._standstill and abs(speed - before) > 0.1 * max(speed, 1):
                    self._begin(braking=0.0)
            self._warn_if_it_cannot_stop()

    def reset(self) -> None:
        self._begin(braking=0.0)

    def _begin(self, braking: float) -> None:
        with self._lock:
            self._miss = self._trim = self._seconds = 0.0
            self._braking = braking
            self.current = self.target = self._agents[round(self._place())]

    def _warn_if_it_cannot_stop(self) -> None:
        slowest = self._agents[0].figures.cruise
        stands = self._robot.task == "steer" or slowest <= tolerances(0.0, 0).speed
        if not self._target_speed and not stands:
            warnings.warn(
                f"This repertoire has not learnt to stand: it slows to {slowest:.2f} m/s.",
                stacklevel=3,
            )

    def _place(self) -> float:
        """Among its controllers, where the speed that it now wants lies."""
        if self._target_speed <= self._standstill:
            return float(self._seconds < self._braking)
        wanted = self._target_speed + GAIN * self._miss + self._trim
        place = float(np.interp(wanted, self._speeds, range(len(self._speeds))))
        return max(place, 1.0) if self._frail else place

    def __call__(self, observation: Any, heading: Any = 0.0) -> np.ndarray:
        with self._lock:
            place = self._place()
            self.current = self.target = self._agents[round(place)]
            action = self.current(observation, heading)  # It refuses what is no observation.
            if self._robot.task == "steer":
                return self.current(self._commanded(observation))
            if action.ndim != 1:
                raise InputError("A tracker takes one observation at a time. Make one for each.")
            if not self._ways.rungs:
                return action
            self._observe(observation, heading)
            if share := abs(place - round(place)):
                other = self._agents[math.floor(place) + math.ceil(place) - round(place)]
                action += share * (other(observation, heading) - action)
            return action

    def _observe(self, observation: Any, heading: float) -> None:
        x, y = observation[self._seen["velocity"]][:2]
        miss = self._target_speed - float(x * math.cos(heading) + y * math.sin(heading))
        most = MOST_TRIM * max(self._target_speed, 1)
        smoothed = self._miss + (miss - self._miss) * min(self._dt / SMOOTHING_SECONDS, 1)
        self._miss = min(max(smoothed, -2 * most), 2 * most)
        self._seconds += self._dt
        if self._seconds > SETTLING_SECONDS:
            self._trim = min(max(self._trim + miss * self._dt / TRIM_SECONDS, -most), most)

    def _commanded(self, observation: Any) -> np.ndarray:
        told, speed = np.array(observation, np.float32), self._target_speed
        unled = (told[..., self._seen["unled"]] > 0) & (speed <= self._robot.command_range[0][1])
        for name, values in {"command": [speed, 0, 0], "moving": [speed > 0], "unled": [0]}.items():
            at = self._seen[name]
            told[..., at] = np.where(unled, np.array(values), told[..., at])
        return told

    def __getstate__(self) -> dict[str, Any]:
        return {"repertoire": self.repertoire, "_target_speed": self._target_speed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        repertoire = state["repertoire"]
        SpeedTracker.__init__(self, repertoire, Ways(repertoire), state["_target_speed"])
