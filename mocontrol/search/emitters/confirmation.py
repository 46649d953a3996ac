"""Probation for newcomers, so that one lucky episode evicts nobody."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from mocontrol.search.archive import Archive
from mocontrol.search.cells import cell_of
from mocontrol.search.container import Solutions
from mocontrol.search.emitters.base import Emitter, Offspring, Parents
from mocontrol.search.evaluation import Evaluation

SCORE_SCATTER, DESCRIPTOR_SCATTER = 0.2, 0.06


@dataclass(kw_only=True)
class ConfirmationEmitter(Emitter):
    """With this among the emitters, no new offspring enters the archive at once.

    The most promising wait for the next iteration. They are then evaluated `episodes` times,
    and compete with the mean of those alone. Whatever proves `erratic`, then or later, is dropped.
    """

    episodes: int = 3
    trials: int = 0
    name: str = "confirmation"

    adapts = False

    def ask(self, key: jax.Array, state: None, parents: Parents, count: int) -> Offspring:
        assert parents.waiting
        unmeasured = parents.waiting._replace(episodes=jnp.zeros(count, jnp.int32))
        return parents.offspring(unmeasured.genotypes)._replace(solutions=unmeasured)


def erratic(means: Solutions, episodes: Evaluation, rows: np.ndarray, best: jax.Array) -> jax.Array:
    """Per solution, whether one of its `episodes` is far from its mean figures.

    Verification would refuse it, so it should not keep a steadier one out. `rows` gives each
    episode's solution, and `best` is the best first score so far.
    """
    score, descriptor = means.scores[rows, 0], means.descriptors[rows]
    far = abs(episodes.scores[:, 0] - score) > SCORE_SCATTER * jnp.maximum(abs(score), 0.1 * best)
    far |= (abs(episodes.descriptors - descriptor) > DESCRIPTOR_SCATTER).any(1)
    return jnp.zeros(len(means.valid), bool).at[rows].max(far)


def shortlist(archive: Archive, members: Solutions, newcomers: Solutions, count: int) -> jax.Array:
    """The rows of the `count` most promising: each cell's best first, then its second best."""
    cells = cell_of(jnp.nan_to_num(newcomers.descriptors), archive.centroids)
    gain = improvement(archive, members, newcomers.scores, cells)
    gain = jnp.where(newcomers.valid, gain, -jnp.inf)
    rank = ((cells[:, None] == cells) & (gain[:, None] < gain)).sum(1)
    promise = jnp.where(gain > 0, jnp.tanh(gain) - rank, gain - len(gain))
    return jnp.resize(jnp.argsort(-promise), (count,))


def improvement(
    archive: Archive, members: Solutions, scores: jax.Array, cells: jax.Array
) -> jax.Array:
    """How far each of `scores` could fall, on all objectives, and still enter its cell's front.

    This is the additive epsilon indicator, in units of the front's extent. It is negative for a
    dominated point, and infinite in an empty cell.
    """
    fronts, taken = archive.fronts(members.scores), archive.fronts(members.valid)[..., None]
    extents = _extents(fronts, taken)
    overall = _extents(members.scores[None], members.valid[None, :, None])
    units = jnp.maximum(extents, 0.1 * overall + 1e-12)[cells]
    leads = ((scores[:, None] - fronts[cells]) / units[:, None]).max(-1)
    return jnp.where(taken[cells, :, 0], leads, jnp.inf).min(1)


def _extents(fronts: jax.Array, taken: jax.Array) -> jax.Array:
    highest = jnp.where(taken, fronts, -jnp.inf).max(1)
    return jnp.maximum(highest - jnp.where(taken, fronts, jnp.inf).min(1), 0)
