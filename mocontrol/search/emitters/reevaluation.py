"""Evaluating members again, so that one lucky episode does not hold a front."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from mocontrol.search.container import Solutions
from mocontrol.search.emitters.base import Emitter, Offspring, Parents

TRUSTED_EPISODES = 16
"""A member whose figures average this many episodes is not evaluated again."""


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


@dataclass(kw_only=True)
class ReevaluationEmitter(Emitter):
    """Members leave their slots, are evaluated again, and compete with their mean figures."""

    name: str = "reevaluation"

    adapts = False

    def ask(self, key: jax.Array, state: Any, parents: Parents, count: int) -> Offspring:
        slots, needed = doubtful_members(key, parents.members, count)
        members = parents.members.take(slots)._replace(valid=needed)
        made = parents.offspring(members.genotypes)
        return made._replace(solutions=members, slots=jnp.where(needed, slots, -1))


class Reserve(NamedTuple):
    """A ring of the latest members to earn trust on the global front."""

    genotypes: jax.Array
    origins: jax.Array
    added: jax.Array
    """How many it has ever held."""


@dataclass(kw_only=True)
class ReservingEmitter(ReevaluationEmitter):
    """Re-evaluation that also keeps a reserve for verification.

    No search can afford to tell 5% of falls from 1%, so a frail member may well evict a sound one
    that is a little slower. Verification can tell, and then needs others to turn to.
    """

    size: int
    genes: int

    def init(self, key: jax.Array) -> Reserve:
        return Reserve(
            jnp.zeros((self.size, self.genes)), jnp.zeros(self.size, jnp.int32), jnp.int32(0)
        )

    def tell(self, state: Reserve, offspring: Solutions, accepted: jax.Array) -> Reserve:
        for_the_front = jnp.arange(len(accepted)) % 2 == 0  # As `doubtful_members` takes turns.
        trusted = for_the_front & offspring.valid & (offspring.episodes >= TRUSTED_EPISODES)
        places = jnp.where(trusted, (state.added + jnp.cumsum(trusted) - 1) % self.size, self.size)
        return Reserve(
            genotypes=state.genotypes.at[places].set(offspring.genotypes, mode="drop"),
            origins=state.origins.at[places].set(offspring.origins, mode="drop"),
            added=state.added + trusted.sum(),
        )
