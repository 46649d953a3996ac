"""The policy-gradient operator."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax.sharding import Mesh

from mocontrol.search.emitters.base import Emitter, Offspring, Parents
from mocontrol.search.spread import spread
from mocontrol.search.td3 import TD3
from mocontrol.text import whole_number


@dataclass(kw_only=True)
class GradientEmitter(Emitter):
    """Selected parents, each moved up a critic of `td3` by some steps of Adam.

    An actor that takes no goal is the first offspring of its own critic, as in the paper.

    Attributes:
        td3: The search's learner.
        objective: Which of its critics, or which way a parent's goal is moved.
        group_size: Most offspring in one product. On a CPU, few enough to stay in its cache.
        at_once: How many offspring a device mutates together. By default, one group.
        mesh: Devices to divide the offspring between.
    """

    td3: TD3
    objective: int = 0
    group_size: int = 4
    at_once: int | None = None
    mesh: Mesh | None = None
    name: str = "gradient"

    def __post_init__(self) -> None:
        whole_number(self.objective, "objective", 0, self.td3.goals.emitters - 1)

    def ask(self, key: jax.Array, state: None, parents: Parents, count: int) -> Offspring:
        assert parents.learner and parents.buffer
        select_key, aim_key, batch_key = jax.random.split(key, 3)
        td3, chosen = self.td3, parents.select(select_key, count)
        goals = jax.vmap(td3.goals.aim, (0, 0, None))(
            jax.random.split(aim_key, count), chosen.goals, self.objective
        )
        size = math.gcd(self.group_size, count)
        rows = jnp.arange(count) < parents.needed, chosen.genotypes, goals
        groups = [part.reshape(count // size, size, *part.shape[1:]) for part in rows]
        shared = parents.learner, td3.mutation_batches(batch_key, parents.buffer)
        mutants = spread(self.mesh, self._mutate_groups, shared, groups).reshape(count, -1)
        if not td3.goals.size:
            actor = td3.as_genotype(parents.learner.average_actor, self.objective, goals[0])
            mutants = mutants.at[0].set(actor)
        return parents.offspring(mutants, goals)

    def _mutate_groups(self, shared: Any, groups: Any) -> jax.Array:
        learner, batches = shared

        def mutate(group: Any) -> jax.Array:
            needed, genotypes, goals = group
            return jax.lax.cond(
                needed.any(),
                lambda: self.td3.mutate(learner, batches, genotypes, self.objective, goals),
                lambda: genotypes,
            )

        size = groups[0].shape[1]
        return jax.lax.map(mutate, groups, batch_size=self.at_once and self.at_once // size)
