"""Puts a task, a simulator and a search together on the hardware."""

from __future__ import annotations

import numpy as np

from mocontrol import simulators
from mocontrol.objectives import Descriptor, Objective
from mocontrol.policy import Network
from mocontrol.robots import Robot
from mocontrol.robots.model import Model
from mocontrol.simulators import usable_cores
from mocontrol.training.assembly import assemble
from mocontrol.training.engine import Engine
from mocontrol.training.hardware import Hardware, learner_threads
from mocontrol.training.oscillators import Oscillators
from mocontrol.training.rhythms import Rhythms
from mocontrol.training.settings import Settings
from mocontrol.training.task import Task


def new_network(settings: Settings, robot: Robot) -> Network:
    centre, scale = [0.0] * robot.observations, [1.0] * robot.observations
    if settings.scale_observations:
        centre, scale = (values.round(4).tolist() for values in Model(robot).observation_scaling())
    return Network(
        (robot.observations, *settings.policy_hidden, robot.actions), tuple(centre), tuple(scale)
    )


def build_engine(
    settings: Settings,
    robot: Robot,
    network: Network,
    objectives: tuple[Objective, ...],
    descriptor: Descriptor,
    hardware: Hardware,
    centroids: np.ndarray | None = None,
) -> Engine:
    task = Task(robot, network, objectives, descriptor, settings.scoring, settings.episode_length)
    beside_learner = settings.shares_cores and not hardware.accelerator
    simulator = simulators.for_search(
        settings.simulator,
        robot,
        euler=settings.integrator == "euler",
        stop_overturned=settings.scoring == "deployment",
        cores=max(1, usable_cores() - learner_threads()) if beside_learner else 0,
    )
    bfloat16 = (
        hardware.has_bfloat16 if settings.precision == "auto" else settings.precision == "bfloat16"
    )
    search = assemble(
        settings,
        task,
        centroids,
        bfloat16=bfloat16,
        accelerator=hardware.accelerator,
        mesh=hardware.mesh(),
    )
    return Engine(search, task, simulator, settings.fixed_start)


def build_rhythms(settings: Settings, engine: Engine) -> Rhythms | None:
    if not settings.rhythm_rate:
        return None
    task = engine.task
    simulator = simulators.for_search("mujoco", task.robot, euler=False, stop_overturned=True)
    family = Oscillators(Model(task.robot), task.network)
    return Rhythms(family, task, simulator, engine.search.archive.centroids, settings.seed)
