"""Measuring an archive."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import moocore
import numpy as np


class Metrics(NamedTuple):
    """The paper's four metrics of an archive.

    Attributes:
        moqd_score: The sum over the cells of each front's hypervolume.
        global_hypervolume: Of all the solutions together.
        max_sum: The highest sum of one solution's scores.
        coverage: The share of the cells that hold a solution.
    """

    moqd_score: float
    global_hypervolume: float
    max_sum: float
    coverage: float


def hypervolume_2d(scores: jax.Array, valid: jax.Array, reference: jax.Array) -> jax.Array:
    """Area that `[n, 2]` scores dominate above `reference`. Points below it add nothing."""
    gain = jnp.where(valid[:, None], jnp.maximum(scores - reference, 0), 0)
    width, height = gain[jnp.argsort(-gain[:, 0])].T
    return (width * jnp.diff(jax.lax.cummax(height), prepend=0)).sum()


@jax.jit
def _volumes_2d(scores: jax.Array, valid: jax.Array, reference: jax.Array) -> jax.Array:
    cells = jax.vmap(hypervolume_2d, (0, 0, None))(scores, valid, reference)
    return jnp.stack([cells.sum(), hypervolume_2d(scores.reshape(-1, 2), valid.ravel(), reference)])


def measure(scores: np.ndarray, valid: np.ndarray, reference: np.ndarray) -> Metrics:
    """Metrics of fronts `[cells, front_size, objectives]`, where `valid` marks the members."""
    if not valid.any():
        return Metrics(0.0, 0.0, float("nan"), 0.0)
    if scores.shape[-1] == 2:
        total, overall = np.asarray(_volumes_2d(scores, valid, reference))
    else:
        volume = moocore.Hypervolume(ref=reference, maximise=True)
        total = sum(volume(cell[has]) for cell, has in zip(scores, valid, strict=True) if has.any())
        overall = volume(scores[valid])
    best = scores[valid].sum(-1).max()
    return Metrics(float(total), float(overall), float(best), float(valid.any(1).mean()))
