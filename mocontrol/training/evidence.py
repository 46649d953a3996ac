"""Measuring controllers in the deployment physics, and keeping what was measured."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mocontrol.objectives import energy
from mocontrol.robots import EPISODE_STEPS
from mocontrol.simulators.episodes import Episodes, Simulator
from mocontrol.training.engine import SEARCH_SEEDS
from mocontrol.training.task import Task

FIRST_SEED = 2 * SEARCH_SEEDS
BATCH = 32


class Measures(NamedTuple):
    """Columns of a table with a row per episode, or per controller."""

    speed: np.ndarray
    energy: np.ndarray
    fell: np.ndarray
    overturned: np.ndarray
    power: np.ndarray
    descriptor: np.ndarray
    objectives: np.ndarray
    scores: np.ndarray
    """In the search's own terms."""


class Bench:
    """Runs full-length episodes, each from a start state that was never used before."""

    def __init__(self, task: Task, simulator: Simulator) -> None:
        self.task, self.simulator, self.episodes = task, simulator, 0
        self._ends = np.cumsum([5, len(task.descriptor.names), len(task.objectives)])
        self.columns = int(self._ends[-1]) + len(task.objectives)

    def split(self, table: np.ndarray) -> Measures:
        plain, *groups = np.split(table, self._ends, axis=-1)
        return Measures(*plain.T, *groups)

    def run(self, genotypes: np.ndarray) -> np.ndarray:
        """One episode of each of at most `BATCH` controllers, as a table for `split`."""
        count = len(genotypes)
        # A compiled simulator would compile again for each new size.
        rows = np.arange(BATCH if self.simulator.on_device else count) % count
        seeds = (FIRST_SEED + self.episodes + rows).astype(np.uint32)
        self.episodes += count
        ran = self.simulator.run(self.task.network, genotypes[rows], seeds, EPISODE_STEPS)
        episodes = Episodes(*(np.asarray(field)[:count] for field in ran))
        steps = episodes.steps()

        def mean(values: np.ndarray) -> np.ndarray:
            return np.asarray(episodes.mean(np.asarray(values, float)[..., None]))[:, 0]

        speed = episodes.total(steps.velocity[..., None].astype(float))[:, 0] / EPISODE_STEPS
        objectives = [
            speed if each.name == "speed" else mean(each.function(steps))
            for each in self.task.objectives
        ]
        experience = self.task.experience(episodes)
        plain = speed, mean(energy(steps)), episodes.fell, episodes.overturned, mean(steps.power)
        return np.column_stack([*plain, experience.descriptors, *objectives, experience.scores])


class Evidence:
    """Running means and deviations of each controller's episodes."""

    def __init__(self, controllers: int, columns: int) -> None:
        self.count = np.zeros(controllers, int)
        self._sum = np.zeros((controllers, columns))
        self._squares = np.zeros((controllers, columns))

    def add(self, controllers: np.ndarray, table: np.ndarray) -> None:
        np.add.at(self.count, controllers, 1)
        np.add.at(self._sum, controllers, table)
        np.add.at(self._squares, controllers, table**2)

    @property
    def mean(self) -> np.ndarray:
        return self._sum / np.maximum(self.count, 1)[:, None]

    @property
    def deviation(self) -> np.ndarray:
        spread = np.maximum(self._squares - self._sum * self.mean, 0)
        return np.asarray(np.sqrt(spread / np.maximum(self.count - 1, 1)[:, None]))
