"""A last look at some picks in Gymnasium itself, which shares no physics with `simd`."""

from __future__ import annotations

import time
from functools import partial
from typing import Any

import numpy as np

from mocontrol.repertoire import picking
from mocontrol.repertoire.store import Contents
from mocontrol.repertoire.table import Figures, tolerances
from mocontrol.robots import EPISODE_STEPS
from mocontrol.runtime.agent import Agent
from mocontrol.runtime.origin import Origin
from mocontrol.runtime.trials import run_episodes, summarise
from mocontrol.simulators import BRAX_OWN
from mocontrol.simulators.episodes import SEARCH_SEEDS
from mocontrol.verification.selection import USER_EPISODES

SPEED_WEIGHTS = (1.0, 0.7, 0.4)
FIRST_SEED = 3 * SEARCH_SEEDS

STANDARD_ERRORS = 3
"""The tolerances are for 20 episodes. An audit has fewer, so it allows this much more."""


def seconds_needed(origin: Origin, episodes: int) -> float:
    if not episodes or origin.simulator in BRAX_OWN:
        return 0.0
    with origin.make_env(max_episode_steps=50) as env:
        still, began = np.zeros(origin.robot.actions, np.float32), time.monotonic()
        steps = sum(trial.steps for trial in run_episodes(lambda _: still, env, range(2)))
    return (time.monotonic() - began) / steps * EPISODE_STEPS * episodes * len(SPEED_WEIGHTS)


def audit(contents: Contents, genotypes: np.ndarray, episodes: int) -> list[dict[str, Any]]:
    """For each pick, what was measured and whether it `agrees` with the printed figures.

    Brax's own robots have no stock environment, and so no audit.
    """
    origin = Origin.of(contents)
    if not episodes or origin.simulator in BRAX_OWN:
        return []
    steadiest = min(row.fall_rate for row in contents.rows)
    limit = max(steadiest, picking.DEFAULT_MAX_FALL_RATE)
    picks = [picking.pick(contents, weight, max_fall_rate=limit) for weight in SPEED_WEIGHTS]
    records, feet = [], contents.describes_feet
    with origin.make_env() as env:
        for row in {pick.figures.id: pick.figures for pick in picks}.values():
            agent = Agent(row, origin, partial(contents.network.raw_layers, genotypes[row.id]))
            trials = run_episodes(agent, env, range(FIRST_SEED, FIRST_SEED + episodes))
            if not _agrees(row, summarise(trials), feet=feet):
                # One rare fall among a few episodes says nothing against the figures.
                seeds = range(FIRST_SEED + episodes, FIRST_SEED + USER_EPISODES)
                trials += run_episodes(agent, env, seeds)
            measured = summarise(trials)
            agrees = _agrees(row, measured, feet=feet)
            records.append({"id": row.id, "env_id": origin.env_id, **measured, "agrees": agrees})
    return records


def _agrees(row: Figures, measured: dict[str, Any], *, feet: bool) -> bool:
    compared = ("speed", "energy", "descriptor") if feet else ("speed", "energy")
    allowed = tolerances(row.speed, row.energy)._asdict()
    errors = STANDARD_ERRORS / np.sqrt(measured["episodes"])
    return all(
        np.all(
            abs(np.subtract(measured[name], getattr(row, name)))
            <= allowed[name] + errors * np.array(getattr(row, f"{name}_sd"))
        )
        for name in compared
    )
