"""An evolution strategy (Salimans et al., 2017) that climbs from the archive's best member."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp

from mocontrol.search.container import Solutions
from mocontrol.search.emitters.base import Emitter, Offspring, Parents

MOMENTUM = 0.9

LEAD, PATIENCE = 0.06, 50
"""A member this share ahead of the centre takes its place, after this many generations."""


class Climb(NamedTuple):
    centre: jax.Array
    velocity: jax.Array
    fitness: jax.Array
    """The best of the centre's recent ones."""
    age: jax.Array


@dataclass(kw_only=True)
class StrategyEmitter(Emitter):
    """Its offspring are a centre, and pairs of opposite trials around it.

    The centre moves towards the trials with the highest sum of scores.

    Attributes:
        sigma: The trials' deviation in each gene.
        rate: The centre's step in each gene, as a share of that.
    """

    genes: int
    sigma: float = 0.02
    rate: float = 0.25
    name: str = "es"

    adapts = False

    def init(self, key: jax.Array) -> Climb:
        still = jnp.zeros(self.genes)
        return Climb(
            centre=still,
            velocity=still,
            fitness=jnp.float32(0),
            age=jnp.int32(0),
        )

    def ask(self, key: jax.Array, state: Climb, parents: Parents, count: int) -> Offspring:
        members = parents.members
        member = members.take(jnp.argmax(jnp.where(members.valid, members.scores.sum(1), -jnp.inf)))
        ahead = member.scores.sum() - state.fitness > LEAD * abs(state.fitness)
        restart = (state.age == 0) | (ahead & (state.age >= PATIENCE))
        pairs = (count - 1) // 2
        noise = self.sigma * jax.random.normal(key, (pairs, self.genes))
        steps = jnp.concatenate([jnp.zeros((count - 2 * pairs, self.genes)), noise, -noise])
        goals = jnp.tile(member.goals, (count, 1))
        return parents.offspring(jnp.where(restart, member.genotypes, state.centre) + steps, goals)

    def tell(self, state: Climb, offspring: Solutions, accepted: jax.Array) -> Climb:
        pairs, centre = (len(accepted) - 1) // 2, offspring.genotypes[0]
        sums = jnp.nan_to_num(offspring.scores.sum(1), nan=-1e9)
        restarted = (centre != state.centre).any()
        fitness = jnp.where(
            restarted, sums[0], jnp.maximum(sums[0], 0.95 * state.fitness + 0.05 * sums[0])
        )
        trials = sums[len(sums) - 2 * pairs :]

        ranks = (trials[:, None] > trials).sum(1)
        steps = offspring.genotypes[len(sums) - 2 * pairs :][:pairs] - centre
        uphill = _unit((ranks[:pairs] - ranks[pairs:]) @ steps)
        velocity = jnp.where(restarted, 0, MOMENTUM * state.velocity) + (1 - MOMENTUM) * uphill
        return Climb(
            centre=centre + self.rate * self.sigma * velocity,
            velocity=velocity,
            fitness=fitness,
            age=jnp.where(restarted, 1, state.age + 1),
        )


def _unit(vector: jax.Array) -> jax.Array:
    """Scaled to a root mean square of 1."""
    return vector * jax.lax.rsqrt((vector**2).mean() + 1e-20)
