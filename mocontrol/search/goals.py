"""What the critics value, and what each gradient offspring is bred for.

A *goal* is a vector that a solution carries. With `FixedGoals` it is empty, and there is one
TD3 learner per objective, as in the paper. With `Preferences` one learner takes the goal as an
input, and its critics have one output per objective.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np

from mocontrol.search.buffer import Transition

GAIT_SPEED = 0.9
"""The least speed, in m/s, that a gait is asked to keep."""

OVERSHOOT_COST = 0.5
"""Reward lost per m/s above the target. Without it a robot keeps to its one natural pace."""


class Goals(Protocol):
    @property
    def size(self) -> int:
        """Length of a goal."""

    @property
    def learners(self) -> int:
        """How many actors there are, each with its twin critic."""

    @property
    def heads(self) -> int:
        """Outputs of a critic."""

    @property
    def emitters(self) -> int:
        """How many kinds of gradient mutation there are."""

    def sample(self, key: jax.Array, shape: tuple[int, ...], top_speed: jax.Array) -> jax.Array:
        """Random goals. `top_speed` is the best found so far."""

    def aim(self, key: jax.Array, goal: jax.Array, emitter: jax.Array) -> jax.Array:
        """The goal for a gradient offspring of a parent with `goal`."""

    def condition(self, goal: jax.Array) -> jax.Array:
        """The goal as the networks' input."""

    def rewards(self, learner: jax.Array, step: Transition, goal: jax.Array) -> jax.Array:
        """`[..., heads]`"""

    def weights(self, goal: jax.Array) -> jax.Array:
        """`[..., heads]`: how much each head counts."""


@dataclass(frozen=True, eq=False)
class FixedGoals:
    """One learner for each row of `directions`, which weighs the objectives' rewards."""

    directions: np.ndarray
    alive_bonus: float
    size = 0
    heads = 1

    @property
    def learners(self) -> int:
        return len(self.directions)

    @property
    def emitters(self) -> int:
        return len(self.directions)

    def sample(self, key: jax.Array, shape: tuple[int, ...], top_speed: jax.Array) -> jax.Array:
        return jnp.zeros((*shape, 0))

    def aim(self, key: jax.Array, goal: jax.Array, emitter: jax.Array) -> jax.Array:
        return goal

    def condition(self, goal: jax.Array) -> jax.Array:
        return goal

    def rewards(self, learner: jax.Array, step: Transition, goal: jax.Array) -> jax.Array:
        direction = jnp.asarray(self.directions, jnp.float32)[learner]
        return (step.rewards * direction).sum(-1, keepdims=True) + self.alive_bonus * step.horizon

    def weights(self, goal: jax.Array) -> jax.Array:
        return jnp.ones((*goal.shape[:-1], 1))


@dataclass(frozen=True)
class Preferences:
    """A goal is a weight for each objective, drawn evenly from the simplex, as in MOME-P2C."""

    objectives: int
    alive_bonus: float
    learners = 1

    @property
    def size(self) -> int:
        return self.objectives

    @property
    def heads(self) -> int:
        return self.objectives

    @property
    def emitters(self) -> int:
        return self.objectives

    def sample(self, key: jax.Array, shape: tuple[int, ...], top_speed: jax.Array) -> jax.Array:
        draws = jax.random.exponential(key, (*shape, self.objectives)) + 1e-9
        return draws / draws.sum(-1, keepdims=True)

    def aim(self, key: jax.Array, goal: jax.Array, emitter: jax.Array) -> jax.Array:
        # Swap the largest weight onto the emitter's objective. Over all emitters this is still
        # the even distribution.
        weights = self.sample(key, (), jnp.zeros(()))
        return jnp.roll(weights, emitter - jnp.argmax(weights))

    def condition(self, goal: jax.Array) -> jax.Array:
        return 2 * goal - 1

    def rewards(self, learner: jax.Array, step: Transition, goal: jax.Array) -> jax.Array:
        return step.rewards + self.alive_bonus * step.horizon

    def weights(self, goal: jax.Array) -> jax.Array:
        return goal


