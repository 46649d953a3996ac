"""From a run's settings to its task, its search, and the engine that runs them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from mocontrol.errors import InputError
from mocontrol.hardware.devices import Hardware
from mocontrol.hardware.memory import ACCELERATOR_CHUNK
from mocontrol.policy import Network
from mocontrol.robots import Robot
from mocontrol.robots.model import Model
from mocontrol.search.archive import Archive, Grid
from mocontrol.search.cells import cvt_centroids
from mocontrol.search.container import Container
from mocontrol.search.emitters.actor import ExplorationEmitter, InjectionEmitter
from mocontrol.search.emitters.base import Emitter
from mocontrol.search.emitters.genetic import IsoLineEmitter
from mocontrol.search.emitters.gradient import GradientEmitter
from mocontrol.search.emitters.reevaluation import ReevaluationEmitter
from mocontrol.search.goals import FixedGoals, Goals, Preferences, Targets
from mocontrol.search.loop import Search
from mocontrol.search.population import Nsga2, Spea2
from mocontrol.search.td3 import TD3, TD3Settings
from mocontrol.settings.algorithms import ALGORITHMS
from mocontrol.settings.schema import Settings
from mocontrol.simulators import choice
from mocontrol.task import Task
from mocontrol.training.engine import Engine
from mocontrol.training.oscillators import Oscillators
from mocontrol.training.rhythms import Rhythms


def new_network(settings: Settings, robot: Robot) -> Network:
    centre, scale = [0.0] * robot.observations, [1.0] * robot.observations
    if settings.scale_observations:
        centre, scale = (values.round(4).tolist() for values in Model(robot).observation_scaling())
    sizes = (robot.observations, *settings.policy_hidden, robot.actions)
    return Network(sizes, tuple(centre), tuple(scale))


def build_engine(
    settings: Settings,
    task: Task,
    hardware: Hardware,
    *,
    centroids: np.ndarray | None = None,
    own_emitters: Sequence[tuple[Emitter, float]] = (),
) -> tuple[Engine, choice.Choice]:
    """The engine, and which simulator it got."""
    chosen = choice.for_search(
        settings.simulator,
        task.robot,
        euler=settings.integrator == "euler",
        stop_overturned=settings.scoring == "deployment",
    )
    search = build_search(settings, task, hardware, centroids=centroids, own_emitters=own_emitters)
    engine = Engine(
        search, task, chosen.simulator, fixed_start=settings.fixed_start, mesh=hardware.mesh()
    )
    return engine, chosen


def build_search(
    settings: Settings,
    task: Task,
    hardware: Hardware,
    *,
    centroids: np.ndarray | None = None,
    own_emitters: Sequence[tuple[Emitter, float]] = (),
) -> Search:
    if centroids is None:
        centroids = cvt_centroids(settings.cells, len(task.descriptor.names))
    container, passive = _containers(settings, centroids)
    td3 = _td3(settings, task, hardware)
    own = [(emitter, _episodes(emitter, share, settings)) for emitter, share in own_emitters]
    left = settings.batch_size - sum(episodes for _, episodes in own)
    return Search(
        container,
        [*_emitters(settings, td3, hardware, left), *own],
        batch_size=settings.batch_size,
        genes=task.network.genes,
        objectives=len(task.objectives),
        passive=passive,
        td3=td3,
        adaptive=settings.adaptive_shares,
        overlap=settings.overlap,
        speed_per_score=1 / task.duration,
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


def _td3(settings: Settings, task: Task, hardware: Hardware) -> TD3 | None:
    if ALGORITHMS[settings.algo].gradients == "none":
        return None
    bfloat16 = settings.precision == "bfloat16"
    if settings.precision == "auto":
        bfloat16 = hardware.has_bfloat16
    shared = settings.model_dump(include={each.name for each in fields(TD3Settings)})
    return TD3(
        task.network,
        objectives=len(task.objectives),
        dimensions=len(task.descriptor.names),
        settings=TD3Settings(**shared, bfloat16=bfloat16),
        goals=_goals(settings, task),
    )


def _goals(settings: Settings, task: Task) -> Goals:
    gradients, count = ALGORITHMS[settings.algo].gradients, len(task.objectives)
    if settings.conditioning == "preferences":
        return Preferences(count, settings.alive_bonus)
    if settings.conditioning == "targets":
        shared = {each.name for each in fields(Targets)} - {"objectives", "dimensions"}
        return Targets(
            objectives=count,
            dimensions=len(task.descriptor.names),
            **settings.model_dump(include=shared),
        )
    if gradients == "sum":
        return FixedGoals(task.weights[None], settings.alive_bonus)
    directions = np.eye(count)
    if gradients != "each":
        directions = directions[[settings.objectives.index(gradients)]]
    return FixedGoals(directions, settings.alive_bonus)


def _episodes(emitter: Emitter, share: float, settings: Settings) -> int:
    """Of each batch, for an emitter of the user's."""
    offspring = int(share * settings.batch_size / emitter.episodes)
    if not offspring:
        raise InputError(
            f"A share of {share:g} of a batch of {settings.batch_size} leaves the emitter "
            f"{emitter.name!r} no offspring. Raise its share, or batch_size."
        )
    return offspring * emitter.episodes


def _emitters(
    s: Settings, td3: TD3 | None, hardware: Hardware, episodes: int
) -> list[tuple[Emitter, int]]:
    """The algorithm's emitters, and how they divide `episodes`."""
    extras: list[tuple[Emitter, float]] = [(ReevaluationEmitter(), s.reevaluation_share)]
    gradients: list[Emitter] = []
    if td3:
        extras.append((InjectionEmitter(td3=td3), s.injection_share))
        extras.append((ExplorationEmitter(td3=td3, noise=s.exploration_noise), s.exploration_share))
        improved = ALGORITHMS[s.algo].gradients
        gradients = [
            GradientEmitter(
                td3=td3,
                objective=index,
                at_once=ACCELERATOR_CHUNK if hardware.accelerator else None,
                mesh=hardware.mesh(),
                name=f"gradient-{name}",
            )
            for index, name in enumerate(s.objectives if improved == "each" else [improved])
        ]
    counted = [(emitter, int(share * episodes)) for emitter, share in extras]
    mutated = episodes - sum(count for _, count in counted)
    each = int(mutated * (1 - s.genetic_share)) // max(len(gradients), 1)
    genetic = IsoLineEmitter(iso_sigma=s.iso_sigma, line_sigma=s.line_sigma)
    return [
        *((emitter, each) for emitter in gradients),
        (genetic, mutated - each * len(gradients)),
        *counted,
    ]


def build_rhythms(settings: Settings, engine: Engine) -> Rhythms | None:
    if not settings.rhythm_rate:
        return None
    task = engine.task
    simulator = choice.for_search("simd", task.robot, euler=False, stop_overturned=True).simulator
    family = Oscillators(Model(task.robot), task.network)
    return Rhythms(family, task, simulator, engine.search.archive.centroids, settings.seed)
