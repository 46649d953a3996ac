"""From the final state of a search to a verified repertoire on disk."""

from __future__ import annotations

import importlib.metadata
import platform
from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import jax
import numpy as np

from mocontrol import simulators
from mocontrol.errors import TrainingError
from mocontrol.repertoire import store
from mocontrol.repertoire.front import nearest_cell, pareto_front
from mocontrol.repertoire.table import Figures
from mocontrol.search.loop import Search
from mocontrol.search.metrics import Metrics, measure
from mocontrol.search.state import State
from mocontrol.training.evidence import Bench
from mocontrol.training.hardware import LIBRARIES
from mocontrol.training.settings import Settings
from mocontrol.training.task import Task
from mocontrol.training.verification import Plan, Verification, in_turns


def library_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {
        name: importlib.metadata.version(name) for name in LIBRARIES
    }


def archive_metrics(search: Search, task: Task, scores: np.ndarray, valid: np.ndarray) -> Metrics:
    fronts = search.archive.fronts
    return measure(fronts(scores), fronts(valid), task.reference)


def candidates(
    search: Search,
    state: State,
    inherited: np.ndarray,
    limit: int,
    found: Iterable[np.ndarray] = (),
) -> np.ndarray:
    """Genotypes worth verifying, rounded as they will be stored, the most promising first.

    The sources take turns: the archive's global fronts from the outermost inwards, each cell's
    best, the final actor at random goals, the repertoire that the run started from, and what a
    side search `found`.
    """
    members = state.passive or state.members
    slots, scores = np.flatnonzero(members.valid), np.asarray(members.scores)
    layers: list[int] = []
    rest = slots
    while len(rest) and len(layers) < limit // 3:
        front = rest[pareto_front(scores[rest])]
        front = front[np.argsort(-scores[front, 0], kind="stable")]
        # Coarse before fine, so that any first few span the whole front.
        layers += [
            *front[:1],
            *front[-1:],
            *front[np.argsort([f"{at:016b}"[::-1] for at in range(len(front))])],
        ]
        rest = np.setdiff1d(rest, front)
    ordered = slots[np.argsort(-scores[slots, 0], kind="stable")]
    cells = ordered // search.archive.front_size
    by_cell = in_turns(*(ordered[cells == cell] for cell in dict.fromkeys(cells)))
    actors: Any = []
    if search.td3 and search.td3.goals.size:
        actors = np.asarray(
            jax.jit(search.actors, static_argnums=1)(state._replace(buffer=None), limit // 3)
        )
    genotypes = np.asarray(members.genotypes)
    queues = [[genotypes[slot] for slot in queue] for queue in (layers, by_cell)]
    unique: dict[bytes, np.ndarray] = {}
    for genotype in in_turns(inherited, *queues, actors, found):
        with np.errstate(over="ignore"):
            rounded = genotype.astype(store.WEIGHT_TYPE)
        if np.isfinite(rounded).all() and len(unique) < limit:
            unique.setdefault(rounded.tobytes(), rounded)
    return np.array(list(unique.values()), np.float32)


def _rows(verification: Verification, kept: np.ndarray) -> list[Figures]:
    bench, evidence = verification.bench, verification.measured
    mean, sd = bench.split(evidence.mean[kept]), bench.split(evidence.deviation[kept])
    cells = nearest_cell(mean.descriptor, verification.centroids)
    names = [objective.name for objective in bench.task.objectives]
    return [
        Figures(
            id=row,
            cell=int(cells[row]),
            episodes=int(evidence.count[candidate]),
            speed=float(mean.speed[row]),
            speed_sd=float(sd.speed[row]),
            energy=float(mean.energy[row]),
            energy_sd=float(sd.energy[row]),
            fall_rate=float(mean.fell[row]),
            overturn_rate=float(mean.overturned[row]),
            power=float(mean.power[row]),
            mass=bench.simulator.mass,
            descriptor=tuple(mean.descriptor[row].tolist()),
            descriptor_sd=tuple(sd.descriptor[row].tolist()),
            objectives=dict(zip(names, mean.objectives[row].tolist(), strict=True)),
        )
        for row, candidate in enumerate(kept)
    ]


def _verified_metrics(
    rows: list[Figures], scores: np.ndarray, search: Search, task: Task
) -> Metrics:
    """The search's metrics, taken over the exported controllers' measured scores."""
    cells = np.array([row.cell for row in rows])
    shape = len(search.archive.centroids), np.bincount(cells).max()
    fronts, valid = np.zeros((*shape, scores.shape[1]), np.float32), np.zeros(shape, bool)
    for cell, score in zip(cells, scores, strict=True):
        place = valid[cell].sum()
        fronts[cell, place], valid[cell, place] = score, True
    return measure(fronts, valid, task.reference)


def verify_and_export(
    folder: Path,
    settings: Settings,
    task: Task,
    search: Search,
    state: State,
    *,
    inherited: np.ndarray,
    deadline: float | None,
    report: Callable[[float, str], None],
    record: dict[str, Any],
    found: Iterable[np.ndarray] = (),
) -> None:
    """Verify the candidates of `state` (host arrays). `record` is added to the manifest."""
    members, centroids = state.passive or state.members, search.archive.centroids
    bench = Bench(task, simulators.for_deployment(settings.simulator, task.robot))
    plan = Plan(
        settings.cell_episodes, settings.front_episodes, settings.export_size, settings.front_size
    )
    genotypes = candidates(search, state, inherited, settings.candidates, found)
    verification = Verification(bench, genotypes, centroids, plan, report)
    if not len(genotypes) or not len(kept := verification.run(deadline)):
        raise TrainingError(
            "No controller gave finite figures in verification. Check the objectives and the model."
        )
    rows, scores = _rows(verification, kept), np.asarray(members.scores)
    measured = bench.split(verification.measured.mean[kept]).scores
    front = scores[members.valid][pareto_front(scores[members.valid])]
    training = record | {
        "settings": settings.model_dump(),
        "accelerations": settings.accelerations(),
        "versions": library_versions(),
        "reference": task.reference.tolist(),
        "archive": archive_metrics(search, task, scores, np.asarray(members.valid))._asdict(),
        "archive_front": np.round(front.astype(float), 4).tolist(),
        "verified": _verified_metrics(rows, measured, search, task)._asdict(),
        "verification": asdict(verification.plan)
        | {"screened": int(verification.screened.count.sum()), "episodes": bench.episodes},
        "diverged": int(state.diverged),
        "critic_failures": int(state.critic_failures),
    }
    axes = tuple(
        store.Axis(each.name, each.maximise, each.unit, float(each.worst))
        for each in task.objectives
    )
    contents = store.Contents(
        task.robot,
        settings.simulator,
        task.network,
        axes,
        task.descriptor.names,
        centroids,
        rows,
        training,
    )
    store.write(folder, contents, genotypes[kept])
