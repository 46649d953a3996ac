"""MOME's archive: a bounded Pareto front in each cell (Pierrot et al., 2022)."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np

from mocontrol.compiler.batch import Array
from mocontrol.errors import InputError
from mocontrol.search.cells import cell_of
from mocontrol.search.container import Container, Solutions
from mocontrol.search.pareto import crowding_distance, dominates
from mocontrol.text import whole_number

COMPARED = 2**20
"""Pairs of solutions that an accelerator compares in one turn of an insertion."""


class Archive(Container):
    """A Pareto front of at most `front_size` in the cell around each of `centroids`.

    Slot `cell * front_size + i` is place `i` on that cell's front.

    Offspring enter one at a time, in order. One is refused if a member of its cell is at least
    as good on every objective, so the earlier of two equals stays. It removes the members it
    dominates. If the front then overflows, one solution leaves: with `crowding`, that with the
    least crowding distance (the lowest slot on a tie, the newcomer last), else a random member.
    """

    def __init__(self, centroids: np.ndarray, front_size: int, *, crowding: bool = True) -> None:
        try:
            self.centroids = np.asarray(centroids, np.float32)
        except (TypeError, ValueError):
            raise InputError(f"centroids must be an array, not {centroids!r}.") from None
        if self.centroids.ndim != 2 or not self.centroids.size:
            raise InputError(
                f"centroids must have shape [cells, dimensions], not {list(self.centroids.shape)}."
            )
        if not ((self.centroids >= 0) & (self.centroids <= 1)).all():
            raise InputError(
                "centroids must be numbers from 0 to 1, as descriptors are. Scale yours, or use "
                "mocontrol.qd.cvt_centroids."
            )
        self.front_size, self.crowding = whole_number(front_size, "front_size", 1, 10**4), crowding
        self.capacity = len(centroids) * self.front_size
        # A turn costs a CPU its arithmetic, and an accelerator only the launching of it.
        most = 1 if jax.default_backend() == "cpu" else max(COMPARED // self.front_size**2, 1)
        self.at_once = min(most, len(centroids))

    def fronts(self, rows: Array) -> Array:
        """`[capacity, ...]` -> `[cells, front_size, ...]`."""
        return rows.reshape(len(self.centroids), self.front_size, *rows.shape[1:])

    def place(
        self, key: jax.Array, members: Solutions, offspring: Solutions
    ) -> tuple[jax.Array, jax.Array]:
        count, size = len(offspring.valid), self.front_size
        cells = cell_of(jnp.nan_to_num(offspring.descriptors), self.centroids)
        victims = jax.random.randint(key, (count,), 0, size)
        # Work on a copy of just the fronts in play, each in the row of its first offspring.
        first = jnp.full(len(self.centroids), count).at[cells].min(jnp.arange(count))[cells]
        Fronts = tuple[jax.Array, jax.Array, jax.Array]

        def least_crowded(front: jax.Array, score: jax.Array) -> jax.Array:
            together = jnp.concatenate([front, score])
            return jnp.argmin(crowding_distance(together, jnp.ones(size + 1, bool), keep_ends=True))

        # Cells do not affect each other, so `at_once` queues of them take turns together.
        queue = jnp.where(offspring.valid, cells % self.at_once, self.at_once)
        order, lengths = jnp.argsort(queue), jnp.bincount(queue, length=self.at_once + 1)[:-1]
        heads = jnp.cumsum(lengths) - lengths

        def offer(turn: jax.Array, fronts: Fronts) -> Fronts:
            child, waiting = order[jnp.minimum(heads + turn, count - 1)], turn < lengths
            row, score = first[child], offspring.scores[child][:, None]
            front, taken, owner = (part[row] for part in fronts)
            enters = waiting & ~(taken & (front >= score).all(-1)).any(1)
            taken &= ~dominates(score, front)
            overflows, evicted = enters & taken.all(1), victims[child]
            if self.crowding:
                evicted = jax.lax.cond(
                    overflows.any(), jax.vmap(least_crowded), lambda *_: 0 * child, front, score
                )
            here = jnp.arange(size) == jnp.where(overflows, evicted, jnp.argmin(taken, 1))[:, None]
            changed = jnp.where(enters, row, count)
            return (
                fronts[0].at[changed].set(jnp.where(here[..., None], score, front), mode="drop"),
                fronts[1].at[changed].set(taken | here, mode="drop"),
                fronts[2].at[changed].set(jnp.where(here, child[:, None], owner), mode="drop"),
            )

        occupied = self.fronts(members.valid)
        start = self.fronts(members.scores)[cells], occupied[cells], jnp.full((count, size), -1)
        _, taken, owner = jax.lax.fori_loop(0, lengths.max(), offer, start)
        kept = taken[first] & (owner[first] == jnp.arange(count)[:, None])
        slots = jnp.where(kept.any(1), cells * size + kept.argmax(1), self.capacity)
        return slots, occupied.at[cells].set(taken[first]).reshape(-1)

    def selection_weights(self, members: Solutions) -> jax.Array:
        """Uniform over non-empty cells; within one, by crowding distance or uniform."""

        def shares(cell: tuple[jax.Array, jax.Array]) -> jax.Array:
            front, taken = cell
            weights = taken.astype(jnp.float32)
            if self.crowding:
                distance = crowding_distance(front, taken, keep_ends=False)
                weights = jnp.where(distance.sum() > 0, distance, weights)
            return weights / jnp.maximum(weights.sum(), 1e-30)

        cells = self.fronts(members.scores), self.fronts(members.valid)
        return jax.lax.map(shares, cells, batch_size=128).reshape(-1)


class Grid(Archive):
    """MAP-Elites' grid: in each cell, the one solution with the highest sum of scores."""

    def __init__(self, centroids: np.ndarray) -> None:
        super().__init__(centroids, 1, crowding=False)

    def place(
        self, key: jax.Array, members: Solutions, offspring: Solutions
    ) -> tuple[jax.Array, jax.Array]:
        members, offspring = (
            rows._replace(scores=rows.scores.sum(1, keepdims=True)) for rows in (members, offspring)
        )
        return super().place(key, members, offspring)
