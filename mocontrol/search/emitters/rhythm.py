"""A search for slow gaits, among rhythmic controllers of a few dozen parameters.

A foot that slips skips off the floor, so a gait with much contact has to place its feet exactly.
Critics do not resolve that. An evolution strategy over so few parameters does. It *climbs*
towards one cell at a time, from the nearest gait that it remembers. A large batch has room for
several climbers, each with a cell of its own.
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

ENOUGH_OFFSPRING = 48
"""For one climber. More would make its steps surer, but no longer."""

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
    """`[climbers, parameters]`"""
    generation: jax.Array
    age: jax.Array
    """Generations of these climbs."""
    cell: jax.Array
    """That each climbs towards, or -1 in the first climb."""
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
        offspring: In a batch.
    """

    first: np.ndarray
    genotype: Callable[[jax.Array], jax.Array]
    centroids: np.ndarray
    least_speed: float
    offspring: int
    name: str = "rhythm"

    adapts = False

    @property
    def climbers(self) -> int:
        return max(min(self.offspring // ENOUGH_OFFSPRING, len(self.centroids) // 2), 1)

    def init(self, key: jax.Array) -> RhythmState:
        cells, first = len(self.centroids), jnp.asarray(self.first, jnp.float32)
        return RhythmState(
            key=key,
            mean=jnp.tile(first, (self.climbers, 1)),
            generation=jnp.int32(0),
            age=jnp.int32(0),
            cell=jnp.full(self.climbers, -1, jnp.int32),
            nearest=jnp.tile(first, (cells, 1)),
            misses=jnp.full(cells, UNKNOWN, jnp.float32),
            climbs=jnp.zeros(cells, jnp.int32),
        )

    def ask(self, key: jax.Array, state: RhythmState, parents: Parents, count: int) -> jax.Array:
        gaits = self._gaits(state)
        return jax.vmap(self.genotype)(jnp.resize(gaits, (count, gaits.shape[-1])))

    def _gaits(self, state: RhythmState) -> jax.Array:
        """`[climbers, offspring, parameters]`, from the state alone: `tell` makes them again."""
        first, count = state.cell[0] < 0, self.offspring // self.climbers
        start, end = jnp.where(first, np.array(FIRST_SIGMAS), np.array(SIGMAS))
        sigma = start + (end - start) * state.age / jnp.where(first, FIRST_CLIMB, CLIMB)
        key, pairs = jax.random.fold_in(state.key, state.generation), -((CHECKS - count) // 2)
        draws = jax.random.normal(key, (self.climbers, pairs, len(self.first)))
        mean, steps = state.mean[:, None], sigma * draws.at[..., -1].set(0)
        remembered = state.nearest[self._checked_again(state), None]
        gaits = [mean, mean.at[..., -1].multiply(-1), remembered, mean + steps, mean - steps]
        return jnp.concatenate(gaits, axis=1)[:, :count]

    def _checked_again(self, state: RhythmState) -> jax.Array:
        """For each climber, a cell."""
        return (state.generation * self.climbers + jnp.arange(self.climbers)) % len(state.nearest)

    def tell(self, state: RhythmState, offspring: Solutions, accepted: jax.Array) -> RhythmState:
        gaits = self._gaits(state)
        own = offspring.take(np.arange(gaits[..., 0].size).reshape(gaits.shape[:2]))
        means, misses = jax.vmap(self._step)(state.cell, gaits, own.scores, own.descriptors)
        state = self._remember(state, gaits[:, :CHECKS], misses[:, :CHECKS])._replace(
            mean=means, generation=state.generation + 1, age=state.age + 1
        )
        ended = state.age >= jnp.where(state.cell[0] < 0, FIRST_CLIMB, CLIMB)
        return jax.lax.cond(ended, self._start_climbs, lambda same: same, state)  # type: ignore[no-any-return]

    def _step(
        self, cell: jax.Array, gaits: jax.Array, scores: jax.Array, descriptors: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        """One climber's next mean, and by how much each of its gaits misses each cell."""
        spare = jnp.nan_to_num(scores[:, 0], nan=-9) / self.least_speed - 1
        slowness = -spare * jnp.where(spare < 0, SLOWNESS_COST, SPEED_PAY)
        outside = jax.vmap(distances_outside, (0, None))(
            jnp.nan_to_num(descriptors), jnp.asarray(self.centroids)
        )
        inside = jnp.clip(1 - outside / DEPTH, 0, 1)
        misses = jnp.maximum(outside, -DEPTH) + slowness[:, None]
        misses -= INSIDE_PAY * jnp.maximum(spare, 0)[:, None] * inside
        from_most_contact = jnp.linalg.norm(1 - jnp.nan_to_num(descriptors), axis=1) + slowness
        costs = jnp.where(cell < 0, from_most_contact, misses[:, cell])[CHECKS:]

        chosen = max(1, round(0.4 * len(costs)))
        weights = np.log((chosen + 0.5) / np.arange(1, chosen + 1))
        best = gaits[CHECKS:][jnp.argsort(costs)[:chosen]]
        return (weights[:, None] / weights.sum() * best).sum(0), misses

    def _remember(self, state: RhythmState, checks: jax.Array, misses: jax.Array) -> RhythmState:
        """Only the checks are kept: the best of many trials is mostly luck."""
        again, cells = self._checked_again(state), len(state.nearest)
        anew = misses[jnp.arange(self.climbers), 2, again]
        known = state.misses.at[again].set((state.misses[again] + anew) / 2)
        misses = misses.at[jnp.arange(self.climbers), :, again].set(jnp.inf).reshape(-1, cells)
        least, best = misses.min(0), checks.reshape(len(misses), -1)[misses.argmin(0)]
        return state._replace(
            nearest=jnp.where((least < known)[:, None], best, state.nearest),
            misses=jnp.minimum(least, known),
        )

    def _start_climbs(self, state: RhythmState) -> RhythmState:
        filled = state.misses < -0.7 * DEPTH
        distances = jnp.where(filled, FILLED_COST, state.misses) + RETRY_COST * state.climbs
        cells = jnp.argsort(distances)[: self.climbers]
        return state._replace(
            mean=state.nearest[cells],
            age=jnp.int32(0),
            cell=cells,
            climbs=state.climbs.at[cells].add(1),
        )
