"""From candidates to the controllers of a repertoire, with their figures."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mocontrol.errors import TrainingError
from mocontrol.repertoire.front import nearest_cell, pareto_front
from mocontrol.repertoire.hops import Hops
from mocontrol.repertoire.table import Figures
from mocontrol.scoring.scores import Scoring
from mocontrol.simulators.choice import Choice
from mocontrol.verification.candidates import Candidate
from mocontrol.verification.evidence import Evaluator
from mocontrol.verification.hops import HopTrials
from mocontrol.verification.selection import Plan, Verification
from mocontrol.verification.trials import Report

EPISODES_PER_ROUND = 8
"""Hops are tried for a round for each this many of `front_episodes`."""


@dataclass(frozen=True, kw_only=True)
class Verified:
    """Controllers, fastest first."""

    rows: list[Figures]
    genotypes: np.ndarray
    scores: np.ndarray
    """As measured, in the search's own terms."""
    hops: Hops | None
    effort: dict[str, Any]
    """For the manifest."""


def verify(
    candidates: list[Candidate],
    *,
    scoring: Scoring,
    physics: Choice,
    centroids: np.ndarray,
    plan: Plan,
    report: Report,
) -> Verified:
    """Candidates that were verified before come first. `report` gets the share done."""
    evaluator = Evaluator(scoring, physics.simulator, physics.batch)
    verification = Verification(
        evaluator,
        np.array([candidate.genotype for candidate in candidates], np.float32),
        centroids,
        plan,
        report=report,
        aimed_already=sum(candidate.verified for candidate in candidates),
    )
    # Robots in a plane topple most easily when they change gait, and are the cheapest to step.
    hopping = scoring.robot.planar and physics.name in ("simd", "cuda")
    if not candidates or not len(kept := verification.run()):
        raise TrainingError(
            "No controller gave finite figures in verification. Check the objectives and the model."
        )
    rows, hops = _rows(verification, kept, [candidates[at].emitter for at in kept]), None
    effort = {
        "simulator": physics.name,
        "screened": int(verification.screened.count.sum()),
        "episodes": evaluator.episodes,
        "trials_passed": bool(verification.trials.passes[kept].all()),
    }
    if hopping and len(rows) > 1:
        hops = HopTrials(
            rows,
            verification.genotypes[kept],
            network=scoring.network,
            simulator=physics.simulator,
        ).run(-(-plan.front_episodes // EPISODES_PER_ROUND))
    return Verified(
        rows=rows,
        hops=hops,
        genotypes=verification.genotypes[kept],
        scores=evaluator.split(verification.measured.mean[kept]).scores,
        effort=asdict(verification.plan) | effort,
    )


def _rows(verification: Verification, kept: np.ndarray, emitters: list[str]) -> list[Figures]:
    evaluator, evidence = verification.evaluator, verification.measured
    mean, sd = evaluator.split(evidence.mean[kept]), evaluator.split(evidence.deviation[kept])
    cells = nearest_cell(mean.descriptor, verification.centroids)
    front = pareto_front(np.c_[mean.speed, -mean.energy])
    strides = list(evaluator.strides(verification.genotypes[kept]))
    tried = verification.trials.figures(
        verification.genotypes, kept, kept[front], verification.report_the_rest
    )
    names = [objective.name for objective in evaluator.scoring.objectives]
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
            mass=evaluator.simulator.task.model.mass,
            descriptor=tuple(mean.descriptor[row].tolist()),
            descriptor_sd=tuple(sd.descriptor[row].tolist()),
            objectives=dict(zip(names, mean.objectives[row].tolist(), strict=True)),
            drift=float(mean.drift[row]),
            cruise_speed=float(mean.speed[row] + strides[row].start_loss),
            gait=strides[row].gait,
            emitter=emitters[row],
            **tried[row],
        )
        for row, candidate in enumerate(kept)
    ]
