"""Verification: which candidates earn a place in the repertoire, and with what figures.

Every candidate is *screened* with one episode, and *aimed* if that went to one side. Those that
look best are then *measured* on fresh episodes, and only those count towards their figures, so a
lucky screening buys nothing.
A controller that disappoints gives way to the next, until the leaders are all measured.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import moocore
import numpy as np

from mocontrol.repertoire.front import choose, nearest_cell
from mocontrol.repertoire.picking import DEFAULT_MAX_FALL_RATE
from mocontrol.repertoire.table import WALKING_SPEED, tolerances
from mocontrol.robots import EPISODE_STEPS
from mocontrol.verification.aiming import aimed
from mocontrol.verification.candidates import coarse_first
from mocontrol.verification.evidence import Evaluator, Evidence, Measures
from mocontrol.verification.trials import Report, Trials
from mocontrol.verification.trimming import trimmed

MISHAP_RATE = 0.05
"""Most falls and roll-overs that a steady controller may show: half of what `pick` allows."""

FRONT_MISHAP_RATE = 0.01
"""The same on the global front: half of the 2% that its users should see at most."""

FRONT_DRIFT = 0.085
STANDING_DISTANCE = 2.0
"""On the global front, the most drift as a share of the distance, or of this many m if more."""

SCREENING_SHARE = 0.05
"""Of the work, roughly."""

SETBACKS = 2.2
"""Episodes that are run for each that stands behind a figure, since leaders disappoint."""

USER_EPISODES = 20
MARGIN = 2.5
"""Figures must hold to their tolerance, by `MARGIN` standard errors, in a user's own test."""

FRONT_PLACES = 21
"""Evenly spread places on the global front that are filled."""


@dataclass(frozen=True, kw_only=True)
class Plan:
    cell_episodes: int
    front_episodes: int
    export_size: int
    front_size: int
    robust_episodes: int = 20

    def places(self, candidates: int) -> tuple[int, int]:
        """How many are exported: on the global front, and in all."""
        return min(FRONT_PLACES, candidates, self.export_size), min(candidates, self.export_size)

    def expected_episodes(self, candidates: int) -> float:
        """Besides trials."""
        front, exported = self.places(candidates)
        measured = front * self.front_episodes + exported * self.cell_episodes
        return candidates + SETBACKS * measured + exported


