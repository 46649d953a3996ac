"""A run's verification: what it will cost, and carrying it out until the audit agrees."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mocontrol.controllers.network import Network
from mocontrol.errors import StorageError
from mocontrol.repertoire import store
from mocontrol.robots import EPISODE_STEPS
from mocontrol.runtime.origin import Origin
from mocontrol.search.state import State
from mocontrol.simulators import choice
from mocontrol.simulators.episodes import Episodes, Request, Simulator
from mocontrol.training.engine import Engine
from mocontrol.training.export import contents_of
from mocontrol.training.piloting import first_members
from mocontrol.training.progress import Status
from mocontrol.training.supervisor import Supervisor
from mocontrol.verification import audit, entries
from mocontrol.verification.candidates import Candidate, as_stored, gather, joined, members_of
from mocontrol.verification.evidence import Evaluator
from mocontrol.verification.in_gymnasium import GymnasiumSimulator
from mocontrol.verification.selection import USER_EPISODES, Plan
from mocontrol.verification.trials import Trials
from mocontrol.verification.verify import Verified, verify

EXIT_SECONDS = 3.0
"""For the last checkpoint, writing the repertoire, and leaving."""

GYMNASIUM_CELL_EPISODES = 4

RUNGS = 28


class Verifier:
    """Verifies what `engine` finds.

    Args:
        simulator: The name of the search's.
        gpus: Those that may verify.
        others: Candidates besides the archive's, by their origin.
    """

    def __init__(
        self,
        run: Supervisor,
        engine: Engine,
        *,
        simulator: str,
        gpus: list[Any],
        others: dict[str, np.ndarray],
    ) -> None:
        self._run, self._engine, self._gpus, self._others = run, engine, gpus, others
        scoring = engine.scoring
        self._origin = Origin(scoring.robot, simulator, scoring.descriptor.names)
        self._plan = Plan(**run.settings.model_dump(include=set(Plan.__dataclass_fields__)))

    @cached_property
    def _physics(self) -> choice.Choice:
        scoring = self._engine.scoring
        return choice.for_deployment(
            self._origin.simulator, scoring.task, scoring.network, self._gpus
        )

    def seconds_needed(self, state: State) -> float:
        """From the time that one batch of the candidates in `state` takes."""
        genotypes = np.array([each.genotype for each in self._candidates(state)], np.float32)
        evaluator = Evaluator(self._engine.scoring, self._physics.simulator, self._physics.batch)
        sample = np.resize(genotypes, (evaluator.batch, genotypes.shape[1]))
        evaluator.run(sample[:1])  # This compiles.
        began = time.monotonic()
        evaluator.run(sample)
        each = (time.monotonic() - began) / len(sample)
        # A young family is still growing.
        count = self._run.settings.candidates if state.pilot else len(genotypes)
        trials = Trials(evaluator, count, self._plan.robust_episodes)
        trying = trials.seconds_needed(sample, each, *self._plan.places(count))
        auditing = audit.seconds_needed(self._origin, self._run.settings.audit_episodes)
        episodes = self._plan.expected_episodes(count) + entries.episodes_needed(
            RUNGS if self._engine.pacing else 0,
            self._plan.places(count)[1],
            self._plan.front_episodes,
            EPISODE_STEPS * self._origin.robot.step_seconds,
        )
        return each * episodes + trying + auditing + EXIT_SECONDS

    def repertoire(self, state: State, record: dict[str, Any]) -> tuple[store.Contents, np.ndarray]:
        """What to export of the host arrays `state`, and its genotypes."""
        physics = self._run.stop.unless_stopped(lambda: self._physics)
        for note in physics.notes:
            self._run.progress.say(note)
        contents, verified = self._audited(self._candidates(state), physics, self._plan, record)
        if contents.refuted:
            self._run.progress.say(
                f"{self._origin.env_id} does not bear out what {physics.name} measured. "
                "Measuring every controller again in that environment itself, which is slow."
            )
            plan = replace(
                self._plan,
                cell_episodes=min(self._plan.cell_episodes, GYMNASIUM_CELL_EPISODES),
                front_episodes=USER_EPISODES,
            )
            simulator = GymnasiumSimulator(self._origin, physics.simulator, self._engine.scoring)
            physics = choice.Choice("gymnasium", simulator, batch=4)
            candidates = members_of(verified.rows, verified.genotypes)
            contents, verified = self._audited(candidates, physics, plan, record)
        return contents, verified.genotypes

    def _candidates(self, state: State) -> list[Candidate]:
        """The members of a repertoire that the run has exported compete with the new ones."""
        others, engine = self._others, self._engine
        if state.pilot:
            others = {"pilot": first_members(engine.scoring, engine.pilot_of(state))} | others
        new = self._rungs(state) + gather(
            engine.search, state, others, self._run.settings.candidates
        )
        try:
            exported = store.read(self._run.folder)
        except StorageError:
            return new
        return joined(members_of(exported.rows, exported.genotypes), new)

    def _rungs(self, state: State) -> list[Candidate]:
        count = min(RUNGS, self._plan.export_size // 3)
        rounded = as_stored(self._engine.rungs_of(state, count))
        rungs = (Candidate(each, "pilot", rung=at) for at, each in enumerate(rounded, start=1))
        return [rung for rung in rungs if np.isfinite(rung.genotype).all()]

    def _audited(
        self,
        candidates: list[Candidate],
        physics: choice.Choice,
        plan: Plan,
        record: dict[str, Any],
    ) -> tuple[store.Contents, Verified]:
        run, engine, began = self._run, self._engine, time.monotonic()

        def report(done: float, detail: str) -> None:
            left = (time.monotonic() - began) * (1 - done) / done if done > 0.1 else None
            run.progress.update(Status("Verifying", done, left, detail))

        verified = verify(
            candidates,
            scoring=engine.scoring,
            physics=replace(physics, simulator=_Stoppable(physics.simulator, run)),
            centroids=engine.search.archive.centroids,
            plan=plan,
            report=report,
        )
        contents = contents_of(engine, verified, simulator=self._origin.simulator, record=record)
        records = run.stop.unless_stopped(
            lambda: audit.audit(contents, verified.genotypes, run.settings.audit_episodes)
        )
        return replace(contents, training=contents.training | {"audit": records}), verified


class _Stoppable:
    """A simulator whose episodes a signal need not wait for."""

    def __init__(self, simulator: Simulator, run: Supervisor) -> None:
        self._simulator, self._stop = simulator, run.stop
        self.on_device, self.traceable = simulator.on_device, simulator.traceable
        self.task = simulator.task

    def run(self, network: Network, request: Request) -> Episodes:
        return self._stop.unless_stopped(lambda: self._simulator.run(network, request))
