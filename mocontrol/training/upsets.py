"""What befalls a pilot's robots between rounds of practice."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np

from mocontrol.robots import Robot

VEER, SECONDS_BETWEEN_VEERS = 1.3, 1.5
"""The first is the largest, as a share of the robot's `turning_reach`."""

CIRCLING = (1, -1, 0, 0, 0, 0, 0, 0)
"""Of every eight robots that balance, one is kept off its course to each side, by about its
`turning_reach`. Else it spins ever faster in a long turn, and falls."""

SHOVE, SHOVED_BELOW, SECONDS_BETWEEN_SHOVES = 0.8, 1.0, 1.4
"""The first two are in m/s: the most that a shove takes, and the speed under which one comes."""


def shoved(key: jax.Array, states: jax.Array, robot: Robot, *, steps: int) -> jax.Array:
    """Backwards, if it is slow. Until it can catch itself that way, it dares not stop."""
    if not robot.teeters:
        return states
    due, size = jax.random.uniform(key, (2, len(states)))
    hit = due < steps * robot.step_seconds / SECONDS_BETWEEN_SHOVES
    hit &= states[:, robot.positions] < SHOVED_BELOW
    return states.at[:, robot.positions].add(-SHOVE * size * hit)


def veered(key: jax.Array, states: jax.Array, robot: Robot, *, yaw: float, steps: int) -> jax.Array:
    """Turned about the vertical, as by a new heading. `yaw` is the torso's when it is on course."""
    if robot.planar or robot.task != "forward":
        return states
    due, size = jax.random.uniform(key, (2, len(states)))
    angle = (2 * size - 1) * VEER * robot.turning_reach
    angle *= due < steps * robot.step_seconds / SECONDS_BETWEEN_VEERS
    if robot.teeters:
        side = np.resize(CIRCLING, len(states))
        off = 2 * jnp.arctan2(states[:, 6], states[:, 3]) - yaw
        angle = jnp.where(side, side * (0.5 + size) * robot.turning_reach - off, angle)
    ahead = robot.positions
    for x, y, by in ((3, 6, angle / 2), (4, 5, angle / 2), (ahead, ahead + 1, angle)):
        turned = (states[:, x] + 1j * states[:, y]) * jnp.exp(1j * by)
        states = states.at[:, x].set(turned.real).at[:, y].set(turned.imag)
    return states
