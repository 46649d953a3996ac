"""The loop around the search: its budget, its logs and its checkpoints."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mocontrol.errors import TrainingError
from mocontrol.repertoire import sealed
from mocontrol.repertoire.history import acceptance_column
from mocontrol.search.metrics import measure
from mocontrol.search.phases import Initial
from mocontrol.search.pilot import Report
from mocontrol.search.programs import fetch
from mocontrol.search.state import State
from mocontrol.training import checkpoint, piloting
from mocontrol.training.engine import Engine
from mocontrol.training.logs import Logs
from mocontrol.training.migrations import migrated_arrays
from mocontrol.training.progress import Status, duration
from mocontrol.training.signals import Stopped
from mocontrol.training.supervisor import Supervisor

PATIENCE = 5
"""Iterations in a row of failed critics, or of nothing but diverged episodes, before giving up."""

STEPS_OF_MATURITY = 10_000

Row = dict[str, float]


class Trainer:
    """Runs the search of `engine`.

    Args:
        inherited: The genotypes of the repertoire that the run starts from, if any.
        verification_seconds: Estimates them for a state in host arrays.
    """

    def __init__(
        self,
        run: Supervisor,
        engine: Engine,
        inherited: np.ndarray,
        verification_seconds: Callable[[State], float],
    ) -> None:
        self.run, self.engine, self.inherited = run, engine, inherited
        self._verification_seconds = verification_seconds
        self._kept: float | None = None
        """Seconds of the limit that are kept for verification, once they are estimated."""
        self._emitters = [emitter.name for emitter in engine.search.emitters]
        self._reported = [f"pilot.{name}" for name in Report._fields] if engine.schooling else []
        self._pace = 0.0
        """Seconds that an iteration takes."""
        self._maturity = 1.0
        """Of the pilot, if there is one. It practises until this is 1."""
        self._failing = 0

    def restore(self, saved: checkpoint.Checkpoint | None) -> State:
        """The state to go on from."""
        if saved is None:
            return self._with_inherited_pilot(self.engine.init(self.run.settings.seed))
        template = jax.eval_shape(self.engine.search.init, jax.random.PRNGKey(0))
        state = saved.state(template, migrated_arrays(saved, self.engine.search))
        return self.engine.programs.place(state)  # type: ignore[no-any-return]

    def _with_inherited_pilot(self, state: State) -> State:
        if not (pilot := self.engine.search.pilot) or not len(self.inherited):
            return state
        # A gene that mutation has changed in a few members is the pilot's in the median.
        genotype = jnp.asarray(np.median(self.inherited, axis=0))
        return state._replace(
            pilot=self.engine.programs.place(pilot.holding(fetch(state.pilot), genotype))
        )

    def search(self, state: State) -> State:
        """Iterate until the budget is spent. Returns the state as host arrays, checkpointed."""
        run, s, first = self.run, self.run.settings, self.run.iteration
        saved_at, row = run.elapsed if first else -math.inf, self._metrics(state)
        logs = None
        if run.cluster.writes:
            logs = Logs(
                run.folder,
                first,
                [*map(acceptance_column, self._emitters), *self._reported],
                tensorboard=s.tensorboard,
            )
        with contextlib.closing(logs) if logs else contextlib.nullcontext():
            while True:
                due = run.iteration > first and run.elapsed - saved_at >= s.checkpoint_seconds
                spent = self._finished(state)
                maturities = (
                    piloting.maturity(s, run.iteration, run.elapsed),
                    piloting.late_maturity(s, run.iteration, run.elapsed / self._search_limit),
                )
                signal, finished, save, mature, late = run.cluster.agree(
                    run.stop.number,
                    spent,
                    due,
                    *(round(STEPS_OF_MATURITY * min(each, 1)) for each in maturities),
                )
                self._maturity = mature / STEPS_OF_MATURITY
                if finished or signal or save:
                    host = self._save(state, logs, keep=1 if finished else checkpoint.KEEP)
                    saved_at = run.elapsed
                    if signal:
                        raise Stopped(signal)
                    if finished:
                        return host
                    del host
                began, previous = run.elapsed, row
                try:
                    state = self._iterate(self.engine.paced(state, late / STEPS_OF_MATURITY))
                except Stopped:
                    continue
                run.iteration += 1
                row = self._metrics(state)
                if logs:
                    logs.append(row)
                self._time(run.elapsed - began, done=run.iteration - first)
                self._show(row)
                self._check_health(row, previous)

    def _iterate(self, state: State) -> State:
        """A signal gives the iteration up, except in a job, whose processes must keep in step."""
        run = self.run
        do: Any = run.stop.unless_stopped if run.cluster.processes == 1 else lambda work: work()
        if self._maturity < 1:
            return do(partial(self.engine.practise, state, self._maturity))  # type: ignore[no-any-return]
        return self.engine.loop.absorb(
            do(partial(self.engine.attempt, state, self._initial(state)))
        )

    @property
    def _search_limit(self) -> float:
        return self.run.limit - (self._kept or 0.0)

    def _finished(self, state: State) -> bool:
        run = self.run
        if run.iteration >= (run.settings.iterations or math.inf):
            return True
        if not run.iteration or not run.cluster.writes:
            return False
        most = run.settings.verification_share * run.limit
        if self._maturity < 1:
            return False
        if self._kept is None and run.elapsed + self._pace + most > run.limit:
            estimate = partial(self._verification_seconds, fetch(state))
            with contextlib.suppress(Stopped):
                self._kept = min(run.stop.unless_stopped(estimate), most)
        return run.elapsed + self._pace > self._search_limit

    def _initial(self, state: State) -> Initial | None:
        """The next batch of initial solutions: the pilot, or the inherited and then random ones."""
        size, iteration = self.engine.search.offspring, self.run.iteration
        if state.pilot:
            if fetch(state.members.valid).any():
                return None
            pilot = self.engine.pilot_of(state._replace(pilot=fetch(state.pilot)))
            return self.engine.initial(piloting.first_members(self.engine.scoring, pilot, size))
        inherited = self.inherited[iteration * size :][:size]
        if iteration and not len(inherited):
            return None
        rng = np.random.default_rng([self.run.settings.seed, iteration])
        random = self.engine.scoring.network.random(rng, size - len(inherited))
        return self.engine.initial(np.concatenate([inherited, random]), len(inherited))

    def _metrics(self, state: State) -> Row:
        members, scoring = state.passive or state.members, self.engine.scoring
        scores, valid, acceptance, diverged, failures = fetch(
            (members.scores, members.valid, state.acceptance, state.diverged, state.critic_failures)
        )
        fronts = self.engine.search.archive.fronts
        return {
            "iteration": self.run.iteration,
            "evaluations": self.run.iteration * self.run.settings.batch_size,
            **measure(fronts(scores), fronts(valid), scoring.reference)._asdict(),
            "best_speed": scoring.best_speed(scores[valid]),
            "solutions": int(valid.sum()),
            "diverged": int(diverged),
            "critic_failures": int(failures),
            **dict(zip(map(acceptance_column, self._emitters), acceptance.tolist(), strict=True)),
            **(
                {}
                if state.pilot is None
                else dict(
                    zip(self._reported, map(float, fetch(state.pilot.learning.report)), strict=True)
                )
            ),
            "seconds": self.run.elapsed,
        }

    def _time(self, seconds: float, *, done: int) -> None:
        """Update the pace. The first two iterations include compilation, and say nothing of it."""
        if done > 2:
            self._pace = seconds if done == 3 else 0.9 * self._pace + 0.1 * seconds
        iterations = self.run.settings.iterations or 0
        if done == 3 and self._pace * iterations > 60:
            self.run.progress.say(
                f"An iteration takes {self._pace:.1f} s here, so {iterations:,} will take about "
                f"{duration(self._pace * iterations)}. Ctrl-C saves, and --resume goes on."
            )

    def _show(self, row: Row) -> None:
        run, iterations = self.run, self.run.settings.iterations
        done, left = run.elapsed / self._search_limit, run.limit - run.elapsed
        if iterations:
            done = max(done, run.iteration / iterations)
            left = min(left, self._pace * (iterations - run.iteration) if self._pace else math.inf)
        details = [f"iteration {run.iteration}", f"coverage {row['coverage']:.0%}"]
        if self._maturity < 1:
            details[1:] = [f"the pilot practises, reward {row['pilot.reward']:.2f}"]
        if math.isfinite(row["best_speed"]):
            details.append(f"best {row['best_speed']:z.2f} m/s")
        if row["diverged"]:
            details.append(f"{row['diverged']} diverged episodes")
        if row["critic_failures"]:
            details.append(f"{row['critic_failures']} critic failures")
        seconds_left = left if math.isfinite(left) else None
        run.progress.update(Status("Searching", min(done, 1.0), seconds_left, ", ".join(details)))

    def _check_health(self, row: Row, previous: Row) -> None:
        critics_failed = row["critic_failures"] > previous["critic_failures"]
        all_diverged = row["diverged"] - previous["diverged"] >= self.run.settings.batch_size
        self._failing = self._failing + 1 if critics_failed or all_diverged else 0
        if self._failing < PATIENCE and (row["solutions"] or self._maturity < 1):
            return
        if critics_failed:
            raise TrainingError(
                f"The critics became NaN in {PATIENCE} iterations in a row; none of it was kept. "
                "Start a new run with a lower critic_rate, actor_rate or reward_scale."
            )
        raise TrainingError(
            f"Every episode of iteration {self.run.iteration} diverged, or had a score or "
            "descriptor that is not finite. Check your objective functions, or lower the model's "
            "timestep or gears."
        )

    def _save(self, state: State, logs: Logs | None, *, keep: int) -> State:
        run, scoring = self.run, self.engine.scoring
        host: State = fetch(state)
        if logs and run.iteration:
            logs.flush()
            header = checkpoint.Header(
                iteration=run.iteration,
                seconds=run.elapsed,
                robot=scoring.robot,
                network=scoring.network,
                settings=run.settings.model_dump(),
            )
            advice = f"Earlier checkpoints are intact: {run.resume_command}"
            with sealed.writing(run.folder / "checkpoints", advice):
                centroids = self.engine.search.archive.centroids
                checkpoint.save(run.folder, header, host, centroids, keep=keep)
        return host
