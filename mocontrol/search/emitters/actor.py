"""TD3's actor as an offspring."""

from __future__ import annotations

from dataclasses import dataclass

import jax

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
