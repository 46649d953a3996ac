"""From parents to the next batch: genetic offspring, gradient offspring, actors and repeats."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.sharding import Mesh

from mocontrol.search.container import Container, Solutions
from mocontrol.search.emitters import Batch, doubtful_members, iso_line_dd
from mocontrol.search.spread import spread
from mocontrol.search.state import State
from mocontrol.search.td3 import TD3

GROUP_SIZE = 16
"""Most offspring in one product. More would not fit a CPU's cache."""


class Founders(NamedTuple):
    """A batch to evaluate instead of breeding one: the initial solutions."""

    genotypes: jax.Array
    active: jax.Array


class Offspring(NamedTuple):
    """A batch to evaluate, laid out as `Batch` says."""

    solutions: Solutions
    """Repeats hold their figures so far. Rows that are not `valid` may only feed the buffer."""
    emitters: jax.Array
    """-1 for a row that no emitter made."""
    repeated_slots: jax.Array
    noise: jax.Array
    """The deviation of each row's action noise."""


@dataclass(frozen=True, eq=False)
class Variation:
    batch: Batch
    td3: TD3 | None
    iso_sigma: float
    line_sigma: float
    exploration_noise: float = 0.0
    chunk: int | None = None
    """Gradient offspring mutated at once. `None` is a group at a time, for a CPU."""
    mesh: Mesh | None = None

    def generate(
        self,
        key: jax.Array,
        state: State,
        container: Container,
        founders: Founders,
        top_speed: jax.Array,
    ) -> Offspring:
        batch, members, breeding = self.batch, state.members, ~founders.active
        select_key, genetic_key, gradient_key, repeat_key = jax.random.split(key, 4)
        parents, mates = container.select(select_key, members, (2, batch.size))
        repeated = jnp.full(batch.size, container.capacity)
        if batch.repeats:
            # A place that no member needs goes to one more genetic offspring.
            slots, needed = doubtful_members(repeat_key, members, batch.repeats)
            slots = jnp.where(needed & breeding, slots, container.capacity)
            repeated = repeated.at[-batch.repeats :].set(slots)
        repeat = repeated < container.capacity
        parents = jnp.where(repeat, repeated, parents)
        chosen: Solutions = jax.tree.map(lambda rows: rows[parents], members)

        vary = partial(iso_line_dd, iso=self.iso_sigma, line=self.line_sigma)
        keys = jax.random.split(genetic_key, batch.size)
        genotypes = jax.vmap(vary)(keys, chosen.genotypes, members.genotypes[mates])
        genotypes, goals = jnp.where(repeat[:, None], chosen.genotypes, genotypes), chosen.goals

        emitters = jnp.full(batch.size, -1).at[: batch.offspring].set(batch.emitters(state.success))
        emitters = jnp.where(breeding, emitters, -1)
        place = jnp.arange(batch.size) - batch.offspring
        explorer = (place >= 0) & (place < batch.explorers) & breeding
        if self.td3:
            aim_key, goal_key, mutate_key = jax.random.split(gradient_key, 3)
            kinds = len(batch.gradient)
            gradient, injected = (emitters >= 0) & (emitters < kinds), emitters == kinds
            kind = jnp.where(explorer, place % kinds, jnp.clip(emitters, 0, kinds - 1))
            aimed = jax.vmap(self.td3.goals.aim)(jax.random.split(aim_key, batch.size), goals, kind)
            fresh = self.td3.goals.sample(goal_key, (batch.size,), top_speed)
            goals = jnp.where(gradient[:, None], aimed, goals)
            goals = jnp.where((injected | explorer | founders.active)[:, None], fresh, goals)
            if not self.td3.goals.size:
                # Each objective's greedy actor is the first of its offspring.
                injected = gradient & (jnp.diff(emitters, prepend=-1) != 0)
            rows = gradient & ~injected, chosen.genotypes, kind, goals
            genotypes = self._with_mutants(mutate_key, state, genotypes, *rows)
            genotypes = self._with_actors(state, genotypes, injected, explorer, kind, goals)

        solutions = chosen._replace(
            genotypes=jnp.where(breeding, genotypes, founders.genotypes),
            goals=goals,
            episodes=jnp.where(repeat, chosen.episodes, 0),
            valid=~explorer,
        )
        # Explorers range from careful to wild, so the buffer holds both gaits and recoveries.
        boldness = 2 * ((place + 0.5) / max(batch.explorers, 1)) ** 1.5 + 0.2
        noise = jnp.where(explorer, self.exploration_noise * boldness, 0)
        return Offspring(solutions, emitters, repeated, noise)

    def _with_mutants(
        self,
        key: jax.Array,
        state: State,
        genotypes: jax.Array,
        wanted: jax.Array,
        parents: jax.Array,
        kind: jax.Array,
        goals: jax.Array,
    ) -> jax.Array:
        """`genotypes`, with gradient mutants of `parents` in the `wanted` rows."""
        td3, batch = self.td3, self.batch
        most = batch.offspring if batch.adaptive else sum(batch.gradient)
        if not td3 or not state.buffer or not most:
            return genotypes

        def mutate_groups(shared: Any, groups: Any) -> jax.Array:
            def one(group: Any) -> jax.Array:
                (learner, batches), (wanted, parents, kind, goals) = shared, group
                mutate = jax.vmap(partial(td3.mutate, learner, batches), (0, None, 0))
                return jax.lax.cond(
                    wanted.any(), lambda: mutate(parents, kind[0], goals), lambda: parents
                )

            return jax.lax.map(one, groups, batch_size=self.chunk and self.chunk // size)

        # Offspring that climb the same critic go through it together, in larger products.
        size = 1 if batch.adaptive else math.gcd(GROUP_SIZE, *batch.gradient)
        groups = [
            part[:most].reshape(most // size, size, *part.shape[1:])
            for part in (wanted, parents, kind, goals)
        ]
        shared = state.learner, td3.mutation_batches(key, state.buffer)
        mutants = spread(self.mesh, mutate_groups, shared, groups).reshape(most, -1)
        return genotypes.at[:most].set(jnp.where(wanted[:most, None], mutants, genotypes[:most]))

    def _with_actors(
        self,
        state: State,
        genotypes: jax.Array,
        injected: jax.Array,
        explorer: jax.Array,
        kind: jax.Array,
        goals: jax.Array,
    ) -> jax.Array:
        """`genotypes`, with the averaged actor where `injected`, and the latest for explorers."""
        assert self.td3 and state.learner
        fold = jax.vmap(self.td3.as_genotype, (None, 0, 0))
        genotypes = jnp.where(
            injected[:, None], fold(state.learner.average_actor, kind, goals), genotypes
        )
        if self.batch.explorers:
            genotypes = jnp.where(
                explorer[:, None], fold(state.learner.actor, kind, goals), genotypes
            )
        return genotypes
