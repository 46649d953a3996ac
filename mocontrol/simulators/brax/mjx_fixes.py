"""Two places in which MJX departs from MuJoCo, mended while its step is traced."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp

from mocontrol.simulators.brax.quiet import quietly

with quietly():
    from mujoco import mjx
    from mujoco.mjx._src import collision_driver, derivative


@contextlib.contextmanager
def as_mujoco() -> Iterator[None]:
    pair = mjx.GeomType.PLANE, mjx.GeomType.CAPSULE
    table, slopes = collision_driver._COLLISION_FUNC, derivative.deriv_smooth_vel
    collide = table[pair]
    table[pair], derivative.deriv_smooth_vel = _along_the_capsule(collide), _unless_clamped(slopes)
    try:
        yield
    finally:
        table[pair], derivative.deriv_smooth_vel = collide, slopes


def _along_the_capsule(original: Any) -> Any:
    """MuJoCo turns the friction pyramid of a capsule on a plane to follow the capsule.

    MJX does so only within 60 degrees of the plane, and uses the world's axes beyond that. A
    pyramid grips 1.4 times harder along its axes than between them, and Ant's shins are steep and
    point diagonally, so they would slip differently.
    """

    def collide(model: Any, data: Any, key: Any, geoms: Any) -> Any:
        distance, position, frame = original(model, data, key, geoms)
        normal, axis = frame[:, 0], jnp.repeat(data.geom_xmat[geoms[:, 1], :, 2], 2, axis=0)
        along = axis - normal * (normal * axis).sum(-1, keepdims=True)
        length = jnp.linalg.norm(along, axis=-1, keepdims=True)
        along = jnp.where(length > 1e-4, along / jnp.maximum(length, 1e-4), frame[:, 1])
        return distance, position, jnp.stack([normal, along, jnp.cross(normal, along)], axis=1)

    collide.ncon = original.ncon  # type: ignore[attr-defined]
    return collide


def _unless_clamped(original: Any) -> Any:
    """Under `implicitfast`, a servo at the limit of its force does not damp. In MJX it would."""

    def slopes(model: Any, data: Any) -> Any:
        low, high = model.actuator_forcerange.T
        within = (low < data.actuator_force) & (data.actuator_force < high)
        free = within | (model.actuator_forcelimited == 0)
        return original(
            model.replace(actuator_biasprm=model.actuator_biasprm * free[:, None]), data
        )

    return slopes
