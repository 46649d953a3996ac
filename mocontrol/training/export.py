"""A verified repertoire as it is stored, with the record of how it was made."""

from __future__ import annotations

import importlib.metadata
import platform
from typing import Any

import numpy as np

from mocontrol.hardware.devices import LIBRARIES
from mocontrol.repertoire import store
from mocontrol.repertoire.front import pareto_front
from mocontrol.repertoire.locate import public_name
from mocontrol.search.metrics import Metrics, measure
from mocontrol.search.state import State
from mocontrol.training.engine import Engine
from mocontrol.training.supervisor import Supervisor
from mocontrol.verification.verify import Verified


def search_record(run: Supervisor, engine: Engine, state: State, device: str) -> dict[str, Any]:
    """What the manifest says of a search that has just ended. `state` is host arrays."""
    members, fronts = state.passive or state.members, engine.search.archive.fronts
    scores, valid, reference = np.asarray(members.scores), members.valid, engine.scoring.reference
    front = scores[valid][pareto_front(scores[valid])]
    source = run.settings.start_from
    # The archive is empty while a pilot practises, and JSON has no NaN.
    metrics = measure(fronts(scores), fronts(np.asarray(valid)), reference)._asdict()
    return {
        "iterations": run.iteration,
        "evaluations": run.iteration * run.settings.batch_size,
        "search_seconds": round(run.elapsed, 1),
        "device": device,
        "settings": run.settings.model_dump() | {"start_from": source and public_name(source)},
        "accelerations": run.settings.accelerations(),
        "versions": {"python": platform.python_version()}
        | {name: importlib.metadata.version(name) for name in LIBRARIES},
        "reference": reference.tolist(),
        "hypervolume_factor": engine.scoring.hypervolume_factor,
        "archive": {name: x if np.isfinite(x) else None for name, x in metrics.items()},
        "archive_front": np.round(front.astype(float), 4).tolist(),
        "diverged": int(state.diverged),
        "critic_failures": int(state.critic_failures),
    }


def contents_of(
    engine: Engine, verified: Verified, *, simulator: str, record: dict[str, Any]
) -> store.Contents:
    """`record` goes in the manifest."""
    scoring, centroids = engine.scoring, engine.search.archive.centroids
    metrics = _verified_metrics(verified, len(centroids), scoring.reference)
    return store.Contents(
        robot=scoring.robot,
        simulator=simulator,
        network=scoring.network,
        objectives=tuple(
            store.Axis(each.name, each.maximise, each.unit, float(each.worst))
            for each in scoring.objectives
        ),
        descriptor=scoring.descriptor.names,
        centroids=centroids,
        rows=verified.rows,
        training=record | {"verified": metrics._asdict(), "verification": verified.effort},
    )


def _verified_metrics(verified: Verified, cells: int, reference: np.ndarray) -> Metrics:
    """The search's metrics, taken over the exported controllers' measured scores."""
    shape = cells, np.bincount([row.cell for row in verified.rows]).max()
    fronts, valid = np.zeros((*shape, len(reference)), np.float32), np.zeros(shape, bool)
    for row, score in zip(verified.rows, verified.scores, strict=True):
        place = valid[row.cell].sum()
        fronts[row.cell, place], valid[row.cell, place] = score, True
    return measure(fronts, valid, reference)
