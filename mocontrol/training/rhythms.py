"""A side search for slow gaits, among rhythmic controllers. Its finds go to verification.

A foot that slips skips off the floor, so a gait with much contact has to place its feet exactly.
The critics do not resolve that, and Euler steps blur it. An evolution strategy over the few
parameters of `Oscillators`, in the deployment physics, does. It *climbs* to one cell at a time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mocontrol.repertoire.table import WALKING_SPEED
from mocontrol.simulators.episodes import SEARCH_SEEDS, Request, Simulator
from mocontrol.task import Task
from mocontrol.training.oscillators import Oscillators

POPULATION, PARENTS = 20, 8
STEPS, CHECK_STEPS, START_STEPS = 85, 400, 15
"""Of a trial, of a check, and of the start of either, which does not count."""

CHECK_EVERY = 8
"""Generations between checks of the strategy's mean and its mirror image. Only these are kept:
the best of many short trials is mostly luck."""

FIRST_CLIMB, CLIMB = 128, 48
"""Most generations of the first climb, towards the most contact, and of each later one."""

FIRST_SIGMAS, SIGMAS = (0.12, 0.04), (0.07, 0.03)
"""Deviation of the trials, at the start and at the end of a climb."""

SPEED = 1.06 * WALKING_SPEED
SLOWNESS_COST = 2.0
"""Distance from a cell that each m/s below `SPEED` counts as."""

DEPTH = 0.02
"""How far inside its cell a gait must be for the cell to count as filled."""

RETRY_COST = 0.025
"""Distance added to a cell for each climb towards it, so that others get their turn."""

KEPT = 3
WALLS = 16
"""A point is measured against the walls of this many cells around it."""


class RhythmState(NamedTuple):
    """A checkpoint stores this under its field names."""

    mean: np.ndarray
    clock: np.ndarray
    """Generations in all, generations of this climb, and its cell (-1 for the first)."""
    nearest: np.ndarray
    """`[cells, KEPT, parameters]`: the checked gaits that miss each cell least, best first."""
    misses: np.ndarray
    climbs: np.ndarray
    """Per cell, how many climbs went towards it."""


def distances_outside(point: np.ndarray, centroids: np.ndarray) -> np.ndarray:
    """How far `point` is past the farthest wall of each Voronoi cell; negative for its own."""
    squares = ((centroids - point) ** 2).sum(1)
    rivals = np.argsort(squares)[:WALLS]
    apart = np.linalg.norm(centroids[:, None] - centroids[rivals], axis=-1)
    past = (squares[:, None] - squares[rivals]) / np.maximum(2 * apart, 1e-9)
    return np.asarray(np.where(apart > 0, past, -1).max(1))


class Rhythms:
    def __init__(
        self,
        family: Oscillators,
        task: Task,
        simulator: Simulator,
        centroids: np.ndarray,
        seed: int,
    ) -> None:
        self.family, self.task, self.simulator = family, task, simulator
        self.centroids, self.seed = centroids, seed
        cells = len(centroids)
        self.state = RhythmState(
            mean=family.trot.astype(np.float32),
            clock=np.array([0, 0, -1], np.int32),
            nearest=np.zeros((cells, KEPT, len(family.trot)), np.float32),
            misses=np.full((cells, KEPT), np.inf, np.float32),
            climbs=np.zeros(cells, np.int32),
        )

    def advance(self, generations: float) -> None:
        """Search on until there have been `generations` in all."""
        while self.state.clock[0] + 1 <= generations:
            self._generation()

    def genotypes(self) -> np.ndarray:
        """The gaits in a cell or at its edge: each cell's best, and then the runners-up."""
        near = self.state.nearest.swapaxes(0, 1)[self.state.misses.T < DEPTH / 2]
        found = [self.family.genotype(parameters) for parameters in near]
        return np.array(found, np.float32).reshape(-1, self.task.network.genes)

    def _generation(self) -> None:
        state = self.state
        total, age, cell = state.clock
        rng, first = np.random.default_rng([self.seed, total]), cell < 0
        length, sigmas = (FIRST_CLIMB, FIRST_SIGMAS) if first else (CLIMB, SIGMAS)
        steps = rng.normal(size=(POPULATION // 2, len(state.mean)))
        steps[:, -1] = 0
        trials = state.mean + np.interp(age, [0, length], sigmas) * np.r_[steps, -steps]
        slowness, descriptors = self._run(trials, STEPS, rng)
        if first:
            distances = np.linalg.norm(1 - descriptors, axis=1)
        else:
            distances = [distances_outside(each, self.centroids)[cell] for each in descriptors]
        weights = np.log((PARENTS + 0.5) / np.arange(1, PARENTS + 1))
        state.mean[:] = weights @ trials[np.argsort(slowness + distances)[:PARENTS]] / weights.sum()
        state.clock[:2] += 1
        if (age + 1) % CHECK_EVERY == 0:
            self._check(rng)
            if age + 1 >= length or (not first and state.misses[cell, 0] < -DEPTH):
                self._start_climb()

    def _check(self, rng: np.random.Generator) -> None:
        state = self.state
        gaits = np.array([state.mean, state.mean])
        gaits[1, -1] *= -1
        slowness, descriptors = self._run(np.repeat(gaits, 2, axis=0), CHECK_STEPS, rng)
        for gait, runs in zip(gaits, (slice(0, 2), slice(2, 4)), strict=True):
            misses = distances_outside(descriptors[runs].mean(0), self.centroids)
            misses += slowness[runs].max()
            better = misses < state.misses[:, -1]
            state.nearest[better, -1], state.misses[better, -1] = gait, misses[better]
            order = np.arange(len(misses))[:, None], np.argsort(state.misses, kind="stable")
            state.nearest[:], state.misses[:] = state.nearest[order], state.misses[order]

    def _start_climb(self) -> None:
        state = self.state
        filled = state.misses[:, 0] < -DEPTH
        cell = np.argmin(state.misses[:, 0] + RETRY_COST * state.climbs + filled)
        state.mean[:] = state.nearest[cell, state.climbs[cell] % KEPT]
        state.climbs[cell] += 1
        state.clock[1:] = 0, cell

    def _run(
        self, trials: np.ndarray, length: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """What each trial's lack of speed costs, and its descriptor."""
        genotypes = np.array([self.family.genotype(parameters) for parameters in trials])
        seeds = SEARCH_SEEDS + rng.integers(SEARCH_SEEDS, size=len(trials))
        starts = self.task.robot.starts(seeds, self.simulator.rest)
        request = Request(genotypes, starts, length, recorded=len(starts))
        episodes = self.simulator.run(self.task.network, request)
        assert episodes.trajectories
        experience = self.task.experience(episodes.trajectories, episodes.fell)
        speed = np.where(episodes.fell, -1, episodes.trajectories.velocity[:, START_STEPS:].mean(1))
        descriptors = np.nan_to_num(experience.descriptors[:, START_STEPS:].mean(1))
        return SLOWNESS_COST * np.maximum(SPEED - speed, 0), descriptors
