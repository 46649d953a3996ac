"""The populations of NSGA-II (Deb et al., 2002) and SPEA2 (Zitzler et al., 2001).

Both compare every pair of solutions. They do so a few rows at a time, in linear memory.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable

import jax
import jax.numpy as jnp

from mocontrol.search.container import Container, Solutions
from mocontrol.search.pareto import dominates


def _each_row(function: Callable[[jax.Array], jax.Array], rows: int) -> jax.Array:
    return jax.lax.map(function, jnp.arange(rows), batch_size=64)


def _positions(order: jax.Array) -> jax.Array:
    return jnp.zeros_like(order).at[order].set(jnp.arange(len(order)))


def front_ranks(scores: jax.Array, valid: jax.Array) -> jax.Array:
    """0 for the Pareto front, 1 for the front of the rest, and so on; `n` for invalid rows."""
    # In falling lexicographic order, whatever dominates a point comes before it.
    order = jnp.lexsort(-scores.T)

    def assign(ranks: jax.Array, row: jax.Array) -> tuple[jax.Array, None]:
        above = jnp.where(valid & dominates(scores, scores[row]), ranks, -1)
        return ranks.at[row].set(above.max() + 1), None

    ranks, _ = jax.lax.scan(assign, jnp.zeros(len(valid), jnp.int32), order)
    return jnp.where(valid, ranks, len(valid))


def ranked_crowding(scores: jax.Array, ranks: jax.Array) -> jax.Array:
    """NSGA-II's crowding distance of every point within its own front."""
    count = len(ranks)

    def gaps(values: jax.Array) -> jax.Array:
        order = jnp.lexsort((values, ranks))
        value, rank = values[order], ranks[order]
        span = jax.ops.segment_max(value, rank, count + 1) - jax.ops.segment_min(
            value, rank, count + 1
        )
        gap = jnp.where(span[rank] > 0, (jnp.roll(value, -1) - jnp.roll(value, 1)) / span[rank], 0)
        padded = jnp.pad(rank, 1, constant_values=-1)
        end = (padded[:-2] != rank) | (padded[2:] != rank)
        return jnp.zeros(count).at[order].set(jnp.where(end, jnp.inf, gap))

    return jax.vmap(gaps, 1)(scores).mean(0)


def _distances(points: jax.Array, valid: jax.Array, row: jax.Array) -> jax.Array:
    others = valid & (jnp.arange(len(valid)) != row)
    return jnp.where(others, jnp.linalg.norm(points - points[row], axis=-1), jnp.inf)


def strength_fitness(scores: jax.Array, valid: jax.Array) -> tuple[jax.Array, jax.Array]:
    """SPEA2's raw fitness (0 if not dominated) and density (below 1). Lower is better."""
    count = len(valid)
    strength = _each_row(lambda row: (valid & dominates(scores[row], scores)).sum(), count)
    raw = _each_row(
        lambda row: jnp.where(valid & dominates(scores, scores[row]), strength, 0).sum(), count
    )
    most = int(count**0.5)
    k = jnp.clip(jnp.sqrt(valid.sum()).astype(jnp.int32), 1, most)
    kth = _each_row(
        lambda row: -jax.lax.top_k(-_distances(scores, valid, row), most)[0][k - 1], count
    )
    return raw, 1 / (kth + 2)


def truncate(scores: jax.Array, kept: jax.Array, capacity: int) -> jax.Array:
    """SPEA2's truncation: of the closest pair, drop the one whose next neighbours are nearer."""
    State = tuple[jax.Array, jax.Array]

    def step(state: State) -> State:
        kept, nearest = state
        # A removal can only raise the others' distances, so `nearest` is refreshed lazily.
        row = jnp.argmin(jnp.where(kept, nearest, jnp.inf))
        distances = _distances(scores, kept, row)
        other = jnp.argmin(distances)
        mine, theirs = jnp.sort(distances), jnp.sort(_distances(scores, kept, other))
        differ = jnp.argmax(mine != theirs)
        leaver = jnp.where(mine[differ] <= theirs[differ], row, other)
        fresh = mine[0] <= nearest[row]
        return kept.at[leaver].set(~fresh), nearest.at[row].set(mine[0])

    def shrink() -> jax.Array:
        nearest = _each_row(lambda row: _distances(scores, kept, row).min(), len(kept))
        return jax.lax.while_loop(lambda state: state[0].sum() > capacity, step, (kept, nearest))[0]

    return jax.lax.cond(kept.sum() > capacity, shrink, lambda: kept)


class Population(Container):
    """Keeps the best `capacity` of members and offspring; selects by binary tournament."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity

    @abstractmethod
    def standing(self, scores: jax.Array, valid: jax.Array) -> jax.Array:
        """Each row's place from best (0) to worst, with invalid rows last."""

    def survivors(self, scores: jax.Array, valid: jax.Array) -> jax.Array:
        return valid & (self.standing(scores, valid) < self.capacity)

    def place(
        self, key: jax.Array, members: Solutions, offspring: Solutions
    ) -> tuple[jax.Array, jax.Array]:
        valid = jnp.concatenate([members.valid, offspring.valid])
        scores = jnp.where(valid[:, None], jnp.concatenate([members.scores, offspring.scores]), 0)
        stay, enter = jnp.split(self.survivors(scores, valid), [self.capacity])
        free = jnp.nonzero(~stay, size=len(enter), fill_value=self.capacity)[0]
        slots = jnp.where(enter, free[jnp.cumsum(enter) - 1], self.capacity)
        return slots, stay.at[slots].set(True, mode="drop")

    def selection_weights(self, members: Solutions) -> jax.Array:
        # Of n * n ordered pairs, the solution in place p wins 2 (n - p) - 1.
        place = self.standing(members.scores, members.valid)
        return jnp.where(members.valid, 2.0 * (members.valid.sum() - place) - 1, 0)


class Nsga2(Population):
    """Ranks by front, then by crowding distance."""

    def standing(self, scores: jax.Array, valid: jax.Array) -> jax.Array:
        ranks = front_ranks(scores, valid)
        return _positions(jnp.lexsort((-ranked_crowding(scores, ranks), ranks)))


class Spea2(Population):
    """Ranks by the strength of a solution's dominators, then by density."""

    def _rank(self, scores: jax.Array, valid: jax.Array) -> tuple[jax.Array, jax.Array]:
        raw, density = strength_fitness(scores, valid)
        return _positions(jnp.lexsort((density, raw, ~valid))), valid & (raw == 0)

    def standing(self, scores: jax.Array, valid: jax.Array) -> jax.Array:
        return self._rank(scores, valid)[0]

    def survivors(self, scores: jax.Array, valid: jax.Array) -> jax.Array:
        standing, front = self._rank(scores, valid)
        return truncate(scores, front | (valid & (standing < self.capacity)), self.capacity)
