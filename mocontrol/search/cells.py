"""Centroidal Voronoi cells over the unit cube (Vassiliades et al., 2018)."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
from scipy.spatial import KDTree

from mocontrol.text import whole_number


def cvt_centroids(cells: int, dimensions: int) -> np.ndarray:
    """`[cells, dimensions]` centroids by Lloyd's algorithm.

    They depend on the arguments alone, so runs with different seeds share their cells.
    """
    cells = whole_number(cells, "cells", 1, 10**7)
    dimensions = whole_number(dimensions, "dimensions", 1, 1000)
    if dimensions == 1:
        return ((np.arange(cells) + 0.5) / cells)[:, None].astype(np.float32)
    samples = np.random.default_rng(0).random((max(12_000, 10 * cells), dimensions))
    centroids = samples[:cells].copy()
    for _ in range(25):
        nearest = KDTree(centroids).query(samples)[1]
        counts = np.bincount(nearest, minlength=cells)[:, None]
        sums = np.stack([np.bincount(nearest, axis, cells) for axis in samples.T], axis=1)
        centroids = np.where(counts > 0, sums / np.maximum(counts, 1), centroids)
    return centroids[np.lexsort(centroids.T[::-1])].astype(np.float32)


def cell_of(descriptors: jax.Array, centroids: np.ndarray) -> jax.Array:
    """Index of the nearest centroid to each of `[n, dimensions]`; ties go to the lower index."""
    return jax.lax.map(
        lambda point: jnp.argmin(((point - centroids) ** 2).sum(-1)), descriptors, batch_size=256
    )
