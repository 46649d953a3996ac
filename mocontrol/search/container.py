"""The storage that archives and populations share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp


class Solutions(NamedTuple):
    """Rows of solutions.

    Attributes:
        genotypes: `[rows, genes]`
        goals: What each was bred for, if the critics take a goal.
        scores: `[rows, objectives]`. Higher is better.
        descriptors: `[rows, dimensions]`, from 0 to 1.
        episodes: How many evaluations `scores` and `descriptors` average.
        origins: The emitter that made each, as an index into the search's `origins`.
        valid: A row that is not valid is an empty slot.
    """

    genotypes: jax.Array
    goals: jax.Array
    scores: jax.Array
    descriptors: jax.Array
    episodes: jax.Array
    origins: jax.Array
    valid: jax.Array

    def take(self, rows: Any) -> Solutions:
        """The rows at some indices, a mask or a slice."""
        return Solutions(*(field[rows] for field in self))

    @classmethod
    def empty(
        cls, rows: int, *, genes: int, objectives: int, dimensions: int, goal: int = 0
    ) -> Solutions:
        return cls(
            genotypes=jnp.zeros((rows, genes)),
            goals=jnp.zeros((rows, goal)),
            scores=jnp.zeros((rows, objectives)),
            descriptors=jnp.zeros((rows, dimensions)),
            episodes=jnp.zeros(rows, jnp.int32),
            origins=jnp.zeros(rows, jnp.int32),
            valid=jnp.zeros(rows, bool),
        )


class Container(ABC):
    """Decides which solutions are kept, and which are likely to become parents.

    A solution stays in its slot for life. Insertion works on scores and indices alone, then
    writes the accepted offspring's rows, so its cost does not depend on the stored weights.
    """

    capacity: int

    @abstractmethod
    def place(
        self, key: jax.Array, members: Solutions, offspring: Solutions
    ) -> tuple[jax.Array, jax.Array]:
        """Each offspring's slot (`capacity` if refused), and which slots are then occupied."""

    @abstractmethod
    def selection_weights(self, members: Solutions) -> jax.Array:
        """`[capacity]`, proportional to the chance of being selected; 0 for empty slots."""

    def insert(
        self, key: jax.Array, members: Solutions, offspring: Solutions
    ) -> tuple[Solutions, jax.Array]:
        """The new members, and which offspring are among them. Non-finite ones never are."""
        figures = jnp.concatenate([offspring.scores, offspring.descriptors], axis=1)
        offspring = offspring._replace(valid=offspring.valid & jnp.isfinite(figures).all(1))
        slots, occupied = self.place(key, members, offspring)
        written = jax.tree.map(
            lambda old, new: old.at[slots].set(new, mode="drop"), members, offspring
        )
        return written._replace(valid=occupied), slots < self.capacity

    def select(self, key: jax.Array, members: Solutions, shape: tuple[int, ...]) -> jax.Array:
        """Slots of parents, drawn with replacement."""
        weights = self.selection_weights(members)
        slots = jax.random.choice(key, self.capacity, shape, p=weights / weights.sum())
        # Rounding in a parallel cumulative sum can give an empty slot a sliver of probability.
        return jnp.where(members.valid[slots], slots, jnp.argmax(weights))
