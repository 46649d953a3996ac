"""Whole trees of weights at once. Done leaf by leaf, this would be most of a compilation."""

from __future__ import annotations

from typing import Any, TypeVar

import jax
import jax.numpy as jnp

Tree = TypeVar("Tree")


def all_finite(tree: Any) -> jax.Array:
    return jnp.isfinite(jnp.concatenate([leaf.ravel() for leaf in jax.tree.leaves(tree)])).all()


def either(condition: jax.Array, if_so: Tree, if_not: Tree) -> Tree:
    return jax.lax.cond(condition, lambda: if_so, lambda: if_not)  # type: ignore[no-any-return]
