"""Builds the search that a run's settings describe."""

from __future__ import annotations

from dataclasses import fields

import numpy as np
from jax.sharding import Mesh

from mocontrol.search.archive import Archive, Grid
from mocontrol.search.buffer import Buffer
from mocontrol.search.cells import cvt_centroids
from mocontrol.search.container import Container
from mocontrol.search.emitters import Batch
from mocontrol.search.goals import FixedGoals, Goals, Preferences, Targets
from mocontrol.search.loop import Search
from mocontrol.search.population import Nsga2, Spea2
from mocontrol.search.td3 import TD3, TD3Settings
from mocontrol.search.variation import Variation
from mocontrol.training.algorithms import ALGORITHMS
from mocontrol.training.memory import ACCELERATOR_CHUNK
from mocontrol.training.settings import Settings
from mocontrol.training.task import Task


def _containers(settings: Settings, centroids: np.ndarray) -> tuple[Container, Archive]:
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
    return archive, archive


def _goals(settings: Settings, task: Task) -> Goals | None:
    gradients, count = ALGORITHMS[settings.algo].gradients, len(task.objectives)
    if gradients == "none":
        return None
    if settings.conditioning == "preferences":
        return Preferences(count, settings.alive_bonus)
    if settings.conditioning == "targets":
        shared = {each.name for each in fields(Targets)} - {"objectives", "dimensions"}
        return Targets(count, len(task.descriptor.names), **settings.model_dump(include=shared))
    if gradients == "sum":
        return FixedGoals(task.weights[None], settings.alive_bonus)
    directions = np.eye(count)
    if gradients != "each":
        directions = directions[[settings.objectives.index(gradients)]]
    return FixedGoals(directions, settings.alive_bonus)


def _batch(settings: Settings, emitters: int) -> Batch:
    size = settings.batch_size
    shares = settings.injection_share, settings.exploration_share, settings.reevaluation_share
    injected, explorers, repeats = (int(share * size) for share in shares)
    mutated = size - injected - explorers - repeats
    each = int(mutated * (1 - settings.genetic_share)) // emitters if emitters else 0
    genetic = mutated - each * emitters
    return Batch(
        (each,) * emitters, injected, genetic, explorers, repeats, settings.adaptive_shares
    )


def assemble(
    settings: Settings,
    task: Task,
    centroids: np.ndarray | None = None,
    *,
    bfloat16: bool = False,
    accelerator: bool = False,
    mesh: Mesh | None = None,
) -> Search:
    network, objectives, dimensions = task.network, len(task.objectives), len(task.descriptor.names)
    goals, td3 = _goals(settings, task), None
    if goals:
        shared = settings.model_dump(include={each.name for each in fields(TD3Settings)})
        buffer = Buffer(
            settings.buffer_size,
            network.sizes[0],
            network.sizes[-1],
            objectives,
            dimensions,
            goals.size,
        )
        td3 = TD3(TD3Settings(**shared, bfloat16=bfloat16), network, goals, buffer)
    if centroids is None:
        centroids = cvt_centroids(settings.cells, dimensions)
    container, archive = _containers(settings, centroids)
    variation = Variation(
        batch=_batch(settings, goals.emitters if goals else 0),
        td3=td3,
        iso_sigma=settings.iso_sigma,
        line_sigma=settings.line_sigma,
        exploration_noise=settings.exploration_noise,
        chunk=ACCELERATOR_CHUNK if accelerator else None,
        mesh=mesh,
    )
    return Search(
        container=container,
        archive=archive,
        variation=variation,
        genes=network.genes,
        objectives=objectives,
        overlap=settings.overlap,
        speed_per_score=1 / task.duration,
    )
