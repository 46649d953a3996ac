"""Each fast simulator, built for a model and held to MuJoCo on it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from mocontrol.controllers.network import Network
from mocontrol.errors import MocontrolError, first_line, out_of_memory
from mocontrol.physics.coverage import Pairs, converges, uncovered
from mocontrol.robots.model import Model
from mocontrol.simulators import parity, usable_cores
from mocontrol.simulators.brax.simplified import simplified
from mocontrol.simulators.episodes import Simulator
from mocontrol.simulators.kernel.native import NativeSimulator
from mocontrol.simulators.kernel.simd import SimdSimulator
from mocontrol.simulators.trial import Trial
from mocontrol.tasks import Task, task_of

MJX_TOLERANCE = 10 * parity.TOLERANCE
"""It stops its solver early."""

EPISODES_PER_CORE = 64
"""Enough to time the CPU, whose rate does not grow with the batch."""


class Unfit(Exception):
    """Why a simulator gives way. The message follows its name."""


class Differs(Unfit):
    """It takes the model, and steps it wrongly."""


@dataclass(frozen=True)
class Checked:
    name: str
    simulator: Simulator
    error: float
    """In `qpos`, as `parity.error`."""
    trial: Trial
    notes: list[str] = field(default_factory=list)
    """What it leaves out, in sentences for the user."""
    copies: int = 1
    """How many devices will each do what the trial has one do."""

    def steps_per_second(self) -> float:
        with _giving_way():
            return self.copies * self.trial.steps_per_second(self.simulator)


@dataclass(frozen=True, kw_only=True)
class Purpose:
    """What a simulator is wanted for. Its methods are named for the simulators, and raise `Unfit`.

    Attributes:
        episodes: In one of this process's batches.
        devices: This process's accelerators.
    """

    task: Task
    network: Network
    stop_tilt: float = math.inf
    episodes: int = 0
    devices: Sequence[Any] = ()

    @property
    def model(self) -> Model:
        return self.task.model

    def simd(self) -> Checked:
        notes = self._traced_coverage()
        simulator = SimdSimulator(self.task, stop_tilt=self.stop_tilt)
        episodes = min(self.episodes, EPISODES_PER_CORE * usable_cores())
        trial = Trial(self.task, self.network, episodes)
        return Checked("simd", simulator, _error(trial, simulator, parity.TOLERANCE), trial, notes)

    def cuda(self) -> Checked:
        if not self.devices or not is_nvidia(self.devices[0]):
            raise Unfit("needs an NVIDIA GPU, and JAX has found none")
        from mocontrol.simulators.kernel.cuda import CudaSimulator

        notes = self._traced_coverage()
        with _giving_way():
            simulator = CudaSimulator(
                self.task,
                self.network,
                self.devices,
                stop_tilt=self.stop_tilt,
            )
            trial = Trial(self.task, self.network, self.episodes, self.devices)
            error = _error(trial, simulator, parity.TOLERANCE)
        return Checked("cuda", simulator, error, trial, notes)

    def brax(self) -> Checked:
        """For the model, or else for a simpler one."""
        from mocontrol.simulators.brax.physics import Unsupported, supported_physics
        from mocontrol.simulators.brax.rollout import CompiledSimulator

        task, notes = self.task, _solver_notes(self.model)
        if "ground" in task.worlds.varied:
            notes.append("Of uneven ground, the search has only the slope. Verification has bumps.")
        try:
            physics = supported_physics(task)
        except Unsupported as refusal:
            model, dropped = simplified(task.model)
            task = task_of(model, task.worlds.conditions, task.added_terms)
            try:
                physics = supported_physics(task)
            except Unsupported as reason:
                raise Unfit(str(reason)) from None
            left_out = ", ".join(dropped or ["its sensors"])
            notes.append(
                f"Since brax {refusal}, the search leaves out {left_out}. "
                "Verification has them all."
            )
        simulator = CompiledSimulator(physics, stop_tilt=self.stop_tilt)
        copies = len(self.devices) or 1
        with _giving_way():
            trial = Trial(task, self.network, self.episodes // copies, self.devices[:1])
            error = _error(trial, simulator, MJX_TOLERANCE)
        return Checked("brax", simulator, error, trial, notes, copies)

    def mujoco(self) -> Checked:
        """It is the standard, and so has no error."""
        simulator = NativeSimulator(self.task, stop_tilt=self.stop_tilt)
        return Checked("mujoco", simulator, 0.0, Trial(self.task, self.network))

    def _traced_coverage(self) -> list[str]:
        """Notes on what the equations of `simd` and `cuda` leave out, if they take the model."""
        mj, notes = self.model.mj, []
        if missing := uncovered(mj):
            raise Unfit(f"does not cover {', '.join(missing)}")
        if watched := Pairs.of(mj).watched:
            notes.append(
                f"The search leaves out the contacts of {len(watched)} pairs of geoms, such as "
                "boxes against each other. It counts such a touch as a fall. Verification has "
                "them all."
            )
        return notes + _solver_notes(self.model)


def is_nvidia(device: Any) -> bool:
    return "cuda" in device.client.platform_version.lower()


def _solver_notes(model: Model) -> list[str]:
    if converges(model.mj):
        return []
    return ["The search solves contacts fully, where the model's own solver stops early."]


def _error(trial: Trial, simulator: Simulator, tolerance: float) -> float:
    error = trial.error(simulator)
    if error is None:
        raise Unfit("leaves out contacts between this robot's parts, which nearly always touch")
    if error > tolerance:
        raise Differs(f"differs from MuJoCo on this model, by {error:.1g} in one step")
    return error


@contextlib.contextmanager
def _giving_way() -> Iterator[None]:
    """A device's failures as `Unfit`. XLA reports its own as either of the built-in kinds."""
    try:
        yield
    except (MocontrolError, RuntimeError, ValueError) as error:
        if out_of_memory(error):
            raise Unfit("ran out of the device's memory") from error
        raise Unfit(f"did not run ({first_line(error)})") from error
