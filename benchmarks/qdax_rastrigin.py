"""QDax's MOME on two Rastrigin functions. `rastrigin.py` runs this in QDax's own environment."""

from __future__ import annotations

import functools
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
from qdax.core.emitters.mutation_operators import isoline_variation
from qdax.core.emitters.standard_emitters import MixingEmitter
from qdax.core.mome import MOME


def evaluate(x: jax.Array, key: jax.Array) -> tuple[jax.Array, jax.Array, dict]:
    shifted = x[:, None] - jnp.array([[0.0], [2.2]])
    costs = (shifted**2 + 10 - 10 * jnp.cos(2 * jnp.pi * shifted)).sum(-1)
    return -costs, (x[:, :2] + 2) / 6, {}


def run(problem: dict[str, np.ndarray], seed: int) -> tuple[np.ndarray, float]:
    began, initial = time.perf_counter(), jnp.asarray(problem["initials"][seed])
    (iterations, front_size), (iso, line) = problem["sizes"].tolist(), problem["sigmas"].tolist()
    vary = functools.partial(isoline_variation, iso_sigma=iso, line_sigma=line, minval=-2, maxval=4)
    emitter = MixingEmitter(lambda x, key: x, vary, 1.0, len(initial))
    search, keys = MOME(evaluate, emitter, lambda _: {}, front_size), jax.random.key(seed)
    first, rest = jax.random.split(keys)
    repertoire, state, _ = jax.jit(search.init)(initial, jnp.asarray(problem["centroids"]), first)
    (repertoire, *_), _ = jax.lax.scan(
        search.scan_update, (repertoire, state, rest), length=iterations - 1
    )
    return np.asarray(repertoire.fitnesses), time.perf_counter() - began


if __name__ == "__main__":
    given = dict(np.load(sys.argv[1]))
    scores, seconds = zip(
        *(run(given, seed) for seed in range(len(given["initials"]))), strict=True
    )
    np.savez(sys.argv[1], scores=scores, seconds=seconds)
