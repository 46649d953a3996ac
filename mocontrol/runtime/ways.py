"""Which controllers of a repertoire an agent may change to in mid-stride, and how."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from mocontrol.errors import NoControllerError
from mocontrol.repertoire import picking
from mocontrol.repertoire.ladder import MOST_FALLS, ladder
from mocontrol.repertoire.locate import shown
from mocontrol.repertoire.table import Figures
from mocontrol.runtime.controllers import Controllers
from mocontrol.text import shell_word

SWAPS, SWAP_SECONDS = 100, 1.5
"""Of the trial for a repertoire that has no pilot."""


class Ways:
    """Members of a steered family, and those of a sturdy robot, take over from each other at once.

    Attributes:
        rungs: If there are any, they are the way in, and only the `enterable` may be entered.
    """

    def __init__(self, repertoire: Controllers) -> None:
        self._repertoire, self._stored = repertoire, repertoire.stored
        self.rungs = ladder(self._stored.unrefuted)
        self._rows = [row for row in self._stored.offered if row.enterable or not self.rungs]

    def pick(self, speed_weight: Any = None, **request: Any) -> picking.Choice:
        return picking.pick(self._stored, speed_weight, among=self._rows, **request)

    def check(self) -> None:
        """Raises unless changes are safe."""
        if self.rungs or self._stored.robot.task == "steer" or self._swaps_are_safe:
            return
        robot, name = self._stored.robot, shell_word(shown(self._stored.path))
        raise NoControllerError(
            f"The controllers of {name} fall when they take over from each other, and it has no "
            "pilot that can lead from one to another. To train one: mocontrol train "
            f"{'ROBOT_FILE' if robot.files else robot.name} --from {name}"
        )

    @cached_property
    def _swaps_are_safe(self) -> bool:
        """Tried in its environment, with seeds of its own. That takes a second or two."""
        robot, rng, falls = self._stored.robot, np.random.default_rng(0), 0
        with self._repertoire.make_env(max_episode_steps=-1) as env:
            observation, _ = env.reset(seed=0)
            for _ in range(SWAPS):
                agent = self._repertoire.get(self._any(rng).id)
                for _ in range(round(SWAP_SECONDS / robot.step_seconds)):
                    observation, _, fell, _, _ = env.step(agent(observation))
                    if fell or robot.overturned(env.unwrapped.data.qpos):  # type: ignore[attr-defined]
                        observation, falls = env.reset()[0], falls + 1
                        break
                if falls > MOST_FALLS * SWAPS:
                    return False
        return True

    def _any(self, rng: np.random.Generator) -> Figures:
        descriptor = rng.random(len(self._stored.descriptor)) if rng.random() < 0.5 else None
        limit = max(picking.DEFAULT_MAX_FALL_RATE, min(row.fall_rate for row in self._rows))
        return self.pick(rng.random(), descriptor=descriptor, max_fall_rate=limit).figures
