"""A search at the paper's size, warmed up and with its archive full, for timing."""

from __future__ import annotations

import resource
import statistics
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from mocontrol.hardware.devices import Hardware, configure_jax
from mocontrol.robots import builtin
from mocontrol.search.state import State
from mocontrol.settings.resolve import resolve
from mocontrol.training import build
from mocontrol.training.engine import Engine


def timed(work: Callable[[], Any], repeats: int, *, warm: bool = True) -> float:
    """Median seconds of `work`, after one call that compiles it."""
    seconds = []
    for _ in range(repeats + warm):
        start = time.perf_counter()
        jax.block_until_ready(work())
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds[warm:])


def peak_bytes() -> int:
    device = (jax.local_devices()[0].memory_stats() or {}).get("peak_bytes_in_use")
    return device or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def prepare(robot_name: str, given: dict[str, Any]) -> tuple[Engine, State]:
    configure_jax(share_cores=False)
    machine = Hardware.detect()
    # No robot may fall: episodes that end early would flatter the simulator.
    robot = replace(builtin(robot_name), healthy_height=None, healthy_tilt=None, healthy_state=None)
    settings = resolve(robot, {"preset": "paper"} | given, accelerator=machine.accelerator)
    task, rng = build.build_task(settings, robot), np.random.default_rng(0)
    engine, _ = build.build_engine(settings, task, machine)
    initial = engine.initial(task.network.random(rng, settings.batch_size))
    state = engine.step(engine.step(engine.init(0), initial), engine.initial(None))

    # Full fronts are the costly case for insertion: every newcomer evicts someone.
    capacity = len(state.members.valid)
    along = rng.uniform(0, 1e6, capacity).astype(np.float32)
    genotypes = task.network.random(rng, 64)[np.arange(capacity) % 64]
    full = {
        "scores": np.c_[along - 5e5, 5e5 - along],
        "valid": np.ones(capacity, bool),
        "genotypes": genotypes,
    }
    state = state._replace(members=state.members._replace(**engine.place(full)))
    return engine, jax.block_until_ready(state)
