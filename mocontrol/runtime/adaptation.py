"""Intelligent trial and error (Cully et al., Nature 2015): recovering from damage in a few trials.

A Gaussian process predicts each controller's speed on the changed robot. Its prior is the
stored speed, and controllers with like gaits and speeds are expected to lose a like share of it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np

from mocontrol.errors import NoControllerError
from mocontrol.repertoire.table import WALKING_SPEED
from mocontrol.runtime.agent import Agent
from mocontrol.runtime.compatibility import differences
from mocontrol.runtime.trials import Trial, run_episodes
from mocontrol.text import counted, number, whole_number

LENGTH_SCALE = 0.4
COMMON, NEARBY, OWN = 0.5, 0.5, 0.15
"""Deviations of the share of its speed that a controller keeps: the part that all have in common,
the part that like gaits have, and its own."""
REGARDLESS = 0.05
"""Deviation among like gaits whatever their speed, as a share of the top speed."""
NOISE, LEAST_NOISE = 0.1, 0.01
"""Deviation of one trial, as shares of the controller's speed and of the top speed."""
OPTIMISM = 1.0
"""Deviations of optimism in choosing the next trial."""
FRAIL = 0.5
"""Of its speed, that a controller of no robustness is expected to keep."""
CONFIRMING = 0.2
"""Of the trials."""


@dataclass(frozen=True)
class Adaptation:
    """What `Repertoire.adapt` found. It can be called like its `agent`."""

    agent: Agent
    """Its own figures are still those of the intact robot."""
    speed: float
    """Mean m/s of its trials on the changed robot. It was chosen for them, so expect less."""
    trials: list[tuple[int, Trial]]
    """Each controller tried, by id, with the result."""

    def __call__(self, observation: Any) -> np.ndarray:
        return self.agent(observation)


def _matern(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    r = np.sqrt(5) * np.linalg.norm(points[:, None] - others, axis=-1) / LENGTH_SCALE
    return np.asarray((1 + r + r**2 / 3) * np.exp(-r))


def posterior(
    points: np.ndarray, prior: np.ndarray, tried: list[int], results: list[float]
) -> tuple[np.ndarray, np.ndarray]:
    """Mean and deviation of the speed at every point, given the results at `points[tried]`.

    Damage takes a share of each speed, so the fast controllers are the uncertain ones.
    """
    top = max(float(prior.max()), 0.5)
    likeness, same = _matern(points, points[tried]), np.arange(len(prior))[:, None] == tried
    shares = COMMON**2 + NEARBY**2 * likeness + OWN**2 * same
    covariance = np.outer(prior, prior[tried]) * shares + (REGARDLESS * top) ** 2 * likeness
    noise = np.diag((NOISE * prior[tried]) ** 2 + (LEAST_NOISE * top) ** 2)
    gain = np.linalg.solve(covariance[tried] + noise, covariance.T).T
    variance = prior**2 * (COMMON**2 + NEARBY**2 + OWN**2) + (REGARDLESS * top) ** 2
    variance -= (gain * covariance).sum(1)
    return prior + gain @ (results - prior[tried]), np.sqrt(np.maximum(variance, 0))


def adapt(
    agents: list[Agent],
    env: gymnasium.Env[Any, Any],
    trials: int,
    *,
    seed: int,
    max_fall_rate: float,
) -> Adaptation:
    trials = whole_number(trials, "The number of trials", 1, 1000)
    seed = whole_number(seed, "The seed", 0, 2**63)
    limit = number(max_fall_rate, "The maximum fall rate", 0, 1)
    differences(agents[0].origin, env)
    speeds = np.array([agent.speed for agent in agents])
    points = np.c_[[agent.descriptor for agent in agents], speeds / max(speeds.max(), 0.5)]
    sturdiness = [1 if agent.robustness is None else agent.robustness for agent in agents]
    prior = speeds * (FRAIL + (1 - FRAIL) * np.array(sturdiness))
    record, mean, deviation = _Record(limit), prior, np.zeros_like(prior)
    for trial in range(trials):
        # A controller may be tried again, and the last trials go to the leader: that is how a
        # lucky one is found out.
        index = int(
            np.argmax(np.where(record.refused(len(agents)), -np.inf, mean + OPTIMISM * deviation))
        )
        if trial >= (1 - CONFIRMING) * trials and (walkers := record.walkers()):
            index = max(walkers, key=lambda each: mean[each] - deviation[each])
        record.add(index, *run_episodes(agents[index], env, [seed + trial]))
        mean, deviation = posterior(points, prior, record.tried, record.worths())
    if not (walkers := record.walkers()):
        raise NoControllerError(record.failure(agents))
    best = max(walkers, key=lambda index: mean[index] - deviation[index])
    results = [(agents[index].id, result) for index, result in record.trials]
    return Adaptation(agents[best], record.speed(best), results)


class _Record:
    """The trials so far, each with the index of its controller."""

    def __init__(self, max_fall_rate: float) -> None:
        self._limit, self.trials = max_fall_rate, list[tuple[int, Trial]]()

    def add(self, index: int, result: Trial) -> None:
        self.trials.append((index, result))

    @property
    def tried(self) -> list[int]:
        return [index for index, _ in self.trials]

    def worths(self) -> list[float]:
        """The distance before a fall counts only as far as falls are allowed."""
        return [each.speed * (self._limit if _fell(each) else 1) for _, each in self.trials]

    def speed(self, index: int) -> float:
        return float(np.mean([each.speed for tried, each in self.trials if tried == index]))

    def _stays_up(self, index: int) -> bool:
        falls = [_fell(each) for tried, each in self.trials if tried == index]
        return sum(falls) <= self._limit * len(falls)

    def refused(self, count: int) -> np.ndarray:
        return np.isin(range(count), [each for each in self.tried if not self._stays_up(each)])

    def walkers(self) -> list[int]:
        steady = filter(self._stays_up, dict.fromkeys(self.tried))
        return [index for index in steady if self.speed(index) >= WALKING_SPEED]

    def failure(self, agents: list[Agent]) -> str:
        best = "Each fell."
        if steady := list(filter(self._stays_up, self.tried)):
            index = max(steady, key=self.speed)
            fastest, speed = agents[index].id, self.speed(index)
            best = f"Of those that stay up, controller {fastest} makes {speed:z.2f} m/s."
        return (
            f"No controller walks on the changed robot, in {counted(len(self.trials), 'trial')}. "
            f"{best} Raise the trials or the maximum fall rate, or train in these conditions."
        )


def _fell(trial: Trial) -> bool:
    return trial.fell or trial.overturned
