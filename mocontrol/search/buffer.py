"""The replay buffer, and the n-step transitions that fill it."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mocontrol.search.evaluation import Experience


class Transition(NamedTuple):
    """Up to n steps of one episode. Every field has a last axis, even if of length 1."""

    observation: jax.Array
    action: jax.Array
    next_observation: jax.Array
    rewards: jax.Array
    """Discounted sum over the steps."""
    descriptors: jax.Array
    """Discounted sum over the steps."""
    horizon: jax.Array
    """Discounted count of the steps."""
    discount: jax.Array
    """Weight of the value of `next_observation`: 0 after a fall, never 0 at a time limit."""
    goal: jax.Array
    """What the controller that acted was bred for."""


def transitions(batch: Experience, goals: jax.Array, n_step: int, discount: float) -> Transition:
    """The transition that starts at each step. Those past an episode's end are meaningless."""
    length = batch.lived.shape[1]

    def ahead(values: jax.Array) -> jax.Array:
        padded = jnp.pad(
            jnp.where(batch.lived[..., None], values, 0), ((0, 0), (0, n_step), (0, 0))
        )
        return sum(
            (discount**k * padded[:, k : k + length] for k in range(1, n_step)), padded[:, :length]
        )

    start, end = jnp.arange(length), batch.lived.sum(1, keepdims=True)
    stop = jnp.minimum(start + n_step, end)
    terminal = batch.fell[:, None] & (stop == end)
    return Transition(
        observation=batch.observation[:, :-1],
        action=batch.action,
        next_observation=jax.vmap(lambda seen, at: seen[at])(batch.observation, stop),
        rewards=ahead(batch.rewards),
        descriptors=ahead(batch.descriptors),
        horizon=ahead(jnp.ones((*batch.lived.shape, 1))),
        discount=jnp.where(terminal, 0, discount ** (stop - start))[..., None],
        goal=jnp.broadcast_to(goals[:, None], (*batch.lived.shape, goals.shape[1])),
    )


class BufferState(NamedTuple):
    rows: jax.Array
    position: jax.Array
    size: jax.Array


class Buffer:
    """A ring of transitions, one per row so that a sample is one read from memory."""

    def __init__(
        self,
        capacity: int,
        *,
        observations: int,
        actions: int,
        objectives: int,
        dimensions: int,
        goal: int,
    ) -> None:
        self.capacity = capacity
        self._ends = np.cumsum(
            [observations, actions, observations, objectives, dimensions, 1, 1, goal]
        )

    def init(self) -> BufferState:
        return BufferState(jnp.zeros((self.capacity, self._ends[-1])), jnp.int32(0), jnp.int32(0))

    def add(self, state: BufferState, new: Transition, keep: jax.Array) -> BufferState:
        """Append the transitions that `keep` marks, in order, over the oldest."""
        rows = jnp.concatenate(new, axis=-1).reshape(-1, self._ends[-1])
        keep = keep.ravel()
        count, order = keep.sum(), jnp.cumsum(keep) - 1
        keep &= order >= count - self.capacity
        slots = jnp.where(keep, (state.position + order) % self.capacity, self.capacity)
        return BufferState(
            state.rows.at[slots].set(rows, mode="drop"),
            (state.position + count) % self.capacity,
            jnp.minimum(state.size + count, self.capacity),
        )

    def draw(self, key: jax.Array, state: BufferState, shape: tuple[int, ...]) -> jax.Array:
        """Uniformly random row numbers."""
        return (jax.random.bits(key, shape) % jnp.maximum(state.size, 1).astype(jnp.uint32)).astype(
            jnp.int32
        )

    def read(self, state: BufferState, rows: jax.Array) -> Transition:
        return Transition(*jnp.split(state.rows[rows], self._ends[:-1], axis=-1))