class Verification:
    def __init__(
        self,
        evaluator: Evaluator,
        genotypes: np.ndarray,
        centroids: np.ndarray,
        plan: Plan,
        *,
        report: Report,
        aimed_already: int = 0,
        rungs: Iterable[int] = (),
    ) -> None:
        """`genotypes` come most promising first. The first `aimed_already` stay as they are.

        `rungs` are kept even if others beat them.
        """
        self.evaluator, self.centroids, self.plan = evaluator, centroids, plan
        self.genotypes = genotypes.copy()
        """As they are measured: aimed, once they are screened."""
        self.rungs = np.array(list(rungs), int)
        self.spare = self.rungs[:0]
        """After `run`, the rungs that it kept for the ladder alone."""
        self.screened = Evidence(len(genotypes), evaluator.columns)
        self.measured = Evidence(len(genotypes), evaluator.columns)
        self.trials = Trials(evaluator, len(genotypes), plan.robust_episodes)
        self._report, self._aimed_already, self._done = report, aimed_already, 0.0
        self._signs = np.array([objective.sign for objective in evaluator.scoring.objectives])

    def run(self) -> np.ndarray:
        """The candidates to export, fastest first. No clock has a say in it."""
        total = len(self.genotypes)
        for first in range(0, total, self.evaluator.batch):
            self._screen(np.arange(first, min(first + self.evaluator.batch, total)))
            self._report(
                SCREENING_SHARE * first / total, f"screened {self.screened.count.sum()} candidates"
            )
        while True:
            # Trials put out more leaders than measuring does, so they come first.
            leaders = self._leaders(*self._standing())
            if not (self.trials.may_refuse and self.trials.vet(self.genotypes, *leaders)):
                if not len(queue := self._queue()):
                    return self._final()
                self._test(self.measured, queue[: self.evaluator.batch])
            spent = self.measured.count.sum()
            left = max(self.plan.expected_episodes(total) - spent, 0) / 2 + self.evaluator.batch
            self._done = SCREENING_SHARE + (1 - SCREENING_SHARE) * spent / (spent + left)
            self._report(self._done, f"{self.evaluator.episodes} episodes so far")

    def _spare_rungs(self, kept: np.ndarray) -> np.ndarray:
        """Those that did not earn a place but stay up, since a ladder should have no gaps."""
        spare, count = np.setdiff1d(self.rungs, kept), self.measured.count
        queue = np.repeat(spare, np.maximum(max(self.plan.cell_episodes, 2) - count[spare], 0))
        for first in range(0, len(queue), self.evaluator.batch):
            self._test(self.measured, queue[first : first + self.evaluator.batch])
        table = self.measured.mean[spare]
        return np.asarray(spare[_steady(self.evaluator.split(table)) & np.isfinite(table).all(1)])

    def report_the_rest(self, share: float, detail: str) -> None:
        """Of the work that follows `run`."""
        self._report(self._done + (1 - self._done) * share, detail)

    def _screen(self, candidates: np.ndarray) -> None:
        scoring, new = self.evaluator.scoring, candidates[candidates >= self._aimed_already]

        def aim(course: np.ndarray, speed: np.ndarray, steps: int) -> None:
            seconds, robot = steps * scoring.robot.step_seconds, scoring.robot
            self.genotypes[new] = aimed(
                self.genotypes[new], course, speed, seconds, robot, scoring.network
            )

        if scoring.robot.task == "steer" and len(new):
            self.genotypes[new] = trimmed(self.genotypes[new], self.evaluator)
        if scoring.drift_cost and scoring.robot.task == "steer" and len(new):
            # It may be going in circles, and then a full episode would say little of its speed.
            aim(
                *self.evaluator.courses(self.genotypes[new], EPISODE_STEPS // 3), EPISODE_STEPS // 3
            )
        self._test(self.screened, candidates)
        if scoring.drift_cost:
            episodes = self.evaluator.split(self.screened.mean[new])
            aim(episodes.course, episodes.speed, EPISODE_STEPS)

    def _test(self, evidence: Evidence, candidates: np.ndarray) -> None:
        evidence.add(candidates, self.evaluator.run(self.genotypes[candidates]))

    def _uncertainty(self, episodes: np.ndarray | int) -> np.ndarray:
        """Per controller, the worst ratio of a figure's likely error to its tolerance."""
        mean, sd = (
            self.evaluator.split(self.measured.mean),
            self.evaluator.split(self.measured.deviation),
        )
        allowed = tolerances(mean.speed, mean.energy)
        ratios = [
            sd.speed / allowed.speed,
            sd.energy / allowed.energy,
            sd.descriptor.max(1) / allowed.descriptor,
        ]
        return np.asarray(
            MARGIN * np.max(ratios, 0) * np.sqrt(1 / np.maximum(episodes, 1) + 1 / USER_EPISODES)
        )

    def _standing(self) -> tuple[Measures, np.ndarray]:
        """The best estimate of each candidate, and which are still in the running.

        Unsteady and erratic controllers are out, unless no other walks: a short run should
        still give the best that it has, with its true fall rate.
        """
        count = self.measured.count
        table = np.where(count[:, None] > 0, self.measured.mean, self.screened.mean)
        figures, first = self.evaluator.split(table), self.evaluator.split(self.screened.mean)
        finite = (self.screened.count > 0) & np.isfinite(table).all(1)
        steady = (first.fell + first.overturned == 0) & _steady(figures)
        repeatable = self._uncertainty(max(self.plan.front_episodes, USER_EPISODES)) <= 1
        reliable = finite & steady & repeatable & self.trials.passes
        exemplary = reliable.copy()
        while len(unfit := self._unfit_for_the_front(figures, np.flatnonzero(exemplary))):
            exemplary[unfit] = False
        walking = figures.speed >= WALKING_SPEED
        return figures, next(
            (pool for pool in (exemplary, reliable) if walking[pool].any()), finite
        )

    def _unfit_for_the_front(self, figures: Measures, among: np.ndarray) -> np.ndarray:
        """Those on the global front that fall or stray too much for it."""
        rows, robot = self._on_a_front(figures, among), self.evaluator.scoring.robot
        count = self.measured.count[rows]
        mishaps = np.round((figures.fell + figures.overturned)[rows] * count)
        distance = figures.speed[rows] * EPISODE_STEPS * robot.step_seconds
        # Screening came before aiming, and a few episodes may make a straight one look crooked.
        leeway = np.select([count == 0, count < self.plan.cell_episodes], [np.inf, 1.5], 1)
        crooked = figures.drift[rows] > leeway * FRONT_DRIFT * np.maximum(
            distance, STANDING_DISTANCE
        )
        allowed = FRONT_MISHAP_RATE * np.maximum(count, self.plan.front_episodes)
        return np.asarray(
            rows[crooked | (mishaps > allowed) | self.trials.outclassed(rows, figures.speed)]
        )

    def _views(self, figures: Measures) -> list[np.ndarray]:
        """The trade-offs that `pick` can be asked about, as scores."""
        trained = figures.objectives * self._signs
        names = [objective.name for objective in self.evaluator.scoring.objectives]
        return (
            [trained]
            if names == ["speed", "energy"]
            else [np.c_[figures.speed, -figures.energy], trained]
        )

    def _fronts(self, figures: Measures, among: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """The global fronts that `pick` can choose from, as candidates and their scores."""
        fronts = []
        for scores, limit in itertools.product(self._views(figures), (DEFAULT_MAX_FALL_RATE, 0, 1)):
            rows = among[figures.fell[among] <= limit]
            if len(rows):
                rows = rows[moocore.is_nondominated(scores[rows], maximise=True)]
                fronts.append((rows, scores[rows]))
        return fronts

    def _on_a_front(self, figures: Measures, among: np.ndarray) -> np.ndarray:
        return np.unique(
            np.concatenate([rows for rows, _ in self._fronts(figures, among)] or [among])
        )

    def _by_cell(self, figures: Measures, among: np.ndarray, depth: int) -> np.ndarray:
        """Each cell's front, cells taking turns: its fastest, its slowest walker, then the rest."""
        cells, turns = nearest_cell(figures.descriptor[among], self.centroids), []
        for cell in np.unique(cells):
            rows = self._on_a_front(figures, among[cells == cell])
            rows = rows[np.argsort(-figures.speed[rows], kind="stable")]
            walkers = rows[figures.speed[rows] >= WALKING_SPEED]
            order = dict.fromkeys([rows[0], *walkers[-1:], *coarse_first(walkers), *rows])
            # In a cell where none walks, all but the first wait for the other cells' fronts.
            waiting = 0 if len(walkers) else depth
            turns += [
                (turn and turn + waiting, -figures.speed[row], row)
                for turn, row in enumerate(list(order)[:depth])
            ]
        return np.array([row for *_, row in sorted(turns)], int)

    def _holders(self, figures: Measures, among: np.ndarray) -> np.ndarray:
        by_cell = self._by_cell(figures, among, self.plan.front_size)
        return np.array(list(dict.fromkeys([*np.intersect1d(self.rungs, among), *by_cell])), int)

    def _leaders(self, figures: Measures, running: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those that hold the global front, most important first, and those that hold a cell."""
        among, places = np.flatnonzero(running), []
        for rows, scores in self._fronts(figures, among):
            places += [
                rows[choose(scores, weights)] for weights in _spread_weights(scores.shape[1])
            ]
        front = np.array(list(dict.fromkeys(places))[: self.plan.export_size], int)
        holders = self._holders(figures, among)
        return front, holders[~np.isin(holders, front)][: self.plan.export_size - len(front)]

    def _queue(self) -> np.ndarray:
        """The episodes to run next, as candidates; a few for each, the most needed first."""
        figures, running = self._standing()
        front, holders = self._leaders(figures, running)
        count, plan = self.measured.count, self.plan
        leaders = np.concatenate([front, holders])
        wanted = np.full(len(count), plan.cell_episodes)
        doubtful = (count >= plan.cell_episodes) & (self._uncertainty(count) > 1)
        wanted[doubtful] = np.minimum(2 * count[doubtful], plan.front_episodes)
        wanted[self._on_a_front(figures, leaders[count[leaders] >= plan.cell_episodes])] = (
            plan.front_episodes
        )
        wanted[front] = plan.front_episodes
        turns = np.clip((wanted - count)[leaders], 0, np.clip(count[leaders], 4, 32))
        return np.repeat(leaders, turns)

    def _final(self) -> np.ndarray:
        (figures, running), count, plan = self._standing(), self.measured.count, self.plan
        enough = (count >= plan.cell_episodes) & (
            (self._uncertainty(count) <= 1) | (count >= plan.front_episodes)
        )
        finite = (count >= 2) & np.isfinite(self.measured.mean).all(1)
        pools = running & enough, running & finite, finite
        kept = np.flatnonzero(next((pool for pool in pools if pool.any()), finite))
        if not len(kept):
            return kept
        # Whoever reached the global front too late to be measured for it must go.
        needed = min(plan.front_episodes, count[kept].max())
        while len(late := [row for row in self._on_a_front(figures, kept) if count[row] < needed]):
            kept = np.setdiff1d(kept, late)
        ranked = dict.fromkeys([*self._on_a_front(figures, kept), *self._holders(figures, kept)])
        kept = np.array(list(ranked)[: plan.export_size])
        self.spare = self._spare_rungs(kept)
        kept = np.concatenate([kept, self.spare])
        speeds = self.evaluator.split(self.measured.mean[kept]).speed
        return kept[np.argsort(-speeds, kind="stable")]


def _steady(figures: Measures) -> np.ndarray:
    return np.asarray(np.maximum(figures.fell, figures.overturned) <= MISHAP_RATE)


def _spread_weights(objectives: int) -> list[np.ndarray]:
    """About `FRONT_PLACES` evenly spread weights, coarse before fine, the first objective first."""
    steps = FRONT_PLACES - 1 if objectives == 2 else max(2, 8 - objectives)
    grid = [
        w for w in itertools.product(range(steps, -1, -1), repeat=objectives) if sum(w) == steps
    ]
    return [np.array(w) / steps for w in sorted(grid, key=lambda w: -np.gcd.reduce(w))]
