"""An evolution strategy (Salimans et al., 2017) that climbs from a member of the archive."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp

from mocontrol.search.container import Solutions
from mocontrol.search.emitters.base import Emitter, Offspring, Parents

MOMENTUM = 0.9

LEAD, PATIENCE = 0.06, 50
"""A member this far ahead of the centre, as a share, takes its place after this many generations."""

ROAM = 0.04
ROAM_COST = 3.0
"""In a cell: how far a descriptor may move for free, and the share of fitness per unit beyond."""


class Climb(NamedTuple):
    centre: jax.Array
    velocity: jax.Array
    fitness: jax.Array
    """The best of the centre's recent ones."""
    descriptor: jax.Array
    """Of the member that the climb began at."""
    age: jax.Array


@dataclass(kw_only=True)
class StrategyEmitter(Emitter):
    """Its offspring are a centre, and pairs of opposite trials around it.

    The centre moves towards the trials with the highest sum of scores.

    Attributes:
        sigma: The trials' deviation in each gene.
        rate: The centre's step in each gene, as a share of that.
        generations: With 0 it keeps to the best of the whole archive. Otherwise it climbs for
            this long in one cell after another, from the cell's best.
    """

    genes: int
    dimensions: int
    sigma: float = 0.02
    rate: float = 0.25
    generations: int = 0
    name: str = "es"

    adapts = False

    def init(self, key: jax.Array) -> Climb:
        still = jnp.zeros(self.genes)
        return Climb(
            centre=still,
            velocity=still,
            fitness=jnp.float32(0),
            descriptor=jnp.zeros(self.dimensions),
            age=jnp.int32(0),
        )

    def ask(self, key: jax.Array, state: Climb, parents: Parents, count: int) -> Offspring:
        start_key, noise_key = jax.random.split(key)
        member = parents.members.take(self._start(start_key, parents))
        if self.generations:
            restart = state.age % self.generations == 0
        else:
            ahead = member.scores.sum() - state.fitness > LEAD * abs(state.fitness)
            restart = (state.age == 0) | (ahead & (state.age >= PATIENCE))
        pairs = (count - 1) // 2
        noise = self.sigma * jax.random.normal(noise_key, (pairs, self.genes))
        steps = jnp.concatenate([jnp.zeros((count - 2 * pairs, self.genes)), noise, -noise])
        goals = jnp.tile(member.goals, (count, 1))
        return parents.offspring(jnp.where(restart, member.genotypes, state.centre) + steps, goals)

    def _start(self, key: jax.Array, parents: Parents) -> jax.Array:
        members = parents.members
        fitness = jnp.where(members.valid, members.scores.sum(1), -jnp.inf)
        if not self.generations:
            return jnp.argmax(fitness)
        # A random place, and the best of the members that are near it.
        place = parents.select(key, 1).descriptors
        near = jnp.linalg.norm(members.descriptors - place, axis=1) < 2 * ROAM
        return jnp.argmax(jnp.where(near, fitness, -jnp.inf))

    def tell(self, state: Climb, offspring: Solutions, accepted: jax.Array) -> Climb:
        pairs, centre = (len(accepted) - 1) // 2, offspring.genotypes[0]
        sums = jnp.nan_to_num(offspring.scores.sum(1), nan=-1e9)
        restarted = (centre != state.centre).any()
        descriptor = jnp.where(restarted, offspring.descriptors[0], state.descriptor)
        fitness = jnp.where(
            restarted, sums[0], jnp.maximum(sums[0], 0.95 * state.fitness + 0.05 * sums[0])
        )
        if self.generations:
            moved = jnp.linalg.norm(offspring.descriptors - descriptor, axis=1)
            sums -= ROAM_COST * abs(fitness) * jnp.nan_to_num(jnp.maximum(moved - ROAM, 0))
        trials = sums[len(sums) - 2 * pairs :]

        ranks = (trials[:, None] > trials).sum(1)
        steps = offspring.genotypes[len(sums) - 2 * pairs :][:pairs] - centre
        uphill = _unit((ranks[:pairs] - ranks[pairs:]) @ steps)
        velocity = jnp.where(restarted, 0, MOMENTUM * state.velocity) + (1 - MOMENTUM) * uphill
        return Climb(
            centre=centre + self.rate * self.sigma * velocity,
            velocity=velocity,
            fitness=fitness,
            descriptor=jnp.nan_to_num(descriptor),
            age=jnp.where(restarted, 1, state.age + 1),
        )


def _unit(vector: jax.Array) -> jax.Array:
    """Scaled to a root mean square of 1."""
    return vector * jax.lax.rsqrt((vector**2).mean() + 1e-20)
