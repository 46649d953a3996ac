"""A search for slow gaits, among rhythmic controllers of a few dozen parameters.

A foot that slips skips off the floor, so a gait with much contact has to place its feet exactly.
Critics do not resolve that. An evolution strategy over so few parameters does. It *climbs*
towards one cell at a time, from the nearest gait that it remembers.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mocontrol.search.container import Solutions
from mocontrol.search.emitters.base import Emitter, Parents

CHECKS = 3
"""Offspring that are no trials: the strategy's mean, its mirror image, and a remembered gait."""

FEWEST_OFFSPRING = CHECKS + 2

FIRST_CLIMB, CLIMB = 100, 32
"""Generations of the first climb, towards the most contact, and of each later one."""

FIRST_SIGMAS, SIGMAS = (0.12, 0.04), (0.1, 0.05)
"""Deviation of the trials, at the start and at the end of a climb."""

SLOWNESS_COST, SPEED_PAY, INSIDE_PAY = 0.35, 0.06, 0.08
"""As a distance from the cell, for each multiple of the least speed: below it, above it, and what
is added to that inside the cell."""

DEPTH = 0.03
"""How far inside its cell a gait must be for the cell to count as filled."""

RETRY_COST, FILLED_COST = 0.04, 0.08
"""Added to a cell's distance for each climb towards it, and once it is filled."""

UNKNOWN = 9.0
"""The miss of a cell before any gait has been checked."""

WALLS = 16
"""A point is measured against the walls of this many cells around it."""


class RhythmState(NamedTuple):
    key: jax.Array
    mean: jax.Array
    generation: jax.Array
    age: jax.Array
    """Generations of this climb."""
    cell: jax.Array
    """That it climbs towards, or -1 in the first climb."""
    nearest: jax.Array
    """`[cells, parameters]`: the gait that misses each cell least."""
    misses: jax.Array
    climbs: jax.Array
    """Per cell, how many climbs went towards it."""


def distances_outside(point: jax.Array, centroids: jax.Array) -> jax.Array:
    """How far `point` is past the farthest wall of each Voronoi cell; negative for its own."""
    squares = ((centroids - point) ** 2).sum(1)
    rivals = jax.lax.top_k(-squares, min(WALLS, len(centroids)))[1]
    apart = jnp.linalg.norm(centroids[:, None] - centroids[rivals], axis=-1)
    past = (squares[:, None] - squares[rivals]) / jnp.maximum(2 * apart, 1e-9)
    return jnp.where(apart > 0, past, -1).max(1)


@dataclass(kw_only=True, eq=False)
class RhythmEmitter(Emitter):
    """The first score must be speed.

    Attributes:
        first: The parameters to start from. The last is a sign, which mirrors the gait.
        genotype: Of some parameters.
        least_speed: That a gait must make, in the unit of the first score.
    """

    first: np.ndarray
    genotype: Callable[[jax.Array], jax.Array]
    centroids: np.ndarray
    least_speed: float
    name: str = "rhythm"

    adapts = False

    def init(self, key: jax.Array) -> RhythmState:
        cells, first = len(self.centroids), jnp.asarray(self.first, jnp.float32)
        return RhythmState(
            key=key,
            mean=first,
            generation=jnp.int32(0),
            age=jnp.int32(0),
            cell=jnp.int32(-1),
            nearest=jnp.tile(first, (cells, 1)),
            misses=jnp.full(cells, UNKNOWN, jnp.float32),
            climbs=jnp.zeros(cells, jnp.int32),
        )

    def ask(self, key: jax.Array, state: RhythmState, parents: Parents, count: int) -> jax.Array:
        return jax.vmap(self.genotype)(self._gaits(state, count))

    def _gaits(self, state: RhythmState, count: int) -> jax.Array:
        """They follow from the state alone, so that `tell` can make them again."""
        first, pairs = state.cell < 0, -((CHECKS - count) // 2)
        start, end = jnp.where(first, np.array(FIRST_SIGMAS), np.array(SIGMAS))
        sigma = start + (end - start) * state.age / jnp.where(first, FIRST_CLIMB, CLIMB)
        key = jax.random.fold_in(state.key, state.generation)
        steps = sigma * jax.random.normal(key, (pairs, len(state.mean))).at[:, -1].set(0)
        remembered = state.nearest[state.generation % len(state.nearest)]
        checks = jnp.stack([state.mean, state.mean.at[-1].multiply(-1), remembered])
        return jnp.concatenate([checks, state.mean + steps, state.mean - steps])[:count]

    def tell(self, state: RhythmState, offspring: Solutions, accepted: jax.Array) -> RhythmState:
        gaits, descriptors = self._gaits(state, len(accepted)), offspring.descriptors
        spare = jnp.nan_to_num(offspring.scores[:, 0], nan=-9) / self.least_speed - 1
        slowness = -spare * jnp.where(spare < 0, SLOWNESS_COST, SPEED_PAY)
        outside = jax.vmap(distances_outside, (0, None))(
            jnp.nan_to_num(descriptors), jnp.asarray(self.centroids)
        )
        inside = jnp.clip(1 - outside / DEPTH, 0, 1)
        misses = jnp.maximum(outside, -DEPTH) + slowness[:, None]
        misses -= INSIDE_PAY * jnp.maximum(spare, 0)[:, None] * inside
        from_most_contact = jnp.linalg.norm(1 - jnp.nan_to_num(descriptors), axis=1) + slowness
        costs = jnp.where(state.cell < 0, from_most_contact, misses[:, state.cell])[CHECKS:]

        chosen = max(1, round(0.4 * len(costs)))
        weights = np.log((chosen + 0.5) / np.arange(1, chosen + 1))
        best = gaits[CHECKS:][jnp.argsort(costs)[:chosen]]
        state = self._remember(state, gaits, misses)._replace(
            mean=(weights[:, None] / weights.sum() * best).sum(0),
            generation=state.generation + 1,
            age=state.age + 1,
        )
        ended = state.age >= jnp.where(state.cell < 0, FIRST_CLIMB, CLIMB)
        return jax.lax.cond(ended, self._start_climb, lambda same: same, state)  # type: ignore[no-any-return]

    def _remember(self, state: RhythmState, gaits: jax.Array, misses: jax.Array) -> RhythmState:
        """Only the checks are kept: the best of many trials is mostly luck."""
        again = state.generation % len(state.nearest)
        known = state.misses.at[again].set((state.misses[again] + misses[2, again]) / 2)
        least, which = misses[:CHECKS].min(0), misses[:CHECKS].argmin(0)
        better = (least < known) & (jnp.arange(len(known)) != again)
        return state._replace(
            nearest=jnp.where(better[:, None], gaits[which], state.nearest),
            misses=jnp.where(better, least, known),
        )

    def _start_climb(self, state: RhythmState) -> RhythmState:
        filled = state.misses < -0.7 * DEPTH
        distances = jnp.where(filled, FILLED_COST, state.misses) + RETRY_COST * state.climbs
        cell = jnp.argmin(distances)
        return state._replace(
            mean=state.nearest[cell],
            age=jnp.int32(0),
            cell=cell,
            climbs=state.climbs.at[cell].add(1),
        )
