"""Measuring controllers in the deployment physics, and keeping what was measured."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mocontrol.robots import EPISODE_STEPS
from mocontrol.scoring.objectives import builtin_objective
from mocontrol.scoring.scores import Scoring, total
from mocontrol.simulators.episodes import SEARCH_SEEDS, Episodes, Request, Simulator
from mocontrol.tasks import Conditions

FIRST_SEED = 2 * SEARCH_SEEDS
NOMINAL = Conditions()


class Measures(NamedTuple):
    """Columns of a table with a row per episode, or per controller."""

    speed: np.ndarray
    energy: np.ndarray
    fell: np.ndarray
    overturned: np.ndarray
    power: np.ndarray
    drift: np.ndarray
    course: np.ndarray
    """The angle to the left of straight ahead at which it ended up."""
    descriptor: np.ndarray
    objectives: np.ndarray
    scores: np.ndarray
    """In the search's own terms."""


class Evaluator:
    """Runs full-length episodes, each from a start state that was never used before.

    Attributes:
        batch: The most episodes to run at once: a second or two of work.
        episodes: How many it has run.
    """

    def __init__(self, scoring: Scoring, simulator: Simulator, batch: int) -> None:
        self.scoring, self.simulator, self.batch, self.episodes = scoring, simulator, batch, 0
        plain = Measures._fields.index("descriptor")
        self._ends = np.cumsum([plain, len(scoring.descriptor.names), len(scoring.objectives)])
        self.columns = int(self._ends[-1]) + len(scoring.objectives)

    def split(self, table: np.ndarray) -> Measures:
        plain, *groups = np.split(table, self._ends, axis=-1)
        return Measures(*plain.T, *groups)

    def run(self, genotypes: np.ndarray) -> np.ndarray:
        """One episode of each of at most `batch` controllers, as a table for `split`."""
        episodes = self._episodes(genotypes, record=self.scoring.needs_steps)
        return self._table(episodes)[: len(genotypes)]

    def start_losses(self, genotypes: np.ndarray) -> np.ndarray:
        """How much faster each is in the second half of an episode than over all of it, in m/s."""
        losses = []
        for first in range(0, len(genotypes), self.batch):
            some = genotypes[first : first + self.batch]
            episodes = self._episodes(some, record=True)
            assert episodes.trajectories
            velocity = np.asarray(episodes.trajectories.terms["velocity"])
            lost = velocity[:, EPISODE_STEPS // 2 :].mean(1) - velocity.mean(1)
            losses.append(np.where(episodes.fell, 0, lost)[: len(some)])
        return np.concatenate(losses)

    def stays_up(self, genotypes: np.ndarray, conditions: Conditions) -> np.ndarray:
        """Whether each does, in one episode in a world of `conditions`."""
        found = []
        for first in range(0, len(genotypes), self.batch):
            some = genotypes[first : first + self.batch]
            episodes = self._episodes(some, conditions=conditions)
            found.append(~np.asarray(episodes.fell | episodes.overturned)[: len(some)])
        return np.concatenate(found)

    def _episodes(
        self, genotypes: np.ndarray, *, record: bool = False, conditions: Conditions = NOMINAL
    ) -> Episodes:
        scoring, count = self.scoring, len(genotypes)
        # A compiled simulator would compile again for each new size.
        rows = np.arange(self.batch if self.simulator.traceable else count) % count
        starts = self.simulator.task.starts(FIRST_SEED + self.episodes + rows, conditions)
        self.episodes += count
        recorded = len(rows) if record else 0
        request = Request(genotypes[rows], starts, EPISODE_STEPS, recorded=recorded)
        return self.simulator.run(scoring.network, request)

    def _table(self, episodes: Episodes) -> np.ndarray:
        scoring, totals = self.scoring, episodes.totals
        speed = totals["velocity"] / EPISODE_STEPS
        objectives = [
            speed if each.name == "speed" else total(each.function, episodes) / totals["steps"]
            for each in scoring.objectives
        ]
        energy = builtin_objective(scoring.robot, "energy").function
        measures = Measures(
            speed=speed,
            energy=total(energy, episodes) / totals["steps"],
            fell=episodes.fell,
            overturned=episodes.overturned,
            power=totals["power"] / totals["steps"],
            drift=abs(totals["sideways"]) * self.simulator.task.model.dt,
            course=np.arctan2(totals["sideways"], totals["velocity"]),
            descriptor=scoring.descriptors(episodes),
            objectives=np.column_stack(objectives),
            scores=self._scores(episodes),
        )
        return np.column_stack(measures).astype(float)

    def _scores(self, episodes: Episodes) -> np.ndarray:
        """As if the episodes had the search's length."""
        full = replace(self.scoring, length=EPISODE_STEPS)
        return np.asarray(full.evaluation(episodes).scores) * self.scoring.duration / full.duration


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
