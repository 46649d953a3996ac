"""Simulators: a batch of controllers in, their episodes out. Every Brax import is in here."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from mocontrol.robots import Robot

if TYPE_CHECKING:
    from mocontrol.simulators.episodes import Simulator

BRAX_OWN = ("brax-spring", "brax-positional", "brax-generalized")
"""Brax's own robots and physics. Their controllers do not transfer to Gymnasium's."""

SIMULATORS = ("mujoco", "brax", *BRAX_OWN)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def for_search(
    name: str, robot: Robot, *, euler: bool, stop_overturned: bool, cores: int = 0
) -> Simulator:
    """The simulator `name`. `cores` limits the threads of `mujoco`; 0 means all."""
    from mocontrol.robots.model import Model

    if name == "mujoco":
        from mocontrol.simulators.native import NativeSimulator

        return NativeSimulator(
            Model(robot, euler=euler), stop_overturned=stop_overturned, cores=cores
        )
    from mocontrol.simulators.compiled import CompiledSimulator
    from mocontrol.simulators.physics import BraxPhysics, MjxPhysics

    physics = (
        BraxPhysics(robot, name) if name in BRAX_OWN else MjxPhysics(Model(robot, euler=euler))
    )
    return CompiledSimulator(physics, stop_overturned=stop_overturned)


def for_deployment(name: str, robot: Robot) -> Simulator:
    """The physics of the environment that controllers trained on `name` deploy in."""
    return for_search(
        name if name in BRAX_OWN else "mujoco", robot, euler=False, stop_overturned=False
    )
