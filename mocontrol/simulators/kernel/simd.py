"""The `simd` simulator: the traced physics, with a robot in each lane of a vector register."""

from __future__ import annotations

import math

import numpy as np

from mocontrol.compiler.cpu import Kernel, Target, aligned_zeros
from mocontrol.compiler.tracer import Int, Pointer
from mocontrol.physics.step import Step
from mocontrol.simulators.kernel.threads import Episodic, Threaded
from mocontrol.tasks import Task


class SimdSimulator(Threaded):
    """An episode in which a watched pair touches ends there, and is marked `strayed`."""

    def __init__(
        self,
        task: Task,
        *,
        stop_tilt: float = math.inf,
        cores: int = 0,
        target: Target | None = None,
    ) -> None:
        super().__init__(task, stop_tilt=stop_tilt, cores=cores, target=target)
        step = Step(task.model, task.worlds.varied)
        self.step_kernel = Kernel(step.step_blocks, [Pointer, Int], self.target)

    def _work(self, episodes: Episodic) -> None:
        episodes(self.step_kernel.address, self.step_kernel.new_scratch())

    def blocks(self, **fields: np.ndarray) -> np.ndarray:
        """For `step_kernel`, from rows of the fields of `Task.block`."""
        layout, width, count = self.task.block, self.target.width, len(fields["qpos"])
        rows = np.resize(layout.join(fields, count), (count + -count % width, layout.size))
        blocks = aligned_zeros(len(rows) // width, layout.size, width)
        blocks[:] = rows.reshape(-1, width, layout.size).swapaxes(1, 2)
        return blocks

    def step_once(
        self, states: np.ndarray, ctrl: np.ndarray, **world: np.ndarray
    ) -> dict[str, np.ndarray]:
        """One control step from each of the robot's states: the fields of `Task.block`, by row."""
        layout, (qpos, qvel, act) = self.task.block, self.task.model.split(states)
        blocks = self.blocks(qpos=qpos, qvel=qvel, act=act, ctrl=ctrl, **world)
        self.step_kernel(blocks, len(blocks))
        return layout.split(blocks.swapaxes(1, 2).reshape(-1, layout.size)[: len(states)])
