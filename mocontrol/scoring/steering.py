"""A steered robot's episodes, as its pilot learns from them and as trials judge them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mocontrol.compiler.batch import Array, Batch, stacked, unstacked
from mocontrol.controllers.network import Network
from mocontrol.robots import Robot
from mocontrol.robots.robot import GRAVITY
from mocontrol.simulators.episodes import Episodes
from mocontrol.tasks import Conditions, Task
from mocontrol.tasks.commands import Orders
from mocontrol.tasks.conditions import LIMITS

if TYPE_CHECKING:
    from mocontrol.search.pilot import Lesson

FOLLOWING = (0.06, 0.1)
"""The most that a controller which follows commands misses them by: in units of the root of
gravity x stature, and in rad/s."""

UNTRIMMED = 1.3
"""The search allows this many times that, since verification trims most of a miss away."""

FALL_FAULT = 100.0

COPING, MOST_FALLS = 0.6, 0.004
"""A pilot copes if it makes this share of the way that it is told to, with so many falls a step."""


def allowed_misses(robot: Robot) -> np.ndarray:
    """In m/s and rad/s."""
    return np.array(FOLLOWING) * [math.sqrt(GRAVITY * robot.stature), 1]


def school_conditions(task: Task) -> Conditions:
    """A pilot meets more and higher bumps than its members, or it would not lift its feet."""
    conditions = task.worlds.conditions
    if "ground" not in task.worlds.varied:
        return conditions
    _, highest = conditions.ranges(task.robot, task.model.mass)["bumps"]
    bumps = 0.4 * highest, min(1.4 * highest, LIMITS["bumps"][1])
    return replace(conditions, bumps=bumps, uneven=max(conditions.uneven_share, 0.6))


def varied_trials(trials: np.ndarray) -> np.ndarray:
    """Of trials numbered from 1, every other is in a varied world."""
    return np.asarray((trials > 0) & (trials % 2 == 0))


def trial_orders(trials: np.ndarray) -> np.ndarray:
    """In varied worlds it is by turns left to its own pace at times, and pushed as a pilot is."""
    kinds = {
        Orders.GIVEN: trials == 0,
        Orders.STERN: trials % 2 == 1,
        Orders.RANDOM: trials % 4 == 2,
    }
    return np.select(list(kinds.values()), list(kinds), Orders.TAUGHT)


def faults(robot: Robot, episodes: Episodes, trials: np.ndarray, xp: Any = np) -> Array:
    """A fall fails a trial. Misses count only in the model's own world, where nothing pushes."""
    misses = episodes.totals["misses"]
    shares = (
        misses[:, :2] / xp.maximum(misses[:, 2:], 1) / (UNTRIMMED * allowed_misses(robot))
    ).max(1)
    return xp.where(episodes.fell, FALL_FAULT, xp.where(varied_trials(trials), 1, shares))


def lesson(task: Task, network: Network, episodes: Episodes, strictness: Array) -> Lesson:
    """What a pilot learns from, in JAX's arrays."""
    import jax.numpy as jnp

    from mocontrol.search.pilot import Lesson

    recorded = episodes.trajectories
    assert recorded
    shape, steps = recorded.lived.shape, episodes.totals["steps"][:, None]
    terms = {name: unstacked(x.reshape(*shape, -1), jnp) for name, x in recorded.terms.items()}
    fell = episodes.fell[:, None] & (jnp.arange(shape[1]) == steps - 1)
    reward = task.reward(terms, Batch(1.0 * fell, jnp), Batch(strictness, jnp))  # type: ignore[call-arg]
    made, asked = episodes.totals["headway"].sum(0)
    return Lesson(
        observation=network.normalise(recorded.observation),
        privileged=recorded.privileged,
        action=recorded.action,
        reward=stacked([reward], shape, jnp)[..., 0],
        lived=recorded.lived,
        fell=episodes.fell,
        copes=(made > COPING * asked) & (episodes.fell.sum() < MOST_FALLS * steps.sum()),
    )
