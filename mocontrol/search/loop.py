"""Algorithm 1 of MOME-PGX (Janmohamed et al., 2023), over interchangeable parts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp

from mocontrol.search.archive import Archive
from mocontrol.search.buffer import Experience, transitions
from mocontrol.search.container import Container, Solutions
from mocontrol.search.emitters import Batch
from mocontrol.search.state import Keys, State
from mocontrol.search.td3 import TD3
from mocontrol.search.variation import Founders, Offspring, Variation


@dataclass(frozen=True, eq=False)
class Search:
    """An algorithm: a container to breed from, emitters, and the archive that is reported."""

    container: Container
    archive: Archive
    """The same object as `container`, or else a passive archive."""
    variation: Variation
    genes: int
    objectives: int
    overlap: bool = False
    """Train on the buffer as it was before this iteration, which can run beside the physics."""
    speed_per_score: float = 1.0
    """Turns the first score into the unit of its reward."""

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

    @property
    def td3(self) -> TD3 | None:
        return self.variation.td3

    @property
    def batch(self) -> Batch:
        return self.variation.batch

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

    def actors(self, state: State, count: int) -> jax.Array:
        """The conditioned actor at `count` random goals, as genotypes."""
        assert self.td3 and state.learner
        goals = self.td3.goals.sample(state.key, (count,), self.top_speed(state))
        fold = partial(self.td3.as_genotype, state.learner.average_actor, jnp.int32(0))
        return jax.vmap(fold)(goals)

    def generate(self, state: State, founders: Founders) -> Offspring:
        key, top_speed = Keys.of(state).generate, self.top_speed(state)
        return self.variation.generate(key, state, self.container, founders, top_speed)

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
