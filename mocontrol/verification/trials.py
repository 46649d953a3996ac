"""Trials: episodes in varied worlds, and for a robot that is steered, under random commands.

Every controller meets the same worlds and commands, so that a few of them tell which is better.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mocontrol.scoring.steering import allowed_misses
from mocontrol.simulators import usable_cores
from mocontrol.simulators.episodes import SEARCH_SEEDS
from mocontrol.simulators.kernel.native import LANES
from mocontrol.tasks.commands import Orders
from mocontrol.verification.evidence import NOMINAL, Evaluator

Report = Callable[[float, str], None]
"""Gets the share done and a few words, and may raise."""

FIRST_SEED = 5 * SEARCH_SEEDS

MORE_ON_THE_FRONT = 4
"""Times as many episodes."""

LED_ONE_IN, UNEVEN_ONE_IN = 4, 10
"""For so many varied worlds, there is one episode of commands in the model's own, and one on uneven
ground. That is verified in MuJoCo, and so is dear."""

SETBACKS = 1.5
"""Candidates that are tried for each that is kept."""

LEAST_ROBUSTNESS = 0.7
"""On level ground, of a steered controller that is exported."""

FRONT_ERROR, FRONT_FRAGILITY = 0.09, 0.07
"""On the global front: the most by which its error may exceed that of the best followers, as a
share of what is allowed, and the most by which a faster controller may be more robust."""


class Trials:
    """Of the `count` candidates of a verification. Those that were not tried yet pass."""

    def __init__(self, evaluator: Evaluator, count: int, episodes: int) -> None:
        self._evaluator, self._episodes, task = evaluator, episodes, evaluator.simulator.task
        self._robot, self._conditions = task.robot, task.worlds.conditions
        self._steered, self._varied = task.robot.task == "steer", bool(task.worlds.varied)
        self.may_refuse = self._steered
        self._uneven = self._conditions.uneven_share if "ground" in task.worlds.varied else 0.0
        self._orders = Orders.RANDOM if self._steered else Orders.GIVEN
        most = MORE_ON_THE_FRONT * episodes
        self._up = np.full((count, most * self._varied), np.nan)
        self._errors = np.full((count, -(-most // LED_ONE_IN) * self._steered, 2), np.nan)
        self._peaks = np.zeros((count, 2))

    def seconds_needed(self, genotypes: np.ndarray, each: float, front: int, others: int) -> float:
        """For so many places. `each` is the time of an episode; one on uneven ground is timed."""
        places = front * MORE_ON_THE_FRONT + others
        seconds = (
            (SETBACKS if self.may_refuse else 1)
            * each
            * places
            * (self._up.shape[1] + self._errors.shape[1])
            / MORE_ON_THE_FRONT
        )
        if self._uneven:
            began, count = time.monotonic(), 2 * usable_cores()
            self._stay_up(
                np.resize(genotypes, (count, genotypes.shape[1])), np.arange(count), uneven=True
            )
            episodes = self._episodes if self._uneven == 1 else -(-self._episodes // UNEVEN_ONE_IN)
            seconds += (time.monotonic() - began) / count * episodes * places
        return seconds

    def vet(self, genotypes: np.ndarray, front: np.ndarray, others: np.ndarray) -> bool:
        """Run a batch of the trials that these still lack. False if there is none."""
        if len(due := self._due(self._errors[..., 0], front, others)):
            rows, turns = due.T
            episodes = self._evaluator.episodes_from(
                genotypes[rows], FIRST_SEED + turns, NOMINAL, Orders.LED
            )
            misses = episodes.totals["misses"]
            errors = misses[:, :2] / np.maximum(misses[:, 2:], 1)
            # Were a fall's error that of the seconds before it, it could look good.
            self._errors[rows, turns] = np.where(
                episodes.fell[:, None], 10 * allowed_misses(self._robot), errors
            )
            np.maximum.at(self._peaks, rows, _peaks(episodes.totals))
        elif len(due := self._due(self._up, front, others)):
            rows, turns = due.T
            self._up[rows, turns] = self._stay_up(genotypes[rows], turns, uneven=self._uneven == 1)
        return bool(len(due))

    def _due(self, table: np.ndarray, front: np.ndarray, others: np.ndarray) -> np.ndarray:
        wanted, most = np.zeros(len(table)), table.shape[1]
        wanted[[*front, *others]] = -(-most // MORE_ON_THE_FRONT)
        # One that is new to the front first has the few that the others have.
        wanted[front[~np.isnan(table[front, :1]).any(1)]] = most
        return np.argwhere(np.isnan(table) & (np.arange(most) < wanted[:, None]))[
            : self._evaluator.batch
        ]

    def _stay_up(self, genotypes: np.ndarray, turns: np.ndarray, *, uneven: bool) -> np.ndarray:
        seeds, conditions = (
            FIRST_SEED + (1 + uneven) * 10**6 + turns,
            replace(self._conditions, uneven=float(uneven)),
        )
        episodes = self._evaluator.episodes_from(genotypes, seeds, conditions, self._orders)
        return ~np.asarray(episodes.fell | episodes.overturned)

    @property
    def passes(self) -> np.ndarray:
        """Whether each follows commands and stays up. One that is not steered need not."""
        if not self._steered:
            return np.ones(len(self._up), bool)
        astray = (_mean(self._errors) > allowed_misses(self._robot)).any(1)
        return ~(astray | (_mean(self._up) < LEAST_ROBUSTNESS))

    def outclassed(self, rows: np.ndarray, speeds: np.ndarray) -> np.ndarray:
        """Which on the global front bought their place with worse steering or more falls."""
        if not self._steered:
            return np.zeros(len(rows), bool)
        errors, best = self._errors[rows], np.zeros(self._errors.shape[1:])
        for turn in np.flatnonzero((~np.isnan(self._errors[..., 0])).any(0)):
            best[turn] = np.nanquantile(self._errors[:, turn], 0.1, axis=0)
        sloppy = (_mean(errors - best) > FRONT_ERROR * allowed_misses(self._robot)).any(1)
        in_full = self._up.mean(1) if self._varied else np.ones(len(speeds))
        faster = (speeds >= speeds[rows, None]) & ~np.isnan(in_full)
        return np.asarray(
            sloppy | (np.where(faster, in_full, 0).max(1) > in_full[rows] + FRONT_FRAGILITY)
        )

    def figures(
        self, genotypes: np.ndarray, kept: np.ndarray, front: np.ndarray, report: Report
    ) -> list[dict[str, Any]]:
        """Fields of `Figures`, for each of the candidates `kept`. `front` are among those."""
        while self.vet(genotypes, front, kept):
            pass
        columns = {}
        if self._varied:
            columns["robustness"] = self._robustness(genotypes, kept, np.isin(kept, front), report)
        if self._steered:
            totals = self._evaluator.episodes_from(
                genotypes[kept], FIRST_SEED - 1 - kept, NOMINAL
            ).totals
            columns |= dict(
                zip(("command_error", "turn_error"), _mean(self._errors[kept]).T, strict=True)
            )
            peaks = np.maximum(self._peaks[kept], _peaks(totals))
            columns |= {"peak_torque": peaks[:, 0], "peak_joint_speed": peaks[:, 1]}
            columns["slip"] = totals["slip"][:, 0] / np.maximum(totals["slip"][:, 1], 1)
        return [
            {name: round(float(x[at]), 4) for name, x in columns.items()} for at in range(len(kept))
        ]

    def _robustness(
        self, genotypes: np.ndarray, kept: np.ndarray, on_the_front: np.ndarray, report: Report
    ) -> np.ndarray:
        """Level and uneven ground are measured apart, and weighted."""
        if self._uneven in (0, 1):
            return _mean(self._up[kept])
        counts = np.ceil(
            np.where(on_the_front, MORE_ON_THE_FRONT, 1) * self._episodes / UNEVEN_ONE_IN
        )
        rows = np.repeat(np.arange(len(kept)), counts.astype(int))
        up, at_once = np.zeros(len(rows)), LANES * usable_cores()
        # Each has ground of its own: one hard world would otherwise count against them all.
        for turns in np.split(np.arange(len(rows)), range(at_once, len(rows), at_once)):
            report(turns[0] / len(rows), f"{turns[0]} of {len(rows)} episodes on uneven ground")
            up[turns] = self._stay_up(genotypes[kept[rows[turns]]], turns, uneven=True)
        return np.asarray(
            (1 - self._uneven) * _mean(self._up[kept])
            + self._uneven * np.bincount(rows, up) / counts
        )


def _mean(table: np.ndarray) -> np.ndarray:
    """Over the episodes that were run, which are along the second axis. NaN if none was."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(table, axis=1) / (~np.isnan(table)).sum(1))


def _peaks(totals: dict[str, np.ndarray]) -> np.ndarray:
    return np.column_stack([totals["peak_torque"], totals["peak_joint_speed"]])
