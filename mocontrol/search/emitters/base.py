"""What an emitter is, what it may look at, and what it makes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from mocontrol.errors import InputError
from mocontrol.search.buffer import BufferState
from mocontrol.search.container import Container, Solutions
from mocontrol.search.evaluation import Ends, Experience
from mocontrol.search.td3 import LearnerState
from mocontrol.text import identifier, number, whole_number


class Offspring(NamedTuple):
    """Solutions to evaluate, one to a row."""

    solutions: Solutions
    """A member that is evaluated again has its figures so far. Only `valid` rows may be kept."""
    slots: jax.Array
    """Where such a member is in the container, and -1 for every other row."""
    initial: jax.Array
    """Whether the row is an initial solution, which no emitter made."""


@dataclass(frozen=True)
class Parents:
    """The search as an emitter sees it.

    Attributes:
        members: Every slot of the container. Those in use are `valid`.
    """

    container: Container
    members: Solutions
    learner: LearnerState | None
    buffer: BufferState | None
    waiting: Solutions | None
    best: jax.Array
    """The highest first score so far, or 0 if that is more."""
    needed: jax.Array | int = 0
    """How many of the offspring asked for will be used: fewer if the shares adapt."""

    @property
    def leader(self) -> Solutions:
        """The one member with the highest first score. It is not `valid` if there is none."""
        members = self.members
        return members.take(jnp.argmax(jnp.where(members.valid, members.scores[:, 0], -jnp.inf)))

    def select(self, key: jax.Array, count: int) -> Solutions:
        """`count` members, drawn with replacement by the container's rule."""
        return self.members.take(self.container.select(key, self.members, (count,)))

    def offspring(self, genotypes: jax.Array, goals: jax.Array | None = None) -> Offspring:
        """New solutions with these `[count, genes]` genotypes."""
        count = len(genotypes)
        blank = jax.tree.map(lambda x: jnp.zeros((count, *x.shape[1:]), x.dtype), self.members)
        solutions = blank._replace(
            genotypes=jnp.asarray(genotypes, jnp.float32),
            goals=blank.goals if goals is None else goals,
            valid=jnp.ones(count, bool),
        )
        return Offspring(
            solutions=solutions,
            slots=jnp.full(count, -1, jnp.int32),
            initial=jnp.zeros(count, bool),
        )


class Emitter:
    """Makes a share of each batch. Subclass it, give it a `name`, and write `ask`.

    JAX traces the methods, so they are pure, and their shapes are fixed. What changes between
    iterations goes in the emitter's *state*: any pytree of arrays, which checkpoints keep.

    Attributes:
        name: Heads its column of `metrics.csv`, and marks the solutions that it makes.
        episodes: How many times each of its offspring is evaluated. The results are averaged.
    """

    name: str = ""
    episodes: int = 1
    trials: int = 0
    """How many of those, the last, only decide whether the offspring may be kept."""
    adapts: bool = True
    """Whether its share follows its success, when shares adapt."""

    def init(self, key: jax.Array) -> Any:
        """The first state. By default there is none."""
        return None

    def ask(
        self, key: jax.Array, state: Any, parents: Parents, count: int
    ) -> Offspring | jax.Array:
        """`count` offspring: `[count, genes]` genotypes, or what `parents.offspring` gives."""
        raise NotImplementedError

    def tell(self, state: Any, offspring: Solutions, accepted: jax.Array) -> Any:
        """The next state, from its evaluated offspring and which of them were accepted."""
        return state


class Practice(NamedTuple):
    """Stretches of episodes for an emitter to learn from. They are no offspring."""

    genotypes: jax.Array
    """Each drives an equal number of consecutive robots."""
    states: jax.Array
    """`[robots, state]`: where each goes on from, or in `learn`, where it has got to."""
    anew: jax.Array
    """`[robots]`: whether to start a new episode instead."""
    noise: jax.Array
    """`[robots, steps, actions]`, added before tanh."""


class PractisingEmitter(Emitter):
    """An emitter that also has the simulator to itself for a while in each iteration."""

    restless: bool = False
    """Whether its robots are to meet the unexpected."""

    def watch(self, key: jax.Array, state: Any, ends: Ends) -> Any:
        """The next state, from where the episodes of a batch have ended."""
        return state

    def rounds(self, state: Any) -> jax.Array | int:
        """How often it practises and learns in this iteration."""
        return 1

    def practice(self, key: jax.Array, state: Any) -> Practice:
        raise NotImplementedError

    def learn(
        self,
        key: jax.Array,
        state: Any,
        parents: Parents,
        practice: Practice,
        experience: Experience,
    ) -> Any:
        """The next state."""
        raise NotImplementedError


def checked_emitters(given: Any) -> list[tuple[Emitter, float]]:
    """A user's pairs of an emitter and its share."""
    try:
        pairs = [(emitter, share) for emitter, share in given]
    except (TypeError, ValueError):
        pairs = [(None, None)]
    if not all(isinstance(emitter, Emitter) for emitter, _ in pairs):
        raise InputError(
            "emitters takes pairs of a mocontrol.qd.Emitter and its share, from Python, such as "
            f"[(MyEmitter(), 0.25)], not {given!r}."
        )
    for emitter, _ in pairs:
        identifier(emitter.name, "emitter")
        emitter.episodes = whole_number(emitter.episodes, f"episodes of {emitter.name}", 1, 10_000)
    return [(emitter, number(share, f"The share of {emitter.name}", 0)) for emitter, share in pairs]
