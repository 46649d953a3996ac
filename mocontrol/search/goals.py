"""What the critics value, and what each gradient offspring is bred for.

A *goal* is a vector that a solution carries. With `FixedGoals` it is empty, and there is one
TD3 learner per objective, as in the paper. With `Preferences` one learner takes the goal as an
input, and its critics have one output per objective.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from mocontrol.search.buffer import Transition


class Goals(ABC):
    def __init__(self, *, size: int, learners: int, heads: int, emitters: int) -> None:
        self.size = size
        """Length of a goal."""
        self.learners = learners
        """How many actors there are, each with its twin critic."""
        self.heads = heads
        """Outputs of a critic."""
        self.emitters = emitters
        """How many kinds of gradient mutation there are."""

    @abstractmethod
    def sample(self, key: jax.Array, shape: tuple[int, ...], best: jax.Array) -> jax.Array:
        """Random goals. `best` is the highest first score so far."""

    @abstractmethod
    def aim(self, key: jax.Array, goal: jax.Array, objective: int) -> jax.Array:
        """The goal for a gradient offspring of a parent with `goal`."""

    @abstractmethod
    def condition(self, goal: jax.Array) -> jax.Array:
        """The goal as the networks' input."""

    @abstractmethod
    def rewards(self, learner: jax.Array, step: Transition, goal: jax.Array) -> jax.Array:
        """`[..., heads]`"""

    @abstractmethod
    def weights(self, goal: jax.Array) -> jax.Array:
        """`[..., heads]`: how much each head counts."""


@dataclass(eq=False)
class FixedGoals(Goals):
    """One learner for each row of `directions`, which weighs the objectives' rewards."""

    directions: np.ndarray
    alive_bonus: float

    def __post_init__(self) -> None:
        count = len(self.directions)
        super().__init__(size=0, learners=count, heads=1, emitters=count)

    def sample(self, key: jax.Array, shape: tuple[int, ...], best: jax.Array) -> jax.Array:
        return jnp.zeros((*shape, 0))

    def aim(self, key: jax.Array, goal: jax.Array, objective: int) -> jax.Array:
        return goal

    def condition(self, goal: jax.Array) -> jax.Array:
        return goal

    def rewards(self, learner: jax.Array, step: Transition, goal: jax.Array) -> jax.Array:
        direction = jnp.asarray(self.directions, jnp.float32)[learner]
        return (step.rewards * direction).sum(-1, keepdims=True) + self.alive_bonus * step.horizon

    def weights(self, goal: jax.Array) -> jax.Array:
        return jnp.ones((*goal.shape[:-1], 1))


@dataclass
class Preferences(Goals):
    """A goal is a weight for each objective, drawn evenly from the simplex, as in MOME-P2C."""

    objectives: int
    alive_bonus: float

    def __post_init__(self) -> None:
        count = self.objectives
        super().__init__(size=count, learners=1, heads=count, emitters=count)

    def sample(self, key: jax.Array, shape: tuple[int, ...], best: jax.Array) -> jax.Array:
        draws = jax.random.exponential(key, (*shape, self.objectives)) + 1e-9
        return draws / draws.sum(-1, keepdims=True)

    def aim(self, key: jax.Array, goal: jax.Array, objective: int) -> jax.Array:
        # Swap the largest weight onto the objective. Over all of them this is still
        # the even distribution.
        weights = self.sample(key, (), jnp.zeros(()))
        return jnp.roll(weights, objective - jnp.argmax(weights))

    def condition(self, goal: jax.Array) -> jax.Array:
        return 2 * goal - 1

    def rewards(self, learner: jax.Array, step: Transition, goal: jax.Array) -> jax.Array:
        return step.rewards + self.alive_bonus * step.horizon

    def weights(self, goal: jax.Array) -> jax.Array:
        return goal
