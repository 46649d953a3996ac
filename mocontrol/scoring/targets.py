"""Goals for a robot: a target speed, prices, and a gait."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp

from mocontrol.search.buffer import Transition
from mocontrol.search.goals import Goals

GAIT_SPEED = 0.65
"""The least speed, in m/s, that a gait is asked to keep."""

STANDING_PAY = 0.2
"""The share of the descriptor's reward that a robot gets without moving."""

OVERSHOOT_COST = 0.5
"""Reward lost per m/s above the target. Without it a robot keeps to its one natural pace."""


@dataclass(kw_only=True)
class Targets(Goals):
    """A goal is a target speed, a price for each other objective, and weights on the descriptor.

    Speed is objective 0, and counts only up to the target. A weighted sum alone is best served
    by running flat out or by standing still; the target asks for the gaits between. A descriptor
    weight, from -1 to 1, rewards one dimension (a foot on the floor) or its absence, through
    further heads of the critic.

    Goals are of three kinds: *sprints* (a target out of reach, low prices), *paces* (any target
    up to the top speed, high prices) and *gaits* (a modest target, low prices, and such weights).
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
    warm_up_speed: float
    gait_pace: float = 0.0
    speed_per_score: float = 1.0

    def __post_init__(self) -> None:
        size = self.objectives + self.dimensions
        super().__init__(size=size, learners=1, heads=size + 1, emitters=self.objectives)

    def _split(self, goal: jax.Array) -> list[jax.Array]:
        return jnp.split(goal, [1, self.objectives], axis=-1)

    def sample(self, key: jax.Array, shape: tuple[int, ...], best: jax.Array) -> jax.Array:
        top_speed = self.speed_per_score * best
        draws = jax.random.uniform(key, (*shape, 1 + self.size))
        kind, (speed, prices, descriptor_weights) = draws[..., :1], self._split(draws[..., 1:])
        top = jnp.maximum(top_speed, 1.0)
        # A robot that cannot yet run answers slow goals by standing still, so they come in late.
        ready = jnp.clip(((top_speed + 1e-3) / (self.warm_up_speed + 1e-3)) ** 2, 0.1, 1)
        sprint, gait = kind > ready * (1 - self.sprint_share), kind < ready * self.gait_share
        brisk = jnp.maximum(0.3 * speed**3, self.gait_pace * speed)
        target = jnp.where(gait, GAIT_SPEED + top * brisk, 1.2 * top * speed)
        target = jnp.where(sprint, (1.2 + 0.4 * speed) * top + 0.25 * self.speed_scale, target)
        price = jnp.where(sprint | gait, self.sprint_price, self.pace_price) * (0.3 + 0.7 * prices)
        return jnp.concatenate(
            [target, price, jnp.where(gait, 2 * descriptor_weights - 1, 0)], axis=-1
        )

    def aim(self, key: jax.Array, goal: jax.Array, objective: int) -> jax.Array:
        """Step from the parent's goal towards the objective.

        Crowding selects parents beside the gaps in a front, so these steps land in the gaps.
        """
        target, prices, descriptor_weights = self._split(goal)
        step = 0.25 * jax.random.uniform(key)
        change = (1 if objective == 0 else -1) * step * (target + 0.5)
        raised = prices + step * self.pace_price * (jnp.arange(1, self.objectives) == objective)
        ceiling = max(self.pace_price, self.sprint_price)
        target = jnp.clip(target + change, 0, jnp.maximum(target, self.speed_scale))
        return jnp.concatenate([target, jnp.minimum(raised, ceiling), descriptor_weights])

    def condition(self, goal: jax.Array) -> jax.Array:
        target, prices, descriptor_weights = self._split(goal)
        pace = 3 * jnp.tanh(target / self.speed_scale) - 1.5
        return jnp.concatenate(
            [pace, 2 * prices / self.pace_price - 1, 1.5 * descriptor_weights], axis=-1
        )

    def rewards(self, learner: jax.Array, step: Transition, goal: jax.Array) -> jax.Array:
        target = self._split(goal)[0]
        excess = jnp.maximum(step.rewards[..., :1] - target * step.horizon, 0)
        speed = step.rewards[..., :1] - (1 + OVERSHOOT_COST) * excess
        objectives = jnp.concatenate([speed, step.rewards[..., 1:]], axis=-1)
        # Standing still is the easiest way to set a descriptor, so full pay needs movement.
        pace = step.rewards[..., :1] / (GAIT_SPEED * jnp.maximum(step.horizon, 1))
        pay = STANDING_PAY + (1 - STANDING_PAY) * jnp.clip(pace, -1, 1)
        paid = pay * jnp.concatenate([step.descriptors, step.horizon], axis=-1)
        return jnp.concatenate([objectives + self.alive_bonus * step.horizon, paid], axis=-1)

    def weights(self, goal: jax.Array) -> jax.Array:
        target, prices, descriptor_weights = self._split(goal)
        # A negative weight pays for (1 - descriptor); the last head carries the 1.
        gait = jnp.concatenate(
            [descriptor_weights, jnp.maximum(-descriptor_weights, 0).sum(-1, keepdims=True)],
            axis=-1,
        )
        return jnp.concatenate([jnp.ones_like(target), prices, self.gait_weight * gait], axis=-1)
