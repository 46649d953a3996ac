"""From candidates to the controllers of a repertoire, with their figures."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mocontrol.errors import TrainingError
from mocontrol.repertoire.front import nearest_cell, pareto_front
from mocontrol.repertoire.table import Figures
from mocontrol.scoring.scores import Scoring
from mocontrol.simulators.choice import Choice
from mocontrol.verification.candidates import Candidate
from mocontrol.verification.entries import with_entries
from mocontrol.verification.evidence import Evaluator
from mocontrol.verification.selection import Plan, Verification
from mocontrol.verification.trials import Report


@dataclass(frozen=True, kw_only=True)
class Verified:
    """Controllers, fastest first."""

    rows: list[Figures]
    genotypes: np.ndarray
    scores: np.ndarray
    """As measured, in the search's own terms."""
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
        rungs=np.flatnonzero([candidate.rung for candidate in candidates]),
    )
    if not candidates or not len(kept := verification.run()):
        raise TrainingError(
            "No controller gave finite figures in verification. Check the objectives and the model."
        )
    rows = _rows(verification, kept, [candidates[at] for at in kept])
    report(1.0, "trying changes of gait")
    rows = with_entries(rows, verification.genotypes[kept], evaluator, plan.front_episodes)
    effort = {
        "simulator": physics.name,
        "screened": int(verification.screened.count.sum()),
        "episodes": evaluator.episodes,
        "trials_passed": bool(verification.trials.passes[kept].all()),
    }
    return Verified(
        rows=rows,
        genotypes=verification.genotypes[kept],
        scores=evaluator.split(verification.measured.mean[kept]).scores,
        effort=asdict(verification.plan) | effort,
    )


def _rows(verification: Verification, kept: np.ndarray, origins: list[Candidate]) -> list[Figures]:
    evaluator, evidence = verification.evaluator, verification.measured
    mean, sd = evaluator.split(evidence.mean[kept]), evaluator.split(evidence.deviation[kept])
    cells = nearest_cell(mean.descriptor, verification.centroids)
    front = pareto_front(np.c_[mean.speed, -mean.energy])
    strides = list(evaluator.strides(verification.genotypes[kept]))
    leaders = np.union1d(kept[front], np.intersect1d(kept, verification.rungs))
    tried = verification.trials.figures(
        verification.genotypes, kept, leaders, verification.report_the_rest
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
            emitter=origins[row].emitter,
            rung=origins[row].rung,
            reliable=candidate not in verification.spare,
            **strides[row].bearing,  # type: ignore[arg-type]
            **tried[row],
        )
        for row, candidate in enumerate(kept)
    ]
