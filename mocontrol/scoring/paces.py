"""Goals for a pilot: speeds to hold, from standing still to the fastest."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from mocontrol.search.buffer import Transition
from mocontrol.search.goals import Goals

STOPPING, SPRINTING = 0.12, 0.28
"""Of goals, that ask it to stand, and to go flat out. Without those it would lose its speed."""

SLOWEST, FASTEST = 0.2, 1.1
"""Of a walk: in m/s, and over the top speed, which includes a standing start."""

HOLDING_PAY, HOLDING_SPEED, HOLDING_SHARE = 3.0, 0.3, 0.2
"""For being right at the speed. It falls to 1/e at a miss of so many m/s, and that share of the
speed. Without it, a slow walk is not worth the risk, and the robot stands."""

ALIVE_PAY = 4.0

URGENCY, MOST_URGENCY = 0.4, 4.0
"""Each m/s counts so much more for each m/s of the goal, up to that many times. Else the pay for
holding slow speeds takes all the learning, and the top speed falls away."""

PLANTED_PAY = 3.0
"""For having its feet down when it is to stand. Else it may go on hopping, as slowly as it can."""

TEETERING_STOPPING, CREEPING_COST, USUAL_CREEP = 0.2, 5.0, 0.6
"""A robot that teeters would rather creep than risk a stop. So more of its goals are stops, and at
goals under 1 m/s a miss costs so much more. It is counted from the usual one, so that a fall does
not come to pay."""

KNOTS = np.array([0.5, 1.5, 3.0, 6.0, 12.0])
"""In m/s. The networks are told how far a speed is above or below each."""


@dataclass(kw_only=True)
class Paces(Goals):
    """Speed is objective 0. Each of the others costs `price` at rest, and less at speed."""

    price: float
    descriptors_are_contacts: bool = True
    speed_per_score: float = 1.0
    teeters: bool = False

    def __post_init__(self) -> None:
        super().__init__(size=1, learners=1, heads=1, emitters=1)

    def sample(self, key: jax.Array, shape: tuple[int, ...], best: jax.Array) -> jax.Array:
        draws = jax.random.uniform(key, (*shape, 1))
        stopping = TEETERING_STOPPING if self.teeters else STOPPING
        shares = jnp.clip((draws - stopping) / (1 - stopping - SPRINTING), 0, 1)
        return jnp.where(draws < stopping, 0, self._walks(shares, best))

    def ladder(self, count: int, best: jax.Array) -> jax.Array:
        walks = self._walks(jnp.linspace(0, 1, count - 1)[:, None], best)
        return jnp.concatenate([jnp.zeros((1, 1)), walks])

    def _walks(self, shares: jax.Array, best: jax.Array) -> jax.Array:
        """They lie closer where they are low, since a miss counts in proportion."""
        top = FASTEST * jnp.maximum(self.speed_per_score * best, 1.0)
        return SLOWEST + (top - SLOWEST) * shares**1.2

    def aim(self, key: jax.Array, goal: jax.Array, objective: int) -> jax.Array:
        return goal

    def condition(self, goal: jax.Array) -> jax.Array:
        above = jnp.tanh(1.5 * jnp.log((goal + HOLDING_SPEED) / (KNOTS + HOLDING_SPEED)))
        return 1.5 * jnp.concatenate([jnp.where(goal > 0, 1.0, -1.0), above], axis=-1)

    def rewards(self, learner: jax.Array, step: Transition, goal: jax.Array) -> jax.Array:
        speed, others = step.rewards[..., :1], step.rewards[..., 1:].sum(-1, keepdims=True)
        miss = abs(speed - goal)
        holding = HOLDING_PAY * jnp.exp(-miss / (HOLDING_SPEED + HOLDING_SHARE * goal))
        # Standing is near enough to a slow walk to be paid for it, and is safer.
        under_way = jnp.clip(2 * speed / jnp.maximum(goal, SLOWEST), -0.3, 1)
        planted = self.descriptors_are_contacts * step.descriptors.mean(-1, keepdims=True)
        pay = jnp.where(goal > 0, under_way * holding, holding + PLANTED_PAY * planted)
        if self.teeters:
            pay -= CREEPING_COST * jnp.maximum(1 - goal, 0) * (jnp.minimum(miss, 1) - USUAL_CREEP)
        progress = jnp.minimum(1 + URGENCY * goal, MOST_URGENCY) * (goal - miss)
        return ALIVE_PAY + progress + pay + self.price * others / (1 + goal)

    def weights(self, goal: jax.Array) -> jax.Array:
        return jnp.ones_like(goal)
