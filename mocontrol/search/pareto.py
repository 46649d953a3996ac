"""Dominance and crowding. Higher scores are better throughout the search."""

from __future__ import annotations

import jax
import jax.numpy as jnp


def dominates(a: jax.Array, b: jax.Array) -> jax.Array:
    """No worse on any objective (the last axis), and better on at least one."""
    return (a >= b).all(-1) & (a > b).any(-1)


def crowding_distance(scores: jax.Array, valid: jax.Array, *, keep_ends: bool) -> jax.Array:
    """Mean over objectives of the gap between a point's neighbours, over the objective's range.

    Args:
        scores: `[n, objectives]`, one front.
        valid: `[n]`. Other rows are ignored, and get 0.
        keep_ends: End points get infinity (for replacement), or else their one gap counted twice
            (for selection).
    """
    index = jnp.arange(len(valid))

    def gaps(values: jax.Array) -> jax.Array:
        # Fronts are short, and comparing all pairs is several times faster than XLA's sort.
        mine, other = values[:, None], values[None, :]
        before = valid & ((other < mine) | ((other == mine) & (index[None, :] < index[:, None])))
        after = valid & ~before & (index[None, :] != index[:, None])
        below = values - jnp.where(before, other, -jnp.inf).max(1)
        above = jnp.where(after, other, jnp.inf).min(1) - values
        if keep_ends:
            gap = below + above
        else:
            gap = jnp.where(
                jnp.isinf(below) | jnp.isinf(above), 2 * jnp.minimum(below, above), below + above
            )
            gap = jnp.where(jnp.isinf(gap), 0, gap)
        span = jnp.where(valid, values, -jnp.inf).max() - jnp.where(valid, values, jnp.inf).min()
        return jnp.where(span > 0, gap / span, 0)

    return jnp.where(valid, jax.vmap(gaps, 1)(scores).mean(0), 0)
