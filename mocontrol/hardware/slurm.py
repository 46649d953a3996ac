"""What `srun` tells a task through its environment."""

from __future__ import annotations

import os
import re


def tasks() -> int:
    """Of this job step. A batch script is in none, and is one task."""
    if "SLURM_STEP_NODELIST" not in os.environ or "SLURM_PROCID" not in os.environ:
        return 1
    return _number("SLURM_STEP_NUM_TASKS", _number("SLURM_NTASKS", 1))


def task_id() -> int:
    return _number("SLURM_PROCID", 0)


def own_gpus(visible: int) -> list[int] | None:
    """Which of the GPUs that it sees are this task's. `None` outside SLURM.

    SLURM may show a task its own GPUs alone, numbered from 0, or all those of its node.
    """
    if "SLURM_LOCALID" not in os.environ:
        return None
    neighbours = _tasks_on_this_node()
    # A task that sees fewer than its node has, or no more than it asked for, sees only its own.
    asked = _number("SLURM_GPUS_PER_TASK", 0)
    if visible < max(_number("SLURM_GPUS_ON_NODE", 0), neighbours) or visible <= asked:
        return list(range(visible))
    each = visible // neighbours
    first = _number("SLURM_LOCALID", 0) * each
    return list(range(first, first + each))


def _tasks_on_this_node() -> int:
    """From a list such as `2(x3),1`: two on each of three nodes, and then one."""
    listed = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    counts = [int(count) for count, nodes in listed for _ in range(int(nodes or 1))]
    node = _number("SLURM_NODEID", 0)
    return counts[node] if node < len(counts) else _number("SLURM_LOCALID", 0) + 1


def _number(name: str, default: int) -> int:
    text = os.environ.get(name, "").rpartition(":")[2]  # A count of GPUs may follow their type.
    return int(text) if text.isdecimal() else default
