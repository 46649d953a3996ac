"""How much memory a run will need, worked out before anything is allocated."""

from __future__ import annotations

from itertools import pairwise
from pathlib import Path

import psutil

from mocontrol.errors import InputError
from mocontrol.robots import Robot
from mocontrol.settings.algorithms import ALGORITHMS
from mocontrol.settings.schema import Settings
from mocontrol.simulators import ON_THE_HOST

ACCELERATOR_CHUNK = 256
"""Gradient offspring that one accelerator mutates at once. It bounds their memory."""


def _weights(*sizes: int) -> int:
    return sum((inputs + 1) * outputs for inputs, outputs in pairwise(sizes))


def estimate(s: Settings, robot: Robot, *, accelerator: bool) -> dict[str, int]:
    """Bytes on each device, by the settings that drive them. It errs on the high side."""
    algorithm, objectives = ALGORITHMS[s.algo], len(s.objectives)
    dimensions = len(s.descriptor or robot.feet)
    genes = _weights(robot.observations, *s.policy_hidden, robot.actions)
    row = 2 * robot.observations + robot.actions + 2 * (objectives + dimensions) + 2
    copies = 1 if algorithm.container == "archive" else 2
    numbers = {
        "cells, front_size and policy_hidden": copies * s.cells * s.front_size * genes,
        "batch_size and episode_length": s.batch_size * (4 * s.episode_length * row + 8 * genes),
        "candidates and policy_hidden": 2 * s.candidates * genes,
        "front_size": 128 * objectives * s.front_size**2,
    }
    if s.simulator not in ON_THE_HOST:
        numbers["batch_size"] = s.batch_size * 400 * robot.velocities**2
    if algorithm.gradients != "none":
        critic = _weights(robot.observations + robot.actions, *s.critic_hidden)
        mutating = min(s.batch_size, ACCELERATOR_CHUNK) if accelerator else 16
        activations = 4 * s.critic_batch * (sum(s.critic_hidden) + sum(s.policy_hidden))
        numbers["buffer_size"] = s.buffer_size * row
        numbers["critic_hidden and critic_batch"] = 24 * objectives * critic + (mutating + 2) * (
            activations + critic
        )
        numbers["critic_steps and critic_batch"] = (
            3 * s.critic_steps * s.critic_batch * (robot.actions + objectives + dimensions + 3)
        )
        numbers["gradient_steps and critic_batch"] = (
            3 * mutating * s.gradient_steps * s.critic_batch
        )
    return {names: 4 * count for names, count in numbers.items()}


def host_memory() -> int:
    """Bytes that this process may use: the machine's, or its container's if that is less."""
    total = int(psutil.virtual_memory().total)
    try:
        return min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return total


def check_fits(settings: Settings, robot: Robot, device_bytes: int | None) -> int:
    """The estimate in bytes. `device_bytes` is an accelerator's memory, or `None` on a CPU."""
    parts = estimate(settings, robot, accelerator=device_bytes is not None)
    # On a CPU, a checkpoint's copy of the state comes out of the same memory.
    factor, available = (1, device_bytes) if device_bytes else (2, host_memory())
    needed, largest = factor * sum(parts.values()), max(parts, key=lambda names: parts[names])
    if needed > available:
        raise InputError(
            f"This run needs about {needed / 1e9:,.1f} GB of memory, and there are "
            f"{available / 1e9:.1f} GB. The largest part, {factor * parts[largest] / 1e9:,.1f} "
            f"GB, comes from {largest}: lower that with --set."
        )
    return needed
