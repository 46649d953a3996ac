"""One run from start to export: the loop around the search, with its clock, logs and saves."""

from __future__ import annotations

import contextlib
import math
import time
from dataclasses import dataclass
from pathlib import Path

import jax
import numpy as np

from mocontrol.errors import TrainingError, TrainingInterrupted
from mocontrol.repertoire import sealed
from mocontrol.search.state import State
from mocontrol.text import shell_word
from mocontrol.training import checkpoint
from mocontrol.training.cluster import Cluster
from mocontrol.training.engine import Engine, fetch
from mocontrol.training.export import archive_metrics, verify_and_export
from mocontrol.training.folder import Logs
from mocontrol.training.progress import Progress, Status, duration
from mocontrol.training.rhythms import Rhythms, RhythmState
from mocontrol.training.settings import Settings
from mocontrol.training.signals import StopRequest

EXIT_SECONDS = 3.0
"""Kept from a time limit for writing the repertoire and leaving."""

MIN_VERIFICATION_SECONDS = 10.0
PATIENCE = 5
"""Iterations in a row of failed critics, or of nothing but diverged episodes, before giving up."""


@dataclass
class Trainer:
    settings: Settings
    engine: Engine
    folder: Path
    cluster: Cluster
    progress: Progress
    stop: StopRequest
    started: float
    """When the command began, on `time.monotonic`'s clock."""
    resume_command: str
    inherited: np.ndarray
    """Genotypes of the repertoire that the run starts from; may have no rows."""
    device: str
    iteration: int = 0
    rhythms: Rhythms | None = None
    """The side search. Only the process that writes the repertoire runs it."""

    def restore(self, saved: checkpoint.Checkpoint | None) -> State:
        """The state to go on from. Time already spent counts against the limit."""
        if saved is None:
            return self.engine.init(self.settings.seed)  # type: ignore[no-any-return]
        self.iteration, self.started = saved.header.iteration, self.started - saved.header.seconds
        if self.rhythms:
            stored = saved.state(self._side_state())["rhythms"]
            self.rhythms.state = jax.tree.map(np.array, stored)
        template = jax.eval_shape(self.engine.init, 0)
        return self.engine.place(saved.state(template))  # type: ignore[no-any-return]

    def _side_state(self) -> dict[str, RhythmState]:
        return {"rhythms": self.rhythms.state} if self.rhythms else {}

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def search_seconds(self) -> float:
        if self.settings.minutes is None:
            return math.inf
        limit = 60 * self.settings.minutes
        return (
            limit
            - max(self.settings.verification_share * limit, MIN_VERIFICATION_SECONDS)
            - EXIT_SECONDS
        )

    def search(self, state: State) -> State:
        """Iterate until the budget is spent. Returns the state as host arrays, checkpointed."""
        s, engine = self.settings, self.engine
        breed, first = engine.founders(None), self.iteration
        logs = Logs(self.folder, first, tensorboard=s.tensorboard) if self.cluster.writes else None
        pace, saved_at, failing = 0.0, -math.inf if not first else self.elapsed, 0
        counts = np.array(fetch((state.diverged, state.critic_failures)))
        with contextlib.closing(logs) if logs else contextlib.nullcontext():
            while True:
                spent = self.iteration >= (s.iterations or math.inf)
                late = self.iteration > 0 and self.elapsed + pace > self.search_seconds
                due = self.iteration > first and self.elapsed - saved_at >= s.checkpoint_seconds
                signal, finished, due = self.cluster.agree(self.stop.number, spent or late, due)  # type: ignore[assignment]
                if finished or signal or due:
                    host = self._save(state, logs, keep=1 if finished else checkpoint.KEEP)
                    saved_at = self.elapsed
                    self._check_stop(signal)
                    if finished:
                        return host
                    del host
                began, founders = self.elapsed, self._founders()
                state = engine.step(state, breed if founders is None else engine.founders(founders))
                self.iteration += 1
                if self.rhythms:  # JAX may still be training the critics.
                    self.rhythms.advance(s.rhythm_rate * self.iteration)
                row = self._metrics(state)
                if logs:
                    logs.append(row)
                # The first iteration includes compilation, and says nothing of the next.
                done, took = self.iteration - first, self.elapsed - began
                pace = 0.0 if done == 1 else took if done == 2 else 0.9 * pace + 0.1 * took
                self._show(row, pace, announce=done == 3)
                counts, new = (
                    (now := np.array([row["diverged"], row["critic_failures"]])),
                    now - counts,
                )
                failing = failing + 1 if new[1] or new[0] >= s.batch_size else 0
                if failing >= PATIENCE or not row["solutions"]:
                    raise self._failure(critics=bool(new[1]))

    def _founders(self) -> np.ndarray | None:
        """The next batch of initial solutions: the inherited ones, topped up with random ones."""
        size = self.settings.batch_size
        inherited = self.inherited[self.iteration * size :][:size]
        if self.iteration and not len(inherited):
            return None
        rng = np.random.default_rng([self.settings.seed, self.iteration])
        return np.concatenate(
            [inherited, self.engine.task.network.random(rng, size - len(inherited))]
        )

    def _metrics(self, state: State) -> dict[str, float]:
        members, task = state.passive or state.members, self.engine.task
        scores, valid, diverged, failures = fetch(
            (members.scores, members.valid, state.diverged, state.critic_failures)
        )
        return archive_metrics(self.engine.search, task, scores, valid)._asdict() | {
            "iteration": self.iteration,
            "evaluations": self.iteration * self.settings.batch_size,
            "best_speed": task.best_speed(scores[valid]),
            "solutions": int(valid.sum()),
            "diverged": int(diverged),
            "critic_failures": int(failures),
            "seconds": self.elapsed,
        }

    def _show(self, row: dict[str, float], pace: float, *, announce: bool) -> None:
        s = self.settings
        done = max(
            self.iteration / (s.iterations or math.inf),
            self.elapsed / max(self.search_seconds, 1e-9),
        )
        left = [60 * s.minutes - self.elapsed] if s.minutes else []
        left += [pace * (s.iterations - self.iteration)] if s.iterations and pace else []
        if announce and s.iterations and pace * s.iterations > 60:
            self.progress.say(
                f"An iteration takes {pace:.1f} s here, so {s.iterations:,} will take about "
                f"{duration(pace * s.iterations)}. Ctrl-C saves, and --resume goes on."
            )
        detail = f"iteration {self.iteration}, coverage {row['coverage']:.0%}"
        detail += f", best {row['best_speed']:.2f} m/s" * math.isfinite(row["best_speed"])
        detail += f", {row['diverged']} diverged episodes" * bool(row["diverged"])
        detail += f", {row['critic_failures']} critic failures" * bool(row["critic_failures"])
        self.progress.update(Status("Searching", min(done, 1.0), min(left, default=None), detail))

    def _failure(self, *, critics: bool) -> TrainingError:
        if critics:
            return TrainingError(
                f"The critics became NaN in {PATIENCE} iterations in a row; none of it was kept. "
                "Start a new run with a lower critic_rate, actor_rate or reward_scale."
            )
        return TrainingError(
            f"Every episode of iteration {self.iteration} diverged, or had a score or descriptor "
            "that is not finite. Check your objective functions, or lower the model's timestep "
            "or gears."
        )

    def _save(self, state: State, logs: Logs | None, *, keep: int) -> State:
        host: State = fetch(state)
        if logs and self.iteration:
            logs.flush()
            task = self.engine.task
            header = checkpoint.Header(
                self.iteration, self.elapsed, task.robot, task.network, self.settings.model_dump()
            )
            with sealed.writing(
                self.folder / "checkpoints",
                f"Earlier checkpoints are intact: {self.resume_command}",
            ):
                centroids = self.engine.search.archive.centroids
                checkpoint.save(
                    self.folder, header, host, centroids, keep=keep, beside=self._side_state()
                )
        return host

    def _check_stop(self, signal: int) -> None:
        if signal:
            finish = f"\nTo export it as it is: mocontrol finish {shell_word(self.folder)}"
            raise TrainingInterrupted(
                f"Stopped and saved at iteration {self.iteration}.\nTo go on: {self.resume_command}"
                + finish * bool(self.iteration),
                signal,
            )

    def export(self, state: State, *, timed: bool) -> None:
        """Verify and write the repertoire: within the time limit, if `timed` and there is one."""
        minutes = self.settings.minutes if timed else None
        now = time.monotonic()
        deadline = None if minutes is None else self.started + 60 * minutes - EXIT_SECONDS

        def report(done: float, detail: str) -> None:
            self._check_stop(self.stop.number)
            left = None if deadline is None else deadline - time.monotonic()
            if deadline is not None:
                done = max(done, (time.monotonic() - now) / max(deadline - now, 1e-9))
            self.progress.update(Status("Verifying", min(done, 1.0), left, detail))

        record = {
            "iterations": self.iteration,
            "evaluations": self.iteration * self.settings.batch_size,
            "search_seconds": round(self.elapsed, 1),
            "device": self.device,
        }
        with sealed.writing(self.folder, f"The checkpoint is intact: {self.resume_command}"):
            verify_and_export(
                self.folder,
                self.settings,
                self.engine.task,
                self.engine.search,
                state,
                inherited=self.inherited,
                found=self.rhythms.genotypes() if self.rhythms else (),
                deadline=deadline,
                report=report,
                record=record,
            )
        if minutes is not None and self.elapsed > 60 * minutes:
            self.progress.say(
                f"This took {duration(self.elapsed)}, over the limit: compiling, one iteration and "
                "a first round of verification cannot be cut short. Compiled programs are now "
                "cached."
            )
