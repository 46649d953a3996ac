"""A robot's task and its simulator, as the world that a search runs in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import multihost_utils

import mocontrol.simulators.pytree  # noqa: F401
from mocontrol.scoring.scores import Scoring
from mocontrol.scoring.steering import lesson, school_conditions, trial_orders, varied_trials
from mocontrol.search.emitters.base import Offspring, Practice
from mocontrol.search.evaluation import Evaluation, Experience
from mocontrol.search.phases import Search
from mocontrol.search.pilot import Lesson
from mocontrol.search.programs import Programs, fetch
from mocontrol.search.spread import spread
from mocontrol.simulators.episodes import SEARCH_SEEDS, Episodes, Request, Simulator
from mocontrol.simulators.ledger import Ledger
from mocontrol.tasks.commands import Orders
from mocontrol.training.upsets import shoved, veered

CALM_SHARE, RESTLESS_CALM_SHARE = 0.3, 0.1
"""Of a pilot's episodes, that are in the model's own world: if it is steered, and if not."""

RESTLESS_EDGE_COST = 16.0
"""The least `edge_cost` of a robot that is to meet the unexpected."""

RESTLESS_CRABBING_COST = 3.0
"""Else a pilot that is to slow down goes sideways instead."""


class SimulatedWorld:
    def __init__(
        self,
        search: Search,
        scoring: Scoring,
        simulator: Simulator,
        programs: Programs,
        *,
        fixed_start: bool,
        varied: bool,
    ) -> None:
        """Unless `varied`, only a pilot's practice is in the task's conditions."""
        self._severity = float(varied)
        self._search, self._scoring, self._simulator = search, scoring, simulator
        self._programs, self._fixed_start, compiled = programs, fixed_start, programs.compile
        self.request, self.simulate = compiled(self._request), self._simulation()
        self.evaluation = compiled(
            partial(
                scoring.evaluation, replayed=search.replayed, xp=jnp, trials=search.shares.trials
            )
        )
        careful = replace(
            scoring,
            edge_cost=max(scoring.edge_cost, RESTLESS_EDGE_COST),
            crabbing_cost=RESTLESS_CRABBING_COST,
        )
        self._rehearsals = [
            (
                compiled(self._restless if emitter.restless else self._calm),
                self._simulation(),
                compiled(partial(self._rehearsed, careful if emitter.restless else scoring)),
            )
            for emitter in search.practising
        ]
        self._lessons = compiled(self._exercise), self._simulation(), compiled(self._lesson)

    def evaluate(self, key: jax.Array, offspring: Offspring) -> Evaluation:
        return self.evaluation(self.simulate(self.request(key, offspring)))  # type: ignore[no-any-return]

    def rehearse(
        self, emitter: int, key: jax.Array, practice: Practice
    ) -> tuple[Practice, Experience]:
        request, simulate, rehearsed = self._rehearsals[emitter]
        states, experience = rehearsed(simulate(request(key, practice)))
        return practice._replace(states=states), experience

    def teach(
        self, key: jax.Array, practice: Practice, strictness: jax.Array
    ) -> tuple[jax.Array, Lesson]:
        request, simulate, taught = self._lessons
        return taught(simulate(request(key, practice, strictness)), strictness)  # type: ignore[no-any-return]

    def _simulation(self) -> Callable[[Request], Episodes]:
        """For requests of one size. The devices and processes share them, and all get the whole."""
        if self._simulator.traceable:
            return self._programs.compile(self._spread, effort="heavy")  # type: ignore[no-any-return]
        return self._between_programs

    def _spread(self, request: Request) -> Episodes:
        def run(_: None, part: Request) -> Episodes:
            return self._simulator.run(self._scoring.network, part)

        episodes: Episodes = spread(self._programs.mesh, run, None, request.one_row_each(jnp))
        return episodes.recording(request.recorded)

    def _between_programs(self, request: Request) -> Episodes:
        if self._programs.dry:
            return self._shapes(request)
        if self._simulator.on_device:
            episodes = self._simulator.run(self._scoring.network, request)
        else:
            episodes = self._on_the_hosts(fetch(request))
        return self._programs.place(episodes)  # type: ignore[no-any-return]

    def _shapes(self, request: Request) -> Episodes:
        ledger, sizes = Ledger(self._simulator.task), (len(request.starts), request.recorded)
        blank = partial(ledger.blank, *sizes, request.length, jnp)
        return jax.eval_shape(lambda: ledger.episodes(**blank(), xp=jnp))  # type: ignore[no-any-return]

    def _on_the_hosts(self, request: Request) -> Episodes:
        processes, count, network = jax.process_count(), len(request.starts), self._scoring.network
        if processes == 1:
            return self._simulator.run(network, request)
        each = -(-count // processes)
        mine = (jax.process_index() * each + np.arange(each)) % count
        part = self._simulator.run(network, request.one_row_each().rows(mine))
        gathered = multihost_utils.process_allgather(part, tiled=True)
        whole: Episodes = jax.tree.map(lambda rows: rows[:count], gathered)
        return whole.recording(request.recorded)

    def _request(self, key: jax.Array, offspring: Offspring) -> Request:
        search, scoring, rows = self._search, self._scoring, self._search.shares.rows
        start_key, _ = jax.random.split(key)
        return Request(
            genotypes=offspring.solutions.genotypes[rows],
            starts=self._starts(start_key, len(rows), **self._kinds()),
            length=scoring.length,
            recorded=len(rows) if scoring.needs_steps else search.replayed,
        )

    def _kinds(self) -> dict[str, Any]:
        """With trials, figures are from the model's own world. So is every other trial."""
        if not (trials := self._search.shares.trials[:, None]).any():
            return {"severity": self._severity}
        return {"severity": 1.0 * varied_trials(trials), "orders": trial_orders(trials)}

    def _starts(self, key: jax.Array, count: int, **kinds: Any) -> jax.Array:
        task, (uniform_key, normal_key, world_key) = self._simulator.task, jax.random.split(key, 3)
        rest = task.model.rest
        if self._fixed_start:
            states = jnp.tile(task.starts([SEARCH_SEEDS])[:, : len(rest)], (count, 1))
        else:
            uniform = jax.random.uniform(uniform_key, (count, len(rest)), minval=-1)
            states = task.robot.scattered(
                rest, uniform, jax.random.normal(normal_key, uniform.shape)
            )
        return task.begin(
            states, jax.random.uniform(world_key, (count, task.draws)), xp=jnp, **kinds
        )  # type: ignore[no-any-return]

    def _exercise(self, key: jax.Array, practice: Practice, strictness: jax.Array) -> Request:
        key, severity_key = jax.random.split(key)
        harsh = jax.random.bernoulli(severity_key, 1 - CALM_SHARE, (len(practice.states), 1))
        return self._rehearsal(
            key,
            practice,
            conditions=school_conditions(self._simulator.task),
            severity=harsh * strictness,
            orders=Orders.TAUGHT,
        )

    def _lesson(self, episodes: Episodes, strictness: jax.Array) -> tuple[jax.Array, Lesson]:
        return episodes.final, lesson(
            self._scoring.task, self._scoring.network, episodes, strictness
        )

    def _calm(self, key: jax.Array, practice: Practice) -> Request:
        return self._rehearsal(key, practice, severity=self._severity)

    def _restless(self, key: jax.Array, practice: Practice) -> Request:
        key, calm_key, veer_key = jax.random.split(key, 3)
        harsh = jax.random.bernoulli(calm_key, 1 - RESTLESS_CALM_SHARE, (len(practice.states), 1))
        severity = jnp.maximum(harsh, self._severity)
        robot, yaw, steps = self._scoring.robot, self._scoring.yaw, practice.noise.shape[1]
        states = veered(veer_key, practice.states, robot, yaw=yaw, steps=steps)
        states = shoved(jax.random.fold_in(veer_key, 1), states, robot, steps=steps)
        return self._rehearsal(key, practice._replace(states=states), severity=severity)

    def _rehearsal(self, key: jax.Array, practice: Practice, **kinds: Any) -> Request:
        robots, steps, _ = practice.noise.shape
        return Request(
            genotypes=practice.genotypes,
            starts=jnp.where(
                practice.anew[:, None], self._starts(key, robots, **kinds), practice.states
            ),
            length=steps,
            noise=practice.noise,
            recorded=robots,
        )

    def _rehearsed(self, scoring: Scoring, episodes: Episodes) -> tuple[jax.Array, Experience]:
        assert episodes.trajectories
        return episodes.final, scoring.experience(episodes.trajectories, episodes.fell, jnp)
