"""A simulator's error against MuJoCo, and its rate in batches of several sizes."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mocontrol.benchmark.timing import timed
from mocontrol.errors import DeviceError, out_of_memory
from mocontrol.search.programs import Programs
from mocontrol.simulators import ON_THE_HOST, usable_cores
from mocontrol.simulators.checked import Checked, Differs, Purpose, Unfit
from mocontrol.simulators.episodes import Request
from mocontrol.simulators.trial import placed

STEPS = 100
LONGEST_SECONDS = 15.0
"""Past a batch that takes this long, no larger one is timed."""

CONTROLLERS_ON_THE_HOST = 4096
"""About the most in a batch, to save memory. They already overflow a CPU's caches."""


@dataclass(frozen=True)
class Check:
    simulator: str
    error: float | None = None
    """In `qpos` after one control step, for nine states in ten."""
    compile_seconds: float | None = None
    notes: list[str] = field(default_factory=list)
    """What it leaves out, or why it cannot be used."""
    differs: bool = False


@dataclass(frozen=True)
class Rate:
    simulator: str
    episodes: int
    steps_per_second: float


def measure(
    name: str, purpose: Purpose, genotypes: np.ndarray, sizes: Sequence[int]
) -> Iterator[Check | Rate]:
    """The check comes first. Only a simulator that passes it is timed."""
    began = time.perf_counter()
    try:
        checked: Checked = getattr(purpose, name)()
        compile_seconds, trial_rate = time.perf_counter() - began, checked.steps_per_second()
    except Unfit as reason:
        yield Check(name, notes=[f"It {reason}."], differs=isinstance(reason, Differs))
        return
    yield Check(name, checked.error, compile_seconds, checked.notes)

    if name in ON_THE_HOST or not purpose.devices:
        # A CPU's rate does not grow with the batch, so the trial tells how long each would take.
        most = max(LONGEST_SECONDS * trial_rate / STEPS, min(sizes))
        sizes = [size for size in sizes if size <= most]
    try:
        yield from _rates(checked, purpose, genotypes, sorted(sizes))
    except (DeviceError, RuntimeError, ValueError) as error:
        if not out_of_memory(error):
            raise


def _rates(
    checked: Checked, purpose: Purpose, genotypes: np.ndarray, sizes: Sequence[int]
) -> Iterator[Rate]:
    simulator = checked.simulator
    starts = simulator.task.starts(range(min(sizes[-1], 1024))).astype(np.float32)

    def request(episodes: int) -> Request:
        sharing = 1 if simulator.on_device else math.ceil(episodes / CONTROLLERS_ON_THE_HOST)
        controllers = np.arange(episodes // math.gcd(episodes, sharing)) % len(genotypes)
        return Request(genotypes[controllers], starts[np.arange(episodes) % len(starts)], STEPS)

    def steps(request: Request) -> Any:
        return simulator.run(purpose.network, request).totals["steps"].sum()

    programs = dict.fromkeys(sizes, steps)
    if simulator.traceable:
        compiler = Programs(compilers=usable_cores())
        programs = {size: compiler.compile(steps, effort="heavy") for size in sizes}
        with compiler.dry_run():
            for size, program in programs.items():
                program(request(size))

    for size, program in programs.items():
        batch = placed(request(size), purpose.devices if simulator.on_device else ())
        seconds, lived = timed(program, batch)
        yield Rate(checked.name, size, float(lived) / seconds)
        if seconds > LONGEST_SECONDS:
            return
