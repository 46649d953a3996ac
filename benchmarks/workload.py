"""A search to time, and the memory that it took."""

from __future__ import annotations

import resource
from typing import Any

import jax

from mocontrol.benchmark.iteration import Workload, paper_settings
from mocontrol.hardware.devices import Hardware, configure_jax
from mocontrol.robots import builtin


def prepare(robot_name: str, given: dict[str, Any]) -> Workload:
    configure_jax(share_cores=False)
    robot = builtin(robot_name)
    return Workload(robot, paper_settings(robot, given), Hardware.detect())


def peak_bytes() -> int:
    device = (jax.local_devices()[0].memory_stats() or {}).get("peak_bytes_in_use")
    return device or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
