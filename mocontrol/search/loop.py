"""Algorithm 1 of MOME-PGX (Janmohamed et al., 2023), over interchangeable parts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.sharding import Mesh

from mocontrol.search.archive import Archive
from mocontrol.search.buffer import BufferState, Experience, transitions
from mocontrol.search.container import Container, Solutions
from mocontrol.search.emitters import Batch, doubtful_members, iso_line_dd
from mocontrol.search.spread import spread
from mocontrol.search.td3 import TD3, LearnerState


class State(NamedTuple):
    """Everything that changes during a search."""

    key: jax.Array
    members: Solutions
    passive: Solutions | None
    """The archive of an algorithm that breeds from another container."""
    learner: LearnerState | None
    buffer: BufferState | None
    success: jax.Array
    """Per emitter, the running share of its offspring that were accepted."""
    diverged: jax.Array
    """Episodes discarded so far."""
    critic_failures: jax.Array
    """Rounds of critic training undone so far."""


class Founders(NamedTuple):
    """A batch to evaluate instead of breeding one: the initial solutions."""

    genotypes: jax.Array
    active: jax.Array


class Offspring(NamedTuple):
    """A batch to evaluate, laid out as `Batch` says."""

    solutions: Solutions
    """Repeats hold their figures so far. Rows that are not `valid` may only feed the buffer."""
    emitters: jax.Array
    repeated_slots: jax.Array
    noise: jax.Array
    """The deviation of each row's action noise."""


class Keys(NamedTuple):
    next: jax.Array
    generate: jax.Array
    evaluate: jax.Array
    train: jax.Array
    add: jax.Array

    @classmethod
    def of(cls, state: State) -> Keys:
        return cls(*jax.random.split(state.key, len(cls._fields)))


