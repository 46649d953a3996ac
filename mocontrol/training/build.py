"""From a run's settings to its task, its search, and the engine that runs them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from mocontrol.controllers.network import Network
from mocontrol.errors import InputError
from mocontrol.hardware.cluster import Cluster
from mocontrol.hardware.devices import Hardware
from mocontrol.hardware.memory import check_fits
from mocontrol.robots import Robot
from mocontrol.robots.model import Model
from mocontrol.robots.symmetry import running_yaw
from mocontrol.scoring.objectives import Descriptor, Objective, builtin_objective, foot_contacts
from mocontrol.scoring.scores import Scoring
from mocontrol.search.archive import Archive, Grid
from mocontrol.search.cells import cvt_centroids
from mocontrol.search.container import Container
from mocontrol.search.emitters.base import Emitter
from mocontrol.search.goals import FixedGoals, Goals, Preferences
from mocontrol.search.phases import Search
from mocontrol.search.population import Nsga2, Spea2
from mocontrol.search.td3 import TD3, TD3Settings
from mocontrol.settings.algorithms import ALGORITHMS
from mocontrol.settings.schema import Settings
from mocontrol.simulators import choice
from mocontrol.simulators.episodes import Simulator
from mocontrol.tasks import Conditions, Task, Term, task_of
from mocontrol.training.emitters import Parts, targets, uses_bfloat16
from mocontrol.training.engine import Engine
from mocontrol.training.piloting import build_pilot


def new_network(settings: Settings, task: Task) -> Network:
    inputs = task.observation.size
    centre, scale = [0.0] * inputs, [1.0] * inputs
    if settings.scale_observations:
        centre, scale = (each.round(4).tolist() for each in task.observation.scaling(task.model))
    sizes = (inputs, *settings.policy_hidden, task.robot.actions)
    return Network(sizes, tuple(centre), tuple(scale))


def build_scoring(
    settings: Settings,
    robot: Robot,
    *,
    network: Network | None = None,
    objectives: tuple[Objective, ...] | None = None,
    descriptor: Descriptor | None = None,
) -> Scoring:
    """By default with a new network, built-in objectives, and foot contacts."""
    model = Model(robot, euler=settings.integrator == "euler")
    objectives = objectives or tuple(builtin_objective(robot, name) for name in settings.objectives)
    descriptor = descriptor or foot_contacts(robot)
    functions = [descriptor.function, *(each.function for each in objectives)]
    terms = [function for function in functions if isinstance(function, Term)]
    task = task_of(model, Conditions.parse(settings.conditions), terms)
    return Scoring(
        task=task,
        network=network or new_network(settings, task),
        objectives=objectives,
        descriptor=descriptor,
        rule=settings.scoring,
        length=settings.episode_length,
        drift_cost=settings.drift_cost,
        yaw=running_yaw(model) if settings.drift_cost else 0.0,
        edge_cost=settings.edge_cost,
        jerk_cost=settings.jerk_cost,
        stride_cost=settings.stride_cost,
        trot_pay=settings.trot_pay,
        diagonals=model.diagonals() if settings.trot_pay else (),
    )


def choose_simulator(
    settings: Settings, scoring: Scoring, hardware: Hardware, cluster: Cluster
) -> choice.Choice:
    excluded, robot = {}, scoring.robot
    if hardware.accelerator:
        try:
            on_mjx = settings.model_copy(update={"simulator": "brax"})
            check_fits(on_mjx, robot, hardware.device_bytes)
        except InputError:
            excluded["brax"] = "would need more memory than the device has"
    tilt = (1 - settings.overturn_margin) * robot.overturned_tilt
    return choice.for_search(
        settings.simulator,
        scoring.task,
        stop_tilt=tilt if settings.scoring == "deployment" else math.inf,
        network=scoring.network,
        episodes=settings.batch_size // cluster.processes,
        devices=hardware.own_accelerators,
        excluded=excluded,
        agree=cluster.agree,
    )


def build_engine(
    settings: Settings,
    scoring: Scoring,
    hardware: Hardware,
    simulator: Simulator,
    *,
    centroids: np.ndarray | None = None,
    own_emitters: Sequence[tuple[Emitter, float]] = (),
) -> Engine:
    search = build_search(
        settings, scoring, hardware, centroids=centroids, own_emitters=own_emitters
    )
    return Engine(
        search,
        scoring,
        simulator,
        fixed_start=settings.fixed_start,
        varied=settings.breed_in_conditions,
        mesh=hardware.mesh(),
    )


def build_search(
    settings: Settings,
    scoring: Scoring,
    hardware: Hardware,
    *,
    centroids: np.ndarray | None = None,
    own_emitters: Sequence[tuple[Emitter, float]] = (),
) -> Search:
    if centroids is None:
        centroids = cvt_centroids(settings.cells, len(scoring.descriptor.names))
    container, passive = _containers(settings, centroids)
    td3 = _td3(settings, scoring, hardware)
    parts = Parts(settings, scoring, hardware, td3, centroids)
    return Search(
        container,
        parts.emitters(own_emitters),
        batch_size=settings.batch_size,
        genes=scoring.network.genes,
        objectives=len(scoring.objectives),
        passive=passive,
        td3=td3,
        pilot=build_pilot(settings, scoring, bfloat16=uses_bfloat16(settings, hardware))
        if settings.pilot_share
        else None,
        replayed=math.ceil(settings.replay_share * settings.batch_size),
        adaptive=settings.adaptive_shares,
        overlap=settings.overlap,
    )


def _containers(settings: Settings, centroids: np.ndarray) -> tuple[Container, Archive | None]:
    """What is bred from, and the passive archive if that is not an archive of fronts."""
    algorithm = ALGORITHMS[settings.algo]
    archive = Archive(centroids, settings.front_size, crowding=algorithm.crowding)
    # The paper's fairness rule: every algorithm may hold as many solutions as the archive.
    match algorithm.container:
        case "grid":
            return Grid(cvt_centroids(archive.capacity, centroids.shape[1])), archive
        case "nsga2":
            return Nsga2(archive.capacity), archive
        case "spea2":
            return Spea2(archive.capacity), archive
    return archive, None


def _td3(settings: Settings, scoring: Scoring, hardware: Hardware) -> TD3 | None:
    if not settings.has_critics:
        return None
    shared = settings.model_dump(include={each.name for each in fields(TD3Settings)})
    return TD3(
        scoring.network,
        objectives=len(scoring.objectives),
        dimensions=len(scoring.descriptor.names),
        settings=TD3Settings(**shared, bfloat16=uses_bfloat16(settings, hardware)),
        goals=_goals(settings, scoring),
    )


def _goals(settings: Settings, scoring: Scoring) -> Goals:
    gradients, count = ALGORITHMS[settings.algo].gradients, len(scoring.objectives)
    if settings.conditioning == "preferences":
        return Preferences(count, settings.alive_bonus)
    if settings.conditioning == "targets":
        return targets(settings, scoring)
    if gradients == "sum":
        return FixedGoals(scoring.weights[None], settings.alive_bonus)
    directions = np.eye(count)
    if gradients != "each":
        directions = directions[[settings.objectives.index(gradients)]]
    return FixedGoals(directions, settings.alive_bonus)
