"""How much memory a run will need, worked out before anything is allocated."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path, PurePosixPath

import psutil

from mocontrol.errors import InputError
from mocontrol.robots import Robot
from mocontrol.scoring.objectives import builtin_objectives
from mocontrol.settings.algorithms import ALGORITHMS
from mocontrol.settings.schema import Settings
from mocontrol.simulators import AUTO, BRAX_OWN
from mocontrol.tasks import observation_of

ACCELERATOR_CHUNK = 256
"""Gradient offspring that one accelerator mutates at once. It bounds their memory."""


def _weights(*sizes: int) -> int:
    return sum((inputs + 1) * outputs for inputs, outputs in pairwise(sizes))


def estimate(s: Settings, robot: Robot, *, accelerator: bool) -> dict[str, int]:
    """Bytes on each device, by the settings that drive them. It errs on the high side."""
    algorithm, objectives = ALGORITHMS[s.algo], len(s.objectives)
    dimensions = len(s.descriptor or robot.feet)
    seen = observation_of(robot).size
    genes = _weights(seen, *s.policy_hidden, robot.actions)
    row = 2 * seen + robot.actions + 2 * (objectives + dimensions) + 2
    copies = 1 if algorithm.container == "archive" else 2
    own_code = s.descriptor or not set(s.objectives) <= set(builtin_objectives(robot))
    recorded = float(s.batch_size)
    if s.simulator in (AUTO, "simd", "cuda") and not own_code:
        recorded *= s.replay_share if s.has_critics else 0
    numbers = {
        "cells, front_size and policy_hidden": copies * s.cells * s.front_size * genes,
        "batch_size and episode_length": round(recorded * 4 * s.episode_length * row)
        + 8 * s.batch_size * genes,
        "candidates and policy_hidden": 2 * s.candidates * genes,
        "front_size": 128 * objectives * s.front_size**2,
    }
    if s.simulator in ("brax", *BRAX_OWN):
        numbers["batch_size"] = s.batch_size * 400 * robot.velocities**2
    if actors := sum(share > 0 for share in (s.ppo_share, s.expert_share, s.pace_share)):
        numbers["ppo_robots"] = actors * s.ppo_robots * (33 * (4 * row + 512) + genes)
    if s.pilot_share:
        numbers["ppo_robots"] = s.ppo_robots * 17 * 8 * row
    if s.has_critics:
        critic = _weights(seen + robot.actions, *s.critic_hidden)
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


def host_memory(root: Path = Path("/")) -> int:
    """Bytes that this process may use: the least of the machine's, its cgroups' and `ulimit`'s."""
    limits = [int(psutil.virtual_memory().total)]
    if sys.platform != "win32":
        import resource

        soft = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        limits += [limit for limit in soft if limit != resource.RLIM_INFINITY]
    for file in _limit_files(root):
        with contextlib.suppress(OSError, ValueError):  # It is missing, or says "max".
            limits.append(int(file.read_text()))
    return min(limits)


def _limit_files(root: Path) -> Iterator[Path]:
    """Of this process's cgroup and of all those around it, in either version of the system."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        lines = ["0::/"]
    for _, controllers, path in (line.split(":", 2) for line in lines):
        group = PurePosixPath(path.lstrip("/"))
        for folder in (group, *group.parents):
            if not controllers:
                yield root / "sys/fs/cgroup" / folder / "memory.max"
            elif "memory" in controllers.split(","):
                yield root / "sys/fs/cgroup/memory" / folder / "memory.limit_in_bytes"


def check_fits(settings: Settings, robot: Robot, device_bytes: int | None) -> int:
    """The estimate in bytes. `device_bytes` is an accelerator's memory, or `None` for the host."""
    parts = estimate(settings, robot, accelerator=device_bytes is not None)
    # The host also holds a checkpoint's copy of the state.
    factor, available = (1, device_bytes) if device_bytes else (2, host_memory())
    needed, largest = factor * sum(parts.values()), max(parts, key=lambda names: parts[names])
    if needed > available:
        raise InputError(
            f"This run needs about {needed / 1e9:,.1f} GB of memory, and there are "
            f"{available / 1e9:.1f} GB. The largest part, {factor * parts[largest] / 1e9:,.1f} "
            f"GB, comes from {largest}: lower that with --set."
        )
    return needed
