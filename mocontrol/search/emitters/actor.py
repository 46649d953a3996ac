"""TD3's actor as an offspring: to compete, or to explore."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp

from mocontrol.search.emitters.base import Emitter, Offspring, Parents
from mocontrol.search.td3 import TD3


@dataclass(kw_only=True)
class InjectionEmitter(Emitter):
    """A slow average of the conditioned actor, held at random goals."""

    td3: TD3
    name: str = "actor"

    def ask(self, key: jax.Array, state: None, parents: Parents, count: int) -> Offspring:
        assert parents.learner
        goals = self.td3.goals.sample(key, (count,), parents.best)
        fold = jax.vmap(self.td3.as_genotype, (None, None, 0))
        return parents.offspring(fold(parents.learner.average_actor, 0, goals), goals)


@dataclass(kw_only=True)
class ExplorationEmitter(Emitter):
    """The latest actors at random goals, with noise on their actions. They only feed the buffer."""

    td3: TD3
    noise: float = 0.2
    name: str = "exploration"

    noisy = True

    def ask(self, key: jax.Array, state: None, parents: Parents, count: int) -> Offspring:
        assert parents.learner
        goals, rows = self.td3.goals.sample(key, (count,), parents.best), jnp.arange(count)
        fold = jax.vmap(self.td3.as_genotype, (None, 0, 0))
        made = parents.offspring(
            fold(parents.learner.actor, rows % self.td3.goals.learners, goals), goals
        )
        # From careful to wild, so that the buffer holds both gaits and recoveries.
        boldness = 2 * ((rows + 0.5) / count) ** 1.5 + 0.2
        never_kept = made.solutions._replace(valid=jnp.zeros(count, bool))
        return made._replace(solutions=never_kept, noise=self.noise * boldness)
