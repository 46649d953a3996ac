"""The kernel of whole episodes on a CPU: arrays in, a thread for each core, and episodes out."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from mocontrol.compiler.cpu import Kernel, Target
from mocontrol.compiler.tracer import Int, Pointer
from mocontrol.controllers.network import Network
from mocontrol.simulators import usable_cores
from mocontrol.simulators.episodes import Episodes, Request
from mocontrol.simulators.kernel.job import ARGUMENTS, WRITTEN, Job, Packing
from mocontrol.simulators.kernel.rollout import Rollout
from mocontrol.simulators.ledger import Ledger
from mocontrol.tasks import Task

Episodic = Callable[[int, np.ndarray | int], None]
"""Runs episodes, given the address of a step's function and its first argument."""


class Threaded(ABC):
    """It calls the step through a pointer, so one compiled step serves every network."""

    on_device = traceable = False

    def __init__(self, task: Task, *, stop_tilt: float, cores: int, target: Target | None) -> None:
        self.task, self.target = task, target or Target.host()
        self._ledger, self._cores = Ledger(task, stop_tilt), cores or usable_cores()
        self._kernels: dict[Network, tuple[Packing, Kernel]] = {}
        self._compiling = threading.Lock()

    @abstractmethod
    def _work(self, episodes: Episodic) -> None:
        """One thread's part."""

    def run(self, network: Network, request: Request) -> Episodes:
        packing, kernel = self._compiled(network)
        arrays = packing.arrays(request)
        job = Job(tickets=np.zeros(1, np.int64), **arrays, **packing.counts(request))  # type: ignore[arg-type]

        def episodes(step: int, memory: np.ndarray | int) -> None:
            kernel(step, memory, *job)  # type: ignore[arg-type]

        threads = min(self._cores, -(-len(request.starts) // self.target.width))
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(self._work, [episodes] * threads))
        return self._ledger.episodes(*(arrays[name] for name in WRITTEN))

    def _compiled(self, network: Network) -> tuple[Packing, Kernel]:
        with self._compiling:
            if network not in self._kernels:
                packing = Packing(self._ledger, network)
                rollout = Rollout(packing)

                def episodes(step: Pointer, memory: Pointer, *job: Any) -> None:
                    rollout.run(Job(*job), lambda block: step.call(memory, block, Int(1)))

                kernel = Kernel(episodes, [Pointer, Pointer, *ARGUMENTS], self.target)
                self._kernels[network] = packing, kernel
            return self._kernels[network]
