"""All the measurements, the most wanted first, for as long as there is time."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mocontrol.benchmark import physics
from mocontrol.benchmark.diagnosis import installed_version
from mocontrol.benchmark.iteration import Iteration, Workload, paper_settings, unfalling
from mocontrol.benchmark.physics import Check, Rate
from mocontrol.compiler.background import in_background
from mocontrol.compiler.cpu import Target
from mocontrol.controllers.network import Network
from mocontrol.hardware.devices import LIBRARIES, Hardware, configure_jax
from mocontrol.hardware.memory import check_fits
from mocontrol.repertoire import store
from mocontrol.repertoire.locate import BUNDLED, locate
from mocontrol.robots import Robot
from mocontrol.robots.model import Model
from mocontrol.settings.schema import Settings
from mocontrol.simulators import usable_cores
from mocontrol.simulators.checked import Purpose
from mocontrol.tasks import task_of
from mocontrol.training.build import new_network

MINUTES = 7.5

Measured = Check | Rate | Iteration


@dataclass(frozen=True, kw_only=True)
class Report:
    robot: str
    device: str
    cores: int
    lanes: int
    versions: dict[str, str | None]
    checks: list[Check]
    rates: list[Rate]
    """On one GPU, or on all the cores."""
    iterations: list[Iteration]
    complete: bool
    """If not, time ran out, and a thread is still at work on the next measurement."""


def run(robot: Robot, sizes: Sequence[int], given: dict[str, Any]) -> Report:
    """`sizes` are of the batches, in episodes. `given` overrides the iteration's settings."""
    deadline, settings = time.monotonic() + 60 * MINUTES, paper_settings(robot, given)
    configure_jax(share_cores=False)
    machine = Hardware.detect()
    check_fits(settings, robot, machine.device_bytes)
    found: list[Measured] = []

    def measure_all() -> None:
        for measured in _measurements(robot, sizes, settings, machine):
            found.append(measured)

    work = in_background(measure_all)
    try:
        work.result(deadline - time.monotonic())
        complete = True
    except TimeoutError:
        complete = False
    return Report(
        robot=robot.name,
        device=machine.describe(),
        cores=usable_cores(),
        lanes=Target.host().width,
        versions={name: installed_version(name) for name in LIBRARIES},
        checks=[each for each in found if isinstance(each, Check)],
        rates=[each for each in found if isinstance(each, Rate)],
        iterations=[each for each in found if isinstance(each, Iteration)],
        complete=complete,
    )


def _measurements(
    robot: Robot, sizes: Sequence[int], settings: Settings, machine: Hardware
) -> Iterator[Measured]:
    network, genotypes = _controllers(robot, settings)
    purpose = Purpose(
        task=task_of(Model(unfalling(robot))),
        network=network,
        devices=machine.own_accelerators[:1],
    )
    # On a CPU, MJX would take many minutes over one iteration.
    iterated = ("cuda", "brax") if machine.accelerator else ("simd",)
    for name in ("cuda", "simd", "mujoco", "brax"):
        works = False
        for measured in physics.measure(name, purpose, genotypes, sizes):
            works |= isinstance(measured, Rate)
            yield measured
        if works and name in iterated:
            own = settings.model_copy(update={"simulator": name})
            yield Workload(robot, own, machine).measure()


def _controllers(robot: Robot, settings: Settings) -> tuple[Network, np.ndarray]:
    """The bundled ones, or random ones for a user's robot."""
    if robot.files:
        network = new_network(settings, task_of(Model(robot)))
        return network, network.random(np.random.default_rng(0), 256).astype(np.float32)
    bundled = store.read(locate(BUNDLED + robot.name).path)
    return bundled.network, bundled.genotypes
