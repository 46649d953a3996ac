"""Finding out which controllers are safe to enter in mid-stride, and to leave."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mocontrol.repertoire.ladder import LEAD_SECONDS, MOST_FALLS, ladder, lead_of
from mocontrol.repertoire.table import WALKING_SPEED, Figures, tolerances
from mocontrol.verification.evidence import NOMINAL, Evaluator

HOLDS = (0.8, 1.5, 2.9)
"""Seconds between changes of rung."""

STAY = 2.5
"""Seconds for which a controller acts, before a rung takes over from it."""

AT_ONCE = 10
"""Trials of each controller in a round."""

MOST_ROUNDS = 12
"""For one that is not a rung."""


def _rounds(front_episodes: int) -> int:
    """Two trials for each of `front_episodes`."""
    return -(-2 * front_episodes // AT_ONCE)


def episodes_needed(rungs: int, members: int, front_episodes: int, episode_seconds: float) -> float:
    """As full episodes. About a third of the members last beyond the first round."""
    rounds = _rounds(front_episodes)
    entries = members * (1 + min(rounds, MOST_ROUNDS) / 3) * (STAY + LEAD_SECONDS)
    return AT_ONCE * (1.5 * rungs * rounds * max(HOLDS) + entries) / episode_seconds * bool(rungs)


def with_entries(
    rows: list[Figures], genotypes: np.ndarray, evaluator: Evaluator, front_episodes: int
) -> list[Figures]:
    """The rows, with `enterable`. With no rung there is no way in, and that stays unknown."""
    if not (rungs := ladder([replace(row, enterable=True) for row in rows])):
        return rows
    trials, safe = _Trials(genotypes, evaluator), set[int]()
    if rungs := trials.safe_rungs(rungs, _rounds(front_episodes)):
        steady = [row for row in rows if not row.rung and row.mishaps <= MOST_FALLS]
        rounds = min(_rounds(front_episodes), MOST_ROUNDS)
        safe = {row.id for row in rungs + trials.safe_members(steady, rungs, rounds)}
    return [replace(row, enterable=row.id in safe) for row in rows]


class _Trials:
    def __init__(self, genotypes: np.ndarray, evaluator: Evaluator) -> None:
        self._genotypes, self._evaluator = genotypes, evaluator
        self._task, self._rng = evaluator.simulator.task, np.random.default_rng(0)

    def _rest(self, count: int) -> np.ndarray:
        return self._task.starts(self._evaluator.fresh_seeds(count), NOMINAL)

    def _run(
        self, ids: np.ndarray, states: np.ndarray, seconds: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The states after it, or rest after a fall; whether each fell; and the mean speeds."""
        steps = max(round(seconds / self._task.model.dt), 1)
        episodes = self._evaluator.episodes_at(self._genotypes[ids], states, steps)
        fell, states = episodes.fell | episodes.overturned | episodes.diverged, episodes.final
        if fell.any():
            states[fell] = self._rest(fell.sum())
        return states, fell, episodes.totals["velocity"] / steps

    def safe_rungs(self, rungs: list[Figures], rounds: int) -> list[Figures]:
        """The most, from the slowest up, between which changes at random are safe, if any walks."""
        ids, lanes = np.array([rung.id for rung in rungs]), AT_ONCE * len(rungs)
        states, before = self._rest(lanes), np.zeros(lanes, int)
        changes, falls = np.zeros((2, len(rungs)))
        for turn in range(rounds):
            after = self._rng.integers(len(rungs), size=lanes)
            states, fell, _ = self._run(ids[after], states, HOLDS[turn % len(HOLDS)])
            np.add.at(changes, np.maximum(before, after), 1)
            np.add.at(falls, np.maximum(before, after), fell)
            before = np.where(fell, 0, after)
        sound = (falls.cumsum() <= MOST_FALLS * changes.cumsum()) & (falls <= MOST_FALLS * changes)
        top = np.flatnonzero(sound).max(initial=0)
        return rungs[: top + 1] if rungs[top].cruise >= WALKING_SPEED and top else []

    def safe_members(self, rows: list[Figures], rungs: list[Figures], rounds: int) -> list[Figures]:
        """Those that never fall when they are entered and left, and that get into their stride."""
        ids, speeds = np.array([rung.id for rung in rungs]), np.zeros(len(self._genotypes))
        for turn in range(rounds):
            if not rows:
                break
            arrivals = self._arrivals(ids)
            leads = [rungs.index(lead_of(row, rungs)) for row in rows]
            own = np.repeat([row.id for row in rows], AT_ONCE)
            states, fell, made = self._run(own, np.concatenate(arrivals[leads]), STAY)
            fell |= self._run(self._rng.choice(ids, len(own)), states, LEAD_SECONDS)[1]
            np.add.at(speeds, own, made / AT_ONCE)
            rows = [
                row
                for row, falls in zip(rows, fell.reshape(-1, AT_ONCE), strict=True)
                if not falls.any()
                and abs(speeds[row.id] / (turn + 1) - row.cruise)
                <= 2 * tolerances(row.cruise, 0).speed
            ]
        return rows

    def _arrivals(self, ids: np.ndarray) -> np.ndarray:
        """`[rungs, AT_ONCE, state]`: where each rung has led a robot to, from any other."""
        lanes = AT_ONCE * len(ids)
        states, _, _ = self._run(self._rng.choice(ids, lanes), self._rest(lanes), max(HOLDS))
        states, _, _ = self._run(np.repeat(ids, AT_ONCE), states, LEAD_SECONDS)
        return states.reshape(len(ids), AT_ONCE, -1)
