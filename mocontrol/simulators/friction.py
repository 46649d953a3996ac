"""Makes MJX orient a capsule's friction as MuJoCo does.

MuJoCo turns the friction pyramid of a capsule on a plane to follow the capsule. MJX does so only
while the capsule is within 60 degrees of the plane, and uses the world's axes beyond that. A
pyramid grips 1.4 times harder along its axes than between them, and Ant's shins are steep and
point diagonally, so they slip differently. The planar robots never leave the world's axes.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp

from mocontrol.simulators.quiet import quietly

with quietly():
    from mujoco import mjx
    from mujoco.mjx._src import collision_driver


@contextlib.contextmanager
def mujoco_friction_frames() -> Iterator[None]:
    """While this is active, MJX code that is traced uses MuJoCo's orientation."""
    table, pair = collision_driver._COLLISION_FUNC, (mjx.GeomType.PLANE, mjx.GeomType.CAPSULE)
    original = table[pair]

    def collide(model: Any, data: Any, key: Any, geoms: Any) -> Any:
        distance, position, frame = original(model, data, key, geoms)
        normal, axis = frame[:, 0], jnp.repeat(data.geom_xmat[geoms[:, 1], :, 2], 2, axis=0)
        along = axis - normal * (normal * axis).sum(-1, keepdims=True)
        length = jnp.linalg.norm(along, axis=-1, keepdims=True)
        along = jnp.where(length > 1e-4, along / jnp.maximum(length, 1e-4), frame[:, 1])
        return distance, position, jnp.stack([normal, along, jnp.cross(normal, along)], axis=1)

    collide.ncon = original.ncon  # type: ignore[attr-defined]
    table[pair] = collide
    try:
        yield
    finally:
        table[pair] = original