@dataclass(frozen=True, eq=False)
class Search:
    """An algorithm: a container to breed from, emitters, and the archive that is reported."""

    container: Container
    archive: Archive
    """The same object as `container`, or else a passive archive."""
    td3: TD3 | None
    batch: Batch
    genes: int
    objectives: int
    iso_sigma: float
    line_sigma: float
    exploration_noise: float = 0.0
    overlap: bool = False
    """Train on the buffer as it was before this iteration, which can run beside the physics."""
    speed_per_score: float = 1.0
    """Turns the first score into the unit of its reward."""
    mutation_chunk: int | None = None
    """Gradient offspring mutated at once. `None` is one by one, which stays in a CPU's cache."""
    mesh: Mesh | None = None

    def iterate(
        self,
        state: State,
        founders: Founders,
        evaluate: Callable[[jax.Array, Offspring], Experience],
    ) -> State:
        """One iteration of the main loop."""
        # Sample solutions, and generate offspring by genetic and policy-gradient variation.
        offspring = self.generate(state, founders)
        # Evaluate the offspring: their scores, descriptors and transitions.
        experience = evaluate(Keys.of(state).evaluate, offspring)
        # Store the transitions in the buffer, and train the actors and critics.
        if self.overlap:
            state = self.store(self.train(state), offspring, experience)
        else:
            state = self.train(self.store(state, offspring, experience))
        # Add the offspring to their cells, and recompute the Pareto fronts.
        return self.add(state, offspring, experience)

    def init(self, key: jax.Array) -> State:
        key, learner_key = jax.random.split(key)
        empty = partial(
            Solutions.empty,
            genes=self.genes,
            goal=self.td3.goals.size if self.td3 else 0,
            objectives=self.objectives,
            dimensions=self.archive.centroids.shape[1],
        )
        return State(
            key=key,
            members=empty(self.container.capacity),
            passive=None if self.archive is self.container else empty(self.archive.capacity),
            learner=self.td3.init(learner_key) if self.td3 else None,
            buffer=self.td3.buffer.init() if self.td3 else None,
            success=jnp.ones(len(self.batch.counts)),
            diverged=jnp.int32(0),
            critic_failures=jnp.int32(0),
        )

    def top_speed(self, state: State) -> jax.Array:
        members = state.members
        return self.speed_per_score * jnp.where(members.valid, members.scores[:, 0], 0).max()

    def generate(self, state: State, founders: Founders) -> Offspring:
        batch, members, breeding = self.batch, state.members, ~founders.active
        select_key, genetic_key, gradient_key, repeat_key = jax.random.split(
            Keys.of(state).generate, 4
        )
        parents, mates = self.container.select(select_key, members, (2, batch.size))
        row = jnp.arange(batch.size)
        explorer = (row >= batch.offspring) & (row < batch.size - batch.repeats) & breeding
        valid, episodes = ~explorer, jnp.zeros(batch.size, jnp.int32)
        repeated = jnp.full(batch.size, self.container.capacity)
        if batch.repeats:
            slots, needed = doubtful_members(repeat_key, members, batch.repeats)
            tail, needed = slice(-batch.repeats, None), needed & breeding
            parents = parents.at[tail].set(jnp.where(needed, slots, parents[tail]))
            repeated = repeated.at[tail].set(jnp.where(needed, slots, repeated[tail]))
        # A place for a repeat that no member needs goes to one more genetic offspring.
        repeat = repeated < self.container.capacity
        chosen: Solutions = jax.tree.map(lambda rows: rows[parents], members)

        vary = partial(iso_line_dd, iso=self.iso_sigma, line=self.line_sigma)
        keys = jax.random.split(genetic_key, batch.size)
        genotypes = jax.vmap(vary)(keys, chosen.genotypes, members.genotypes[mates])
        genotypes, goals = jnp.where(repeat[:, None], chosen.genotypes, genotypes), chosen.goals
        emitters = jnp.pad(
            batch.emitters(state.success), (0, batch.size - batch.offspring), constant_values=-1
        )
        emitters = jnp.where(breeding, emitters, -1)
        if self.td3:
            genotypes, goals = self._follow_gradients(
                gradient_key, state, chosen, genotypes, emitters, explorer, founders.active
            )
        solutions = chosen._replace(
            genotypes=jnp.where(breeding, genotypes, founders.genotypes),
            goals=goals,
            episodes=jnp.where(repeat, chosen.episodes, episodes),
            valid=valid,
        )
        # Explorers range from careful to wild, so the buffer holds both gaits and recoveries.
        boldness = 2 * ((row - batch.offspring + 0.5) / max(batch.explorers, 1)) ** 1.5 + 0.2
        if self.td3:
            boldness *= self.td3.goals.noise(goals)[:, 0]
        return Offspring(
            solutions, emitters, repeated, jnp.where(explorer, self.exploration_noise * boldness, 0)
        )

    def _follow_gradients(
        self,
        key: jax.Array,
        state: State,
        parents: Solutions,
        genotypes: jax.Array,
        emitters: jax.Array,
        explorer: jax.Array,
        founding: jax.Array,
    ) -> tuple[jax.Array, jax.Array]:
        """Put gradient mutants and actors in their rows of `genotypes`; give each row's goal."""
        td3, batch, learner = self.td3, self.batch, state.learner
        assert td3 and learner
        aim_key, goal_key, mutate_key = jax.random.split(key, 3)
        kinds = len(batch.gradient)
        gradient, injected = (emitters >= 0) & (emitters < kinds), emitters == kinds
        emitter = jnp.clip(emitters, 0, kinds - 1)
        aimed = jax.vmap(td3.goals.aim)(
            jax.random.split(aim_key, batch.size), parents.goals, emitter
        )
        fresh = td3.goals.sample(goal_key, (batch.size,), self.top_speed(state))
        goals = jnp.where(gradient[:, None], aimed, parents.goals)
        goals = jnp.where((injected | explorer | founding)[:, None], fresh, goals)
        if not td3.goals.size:
            # Each objective's greedy actor is the first of its offspring.
            injected = gradient & (jnp.diff(emitters, prepend=-1) != 0)
            emitter = jnp.where(explorer, jnp.arange(batch.size) % kinds, emitter)

        def mutate_rows(shared: Any, rows: Any) -> jax.Array:
            def one(row: Any) -> jax.Array:
                wanted, key, genotype, emitter, goal = row
                mutate = partial(td3.mutate, key, shared[0], shared[1], genotype, emitter, goal)
                return jax.lax.cond(wanted, mutate, lambda: genotype)

            return jax.lax.map(one, rows, batch_size=self.mutation_chunk)

        most = batch.offspring if batch.adaptive else sum(batch.gradient)
        if most:
            rows = (
                gradient & ~injected,
                jax.random.split(mutate_key, batch.size),
                parents.genotypes,
                emitter,
                goals,
            )
            mutants = spread(
                self.mesh, mutate_rows, (learner, state.buffer), [part[:most] for part in rows]
            )
            genotypes = genotypes.at[:most].set(
                jnp.where(gradient[:most, None], mutants, genotypes[:most])
            )
        actors = jax.vmap(td3.as_genotype, (None, 0, 0))
        genotypes = jnp.where(
            injected[:, None], actors(learner.average_actor, emitter, goals), genotypes
        )
        if batch.explorers:
            genotypes = jnp.where(
                explorer[:, None], actors(learner.actor, emitter, goals), genotypes
            )
        return genotypes, goals

    def store(self, state: State, offspring: Offspring, experience: Experience) -> State:
        if not self.td3 or not state.buffer:
            return state
        settings = self.td3.settings
        new = transitions(experience, offspring.solutions.goals, settings.n_step, settings.discount)
        keep = experience.lived & experience.sound[:, None]
        return state._replace(buffer=self.td3.buffer.add(state.buffer, new, keep))

    def train(self, state: State) -> State:
        if not self.td3 or not state.learner or not state.buffer:
            return state
        learner, finite = self.td3.train(
            Keys.of(state).train, state.learner, state.buffer, self.top_speed(state)
        )
        return state._replace(learner=learner, critic_failures=state.critic_failures + ~finite)

    def add(self, state: State, offspring: Offspring, experience: Experience) -> State:
        keys, before = Keys.of(state), offspring.solutions
        sound = experience.sound & jnp.isfinite(before.genotypes).all(1)
        seen = before.episodes[:, None]
        evaluated = before._replace(
            scores=(seen * before.scores + experience.scores) / (seen + 1),
            descriptors=(seen * before.descriptors + experience.descriptors) / (seen + 1),
            episodes=before.episodes + 1,
            valid=before.valid & sound,
        )
        # A repeat leaves its slot, and competes again with its averaged figures.
        staying = state.members.valid.at[offspring.repeated_slots].set(False, mode="drop")
        container_key, passive_key = jax.random.split(keys.add)
        members, accepted = self.container.insert(
            container_key, state.members._replace(valid=staying), evaluated
        )
        passive = state.passive
        if passive is not None:
            passive, _ = self.archive.insert(
                passive_key, passive, evaluated._replace(valid=accepted)
            )
        return state._replace(
            key=keys.next,
            members=members,
            passive=passive,
            success=self.batch.track(state.success, offspring.emitters, accepted),
            diverged=state.diverged + (~sound).sum(),
        )
