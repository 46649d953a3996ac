"""A run's pilot: how it is built, how long it practises, and the first members that it gives."""

from __future__ import annotations

import math

import numpy as np

from mocontrol.controllers.family import Family
from mocontrol.robots import EPISODE_STEPS
from mocontrol.robots.symmetry import twins
from mocontrol.scoring.scores import Scoring
from mocontrol.search.pilot import Pilot
from mocontrol.search.ppo import Ppo, PpoSettings
from mocontrol.settings.schema import Settings
from mocontrol.tasks.commands import SPRINT

STEPS = 16
"""Of practice per robot and round."""

PACES = 24
"""At which the pilot itself is a candidate for verification."""


def family_of(scoring: Scoring) -> Family:
    return Family(scoring.network, scoring.task.observation)


def build_pilot(settings: Settings, scoring: Scoring, *, bfloat16: bool) -> Pilot:
    """An iteration of its practice has as many steps as a batch."""
    task, seconds, mirror = scoring.task, scoring.robot.step_seconds, None
    if found := twins(task.model):
        mirror = task.observation.mirror(found).astype(np.float32), found.actions.astype(np.float32)
    discount = max(1 - seconds / settings.ppo_horizon, 0.5)
    ppo = PpoSettings(
        discount=discount,
        trace_decay=discount**4,
        noise=settings.ppo_noise,
        divergence=settings.ppo_divergence,
        epochs=1,
        value_hidden=(128, 64),
        bfloat16=bfloat16,
    )
    return Pilot(
        ppo=Ppo(scoring.network.sizes, 0, ppo, privileged=task.privileged_size, mirror=mirror),
        network=scoring.network,
        robots=settings.ppo_robots,
        steps=STEPS,
        rounds=math.ceil(
            settings.batch_size * settings.episode_length / (settings.ppo_robots * STEPS)
        ),
        state_size=task.layout.size,
        episode_length=EPISODE_STEPS,
        spare=family_of(scoring).spare,
    )


def maturity(settings: Settings, iteration: int, seconds: float) -> float:
    """The share of the pilot's budget that is spent. It never has the last iteration."""
    if not settings.pilot_share or iteration + 1 >= (settings.iterations or math.inf):
        return 1.0
    spent = max(
        iteration / (settings.iterations or math.inf), seconds / 60 / (settings.minutes or math.inf)
    )
    return spent / settings.pilot_share


def late_maturity(settings: Settings, iteration: int, time_spent: float) -> float:
    """The same for a robot that runs forward, whose pilot has the end of the search.

    `time_spent` is a share of the search's.
    """
    if not settings.pace_share:
        return 0.0
    spent = max((iteration + 1) / (settings.iterations or math.inf), time_spent)
    return max(1 - (1 - spent) / settings.pace_share, 0.0)


def first_members(scoring: Scoring, pilot: np.ndarray, count: int = PACES) -> np.ndarray:
    """The pilot at even paces, up to the fastest that it was taught."""
    top = SPRINT * scoring.robot.command_range[0][1]
    return np.asarray(family_of(scoring).members(pilot, np.linspace(top, 0, count, endpoint=False)))
