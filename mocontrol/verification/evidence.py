"""Measuring controllers in the deployment physics, and keeping what was measured."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mocontrol.robots import EPISODE_STEPS
from mocontrol.robots.gaits import gait_name
from mocontrol.scoring.objectives import builtin_objective
from mocontrol.scoring.scores import Scoring, total
from mocontrol.simulators.episodes import SEARCH_SEEDS, Episodes, Request, Simulator, each_array
from mocontrol.tasks import Conditions
from mocontrol.tasks.commands import Orders

FIRST_SEED = 2 * SEARCH_SEEDS
NOMINAL = Conditions()

SWAY_MARGIN = 1.3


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


class Stride(NamedTuple):
    gait: str
    start_loss: float
    """How much faster it is in the second half of an episode than over all of it, in m/s."""
    bearing: dict[str, float]
    """The fields of `Figures` that a `Compass` needs, if it can have one."""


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
        return self._table(episodes)

    def strides(self, genotypes: np.ndarray) -> Iterator[Stride]:
        """From one episode of each."""
        places = self.simulator.task.model.foot_places
        for first in range(0, len(genotypes), self.batch):
            episodes = self._episodes(genotypes[first : first + self.batch], record=True)
            assert episodes.trajectories
            recorded = episodes.trajectories
            columns = recorded.terms["velocity"], recorded.terms["contacts"], recorded.lived
            rows = zip(*map(np.asarray, (*columns, recorded.observation)), strict=True)
            for velocity, contacts, lived, seen in rows:
                speed = velocity[lived].mean()
                lost = velocity[EPISODE_STEPS // 2 :].mean() - speed if lived[-1] else 0.0
                bearing = self._bearing(seen[1:][lived])
                yield Stride(gait_name(contacts[lived], places, speed), float(lost), bearing)

    def _bearing(self, seen: np.ndarray) -> dict[str, float]:
        """The reach takes in all its own sway, so that its figures hold."""
        robot, layout = self.scoring.robot, self.simulator.task.observation.layout
        if robot.planar or robot.task != "forward":
            return {}
        w, _, _, z = seen[:, layout["orientation"]].T
        mean = np.angle((w + 1j * z).mean())
        sway = 2 * abs(np.angle((w + 1j * z) * np.exp(-1j * mean))).max()
        reach = min(max(robot.turning_reach, SWAY_MARGIN * sway), np.pi)
        return {"yaw": float(2 * mean), "yaw_reach": float(reach)}

    def episodes_from(
        self,
        genotypes: np.ndarray,
        seeds: np.ndarray,
        conditions: Conditions,
        orders: Orders = Orders.GIVEN,
        length: int = EPISODE_STEPS,
    ) -> Episodes:
        """One episode of each of any number of controllers."""
        starts = self.simulator.task.starts(seeds, conditions, orders)
        return self.episodes_at(genotypes, starts, length)

    def episodes_at(self, genotypes: np.ndarray, starts: np.ndarray, length: int) -> Episodes:
        parts = []
        for first in range(0, len(genotypes), self.batch):
            rows = slice(first, first + self.batch)
            parts.append(self._run(Request(genotypes[rows], starts[rows], length)))
        return each_array(lambda *each: np.concatenate(each), *parts)  # type: ignore[no-any-return]

    def fresh_seeds(self, count: int) -> np.ndarray:
        """For the next episodes."""
        return FIRST_SEED + self.episodes + np.arange(count)

    def courses(self, genotypes: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
        """The course and the speed of each, in an episode of `length` steps."""
        seeds = self.fresh_seeds(len(genotypes))
        totals = self.episodes_from(genotypes, seeds, NOMINAL, length=length).totals
        return np.arctan2(totals["sideways"], totals["velocity"]), totals["velocity"] / length

    def _episodes(self, genotypes: np.ndarray, *, record: bool = False) -> Episodes:
        seeds = self.fresh_seeds(len(genotypes))
        starts = self.simulator.task.starts(seeds, NOMINAL)
        return self._run(Request(genotypes, starts, EPISODE_STEPS, recorded=len(starts) * record))

    def _run(self, request: Request) -> Episodes:
        count = len(request.starts)
        self.episodes += count
        if not self.simulator.traceable:
            return self.simulator.run(self.scoring.network, request)
        # A compiled simulator would compile again for each new size.
        whole = self.simulator.run(
            self.scoring.network, request.rows(np.arange(self.batch) % count)
        )
        return each_array(lambda rows: np.asarray(rows)[:count], whole)  # type: ignore[no-any-return]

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
