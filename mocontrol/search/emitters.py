"""The parts of a batch, and how its offspring are shared between emitters."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from mocontrol.search.container import Solutions

MINIMUM_SHARE = 0.25
"""With adaptive shares, the part of the batch that is still split evenly between emitters."""

SUCCESS_MEMORY = 0.9
"""Decay per iteration of the running success rates."""

TRUSTED_EPISODES = 6
"""A member whose figures average this many episodes is not evaluated again."""


def iso_line_dd(
    key: jax.Array, parent: jax.Array, mate: jax.Array, iso: float, line: float
) -> jax.Array:
    """Iso+LineDD (Vassiliades and Mouret, 2018): isotropic noise, plus noise towards the mate."""
    noise = jax.random.normal(key, (len(parent) + 1,))
    return parent + iso * noise[1:] + line * noise[0] * (mate - parent)


@dataclass(frozen=True)
class Batch:
    """How many evaluations of an iteration go to each purpose, in this order."""

    gradient: tuple[int, ...]
    """Per gradient emitter."""
    injected: int
    """Copies of the conditioned actor at random goals."""
    genetic: int
    explorers: int
    """Like `injected`, but with action noise. They feed the buffer only."""
    repeats: int
    """Members that are evaluated again."""
    adaptive: bool = False
    """Whether offspring move between emitters according to their success."""

    @property
    def counts(self) -> np.ndarray:
        return np.array([*self.gradient, self.injected, self.genetic], np.int32)

    @property
    def offspring(self) -> int:
        return int(self.counts.sum())

    @property
    def size(self) -> int:
        return self.offspring + self.explorers + self.repeats

    def emitters(self, success: jax.Array) -> jax.Array:
        """The emitter of each offspring, as an index into `counts`; ascending."""
        counts = jnp.asarray(self.counts)
        if self.adaptive:
            used = self.counts > 0
            rates = jnp.where(used, success + 1e-3, 0)
            shares = MINIMUM_SHARE * used / used.sum() + (1 - MINIMUM_SHARE) * rates / rates.sum()
            ends = jnp.round(jnp.cumsum(shares) * (self.offspring - used.sum()))
            counts = jnp.diff(ends, prepend=0).astype(jnp.int32) + used
        return (jnp.arange(self.offspring)[:, None] >= jnp.cumsum(counts)[:-1]).sum(1)

    def track(self, success: jax.Array, emitters: jax.Array, accepted: jax.Array) -> jax.Array:
        """Update each emitter's running share of offspring that the container accepts."""
        mine = emitters[:, None] == jnp.arange(len(self.counts))
        rate = (mine & accepted[:, None]).sum(0) / jnp.maximum(mine.sum(0), 1)
        return jnp.where(
            mine.any(0), SUCCESS_MEMORY * success + (1 - SUCCESS_MEMORY) * rate, success
        )


def doubtful_members(key: jax.Array, members: Solutions, count: int) -> tuple[jax.Array, jax.Array]:
    """`count` different slots to evaluate again, and which of them hold a member that needs it.

    Luck does most harm on the global front, so every second pick is the best untrusted member
    for a random preference. The others are random, and favour the least evaluated.
    """
    preference_key, noise_key = jax.random.split(key)
    valid = members.valid[:, None]
    best = jnp.where(valid, members.scores, -jnp.inf).max(0)
    worst = jnp.where(valid, members.scores, jnp.inf).min(0)
    shortfall = (best - members.scores) / jnp.maximum(best - worst, 1e-9)
    preferences = jax.random.exponential(preference_key, (count, len(best))) ** 3
    lottery = jax.random.gumbel(noise_key, members.valid.shape) - 2 * jnp.log(
        jnp.maximum(members.episodes, 1)
    )

    def pick(open_: jax.Array, turn: jax.Array) -> tuple[jax.Array, tuple[jax.Array, jax.Array]]:
        merit = jnp.where(turn % 2 == 0, -(shortfall * preferences[turn]).max(1), lottery)
        slot = jnp.argmax(jnp.where(open_, merit, -jnp.inf))
        return open_.at[slot].set(False), (slot, open_[slot])

    untrusted = members.valid & (members.episodes < TRUSTED_EPISODES)
    return jax.lax.scan(pick, untrusted, jnp.arange(count))[1]
