"""The Python side of the simulator: arrays in, a thread for each core, and episodes out."""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from mocontrol.policy import Network
from mocontrol.robots.model import Model
from mocontrol.simulators import usable_cores
from mocontrol.simulators.episodes import Episodes, Request
from mocontrol.simulators.simd.job import ARGUMENTS, Job, Packing
from mocontrol.simulators.simd.machine import Kernel, Target, aligned_zeros
from mocontrol.simulators.simd.rollout import Rollout
from mocontrol.simulators.simd.step import Step, Watch
from mocontrol.simulators.simd.tracer import Int, Pointer


class SimdSimulator:
    """An episode in which a watched pair may have touched ends there, and is marked `strayed`."""

    on_device = traceable = False

    def __init__(
        self,
        model: Model,
        *,
        stop_overturned: bool = False,
        cores: int = 0,
        watch: Watch = "always",
        target: Target | None = None,
    ) -> None:
        self.model, self.dt, self.mass, self.rest = model, model.dt, model.mass, model.rest
        self.target = target or Target.host()
        self._stop_overturned, self._cores = stop_overturned, cores or usable_cores()
        self.step = Step(model, watch)
        self.step_kernel = Kernel(self.step.step_blocks, [Pointer, Int], self.target)
        self._kernels: dict[Network, tuple[Packing, Kernel]] = {}
        self._compiling = threading.Lock()

    def step_once(self, states: np.ndarray, actions: np.ndarray) -> dict[str, np.ndarray]:
        """One control step from each state, on one core: the fields of `Step.layout`, by row."""
        layout, width, count = self.step.layout, self.target.width, len(states)
        rows = np.zeros((count + -count % width, layout.size), np.float32)
        rows[:, : states.shape[1]] = np.resize(states, (len(rows), states.shape[1]))
        rows[:count, layout["action"]] = actions
        blocks = aligned_zeros(len(rows) // width, layout.size, width)
        blocks[:] = rows.reshape(-1, width, layout.size).swapaxes(1, 2)
        self.step_kernel(blocks, len(blocks))
        return layout.split(blocks.swapaxes(1, 2).reshape(-1, layout.size)[:count])

    def run(self, network: Network, request: Request) -> Episodes:
        packing, kernel = self._compiled(network)
        arrays = packing.arrays(request)
        job = Job(tickets=np.zeros(1, np.int64), **arrays, **packing.counts(request))  # type: ignore[arg-type]

        def work(_: int) -> None:
            kernel(self.step_kernel.address, self.step_kernel.new_scratch(), *job)  # type: ignore[arg-type]

        threads = min(self._cores, -(-len(request.starts) // self.target.width))
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(work, range(threads)))
        return packing.episodes(request.starts, arrays["results"], arrays["records"])

    def _compiled(self, network: Network) -> tuple[Packing, Kernel]:
        """It calls the step through a pointer, so one compiled step serves every network."""
        with self._compiling:
            if network not in self._kernels:
                packing = Packing(self.model, network)
                rollout = Rollout(packing, self.step.layout, strict=self._stop_overturned)

                def episodes(step: Pointer, step_scratch: Pointer, *job: Any) -> None:
                    rollout.run(Job(*job), lambda block: step.call(step_scratch, block, Int(1)))

                kernel = Kernel(episodes, [Pointer, Pointer, *ARGUMENTS], self.target)
                self._kernels[network] = packing, kernel
            return self._kernels[network]