@dataclass(frozen=True)
class Targets:
    """A goal is a target speed, a price for each other objective, and a liking for each trait.

    Speed is objective 0, and counts only up to the target. A weighted sum alone is best served
    by running flat out or by standing still; the target asks for the gaits between. A liking,
    from -1 to 1, rewards a trait of the descriptor (a foot on the floor) or its absence, through
    one more head of the critic.

    Goals are of three kinds: *sprints* (a target out of reach, low prices), *paces* (any target
    up to the top speed, high prices) and *gaits* (a modest target, low prices, and likings).
    """

    objectives: int
    dimensions: int
    alive_bonus: float
    sprint_price: float
    pace_price: float
    sprint_share: float
    gait_share: float
    gait_weight: float
    speed_scale: float
    learners = 1

    @property
    def size(self) -> int:
        return self.objectives + self.dimensions

    @property
    def heads(self) -> int:
        return self.objectives + 1

    @property
    def emitters(self) -> int:
        return self.objectives

    def _split(self, goal: jax.Array) -> list[jax.Array]:
        return jnp.split(goal, [1, self.objectives], axis=-1)

    def sample(self, key: jax.Array, shape: tuple[int, ...], top_speed: jax.Array) -> jax.Array:
        draws = jax.random.uniform(key, (*shape, 1 + self.size))
        kind, (speed, prices, likings) = draws[..., :1], self._split(draws[..., 1:])
        top = jnp.maximum(top_speed, 1.0)
        # A robot that cannot yet run answers slow goals by standing still, so they come in late.
        ready = jnp.clip((top_speed / (0.4 * self.speed_scale)) ** 2, 0.1, 1)
        sprint, gait = kind > ready * (1 - self.sprint_share), kind < ready * self.gait_share
        target = jnp.where(gait, GAIT_SPEED + 0.3 * top * speed, 1.2 * top * speed)
        target = jnp.where(sprint, (1.2 + 0.4 * speed) * top + 0.25 * self.speed_scale, target)
        price = jnp.where(sprint | gait, self.sprint_price, self.pace_price) * (0.3 + 0.7 * prices)
        return jnp.concatenate([target, price, jnp.where(gait, 2 * likings - 1, 0)], axis=-1)

    def aim(self, key: jax.Array, goal: jax.Array, emitter: jax.Array) -> jax.Array:
        """Step from the parent's goal towards the emitter's objective.

        Crowding selects parents beside the gaps in a front, so these steps land in the gaps.
        """
        target, prices, likings = self._split(goal)
        step = 0.25 * jax.random.uniform(key)
        change = jnp.where(emitter == 0, 1, -1) * step * (target + 0.5)
        raised = prices + step * self.pace_price * (jnp.arange(1, self.objectives) == emitter)
        ceiling = max(self.pace_price, self.sprint_price)
        target = jnp.clip(target + change, 0, jnp.maximum(target, self.speed_scale))
        return jnp.concatenate([target, jnp.minimum(raised, ceiling), likings])

    def condition(self, goal: jax.Array) -> jax.Array:
        target, prices, likings = self._split(goal)
        pace = 3 * jnp.tanh(target / self.speed_scale) - 1.5
        return jnp.concatenate([pace, 2 * prices / self.pace_price - 1, 1.5 * likings], axis=-1)

    def rewards(self, learner: jax.Array, step: Transition, goal: jax.Array) -> jax.Array:
        target, _, likings = self._split(goal)
        excess = jnp.maximum(step.rewards[..., :1] - target * step.horizon, 0)
        speed = step.rewards[..., :1] - (1 + OVERSHOOT_COST) * excess
        objectives = jnp.concatenate([speed, step.rewards[..., 1:]], axis=-1)
        liked = likings * step.traits + jnp.maximum(-likings, 0) * step.horizon
        # Standing still is the easiest way to please a liking, so it pays only while moving.
        moving = jnp.clip(step.rewards[..., :1] / (GAIT_SPEED * jnp.maximum(step.horizon, 1)), 0, 1)
        gait = moving * liked.sum(-1, keepdims=True)
        return jnp.concatenate(
            [objectives + self.alive_bonus * step.horizon, self.gait_weight * gait], axis=-1
        )

    def weights(self, goal: jax.Array) -> jax.Array:
        target, prices, _ = self._split(goal)
        one = jnp.ones_like(target)
        return jnp.concatenate([one, prices, one], axis=-1)
