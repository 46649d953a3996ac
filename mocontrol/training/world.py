"""A robot's task and its simulator, as the world that a search runs in."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import multihost_utils

import mocontrol.simulators.pytree  # noqa: F401
from mocontrol.scoring.scores import Scoring
from mocontrol.search.emitters.base import Offspring, Practice
from mocontrol.search.evaluation import Evaluation, Experience
from mocontrol.search.phases import Search
from mocontrol.search.programs import Programs, fetch
from mocontrol.search.spread import spread
from mocontrol.simulators.episodes import SEARCH_SEEDS, Episodes, Request, Simulator
from mocontrol.simulators.ledger import Ledger


class SimulatedWorld:
    def __init__(
        self,
        search: Search,
        scoring: Scoring,
        simulator: Simulator,
        programs: Programs,
        *,
        fixed_start: bool,
    ) -> None:
        self._search, self._scoring, self._simulator = search, scoring, simulator
        self._programs, self._fixed_start, compiled = programs, fixed_start, programs.compile
        self.request, self.simulate = compiled(self._request), self._simulation()
        self.evaluation = compiled(partial(scoring.evaluation, replayed=search.replayed, xp=jnp))
        self._rehearsals = [
            (compiled(self._rehearsal), self._simulation(), compiled(self._rehearsed))
            for _ in search.practising
        ]

    def evaluate(self, key: jax.Array, offspring: Offspring) -> Evaluation:
        return self.evaluation(self.simulate(self.request(key, offspring)))  # type: ignore[no-any-return]

    def rehearse(
        self, emitter: int, key: jax.Array, practice: Practice
    ) -> tuple[Practice, Experience]:
        request, simulate, rehearsed = self._rehearsals[emitter]
        states, experience = rehearsed(simulate(request(key, practice)))
        return practice._replace(states=states), experience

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
        search, scoring, (start_key, noise_key) = self._search, self._scoring, jax.random.split(key)
        rows, noise = search.shares.rows, None
        if noisy := search.shares.noisy:
            draws = jax.random.normal(noise_key, (noisy, scoring.length, scoring.robot.actions))
            noise = offspring.noise[rows[:noisy], None, None] * draws
        return Request(
            genotypes=offspring.solutions.genotypes[rows],
            starts=self._starts(start_key, len(rows)),
            length=scoring.length,
            noise=noise,
            recorded=len(rows) if scoring.needs_steps else search.replayed,
        )

    def _starts(self, key: jax.Array, count: int) -> jax.Array:
        task, (uniform_key, normal_key, world_key) = self._simulator.task, jax.random.split(key, 3)
        rest = task.model.rest
        if self._fixed_start:
            states = jnp.tile(task.starts([SEARCH_SEEDS])[:, : len(rest)], (count, 1))
        else:
            uniform = jax.random.uniform(uniform_key, (count, len(rest)), minval=-1)
            states = task.robot.scattered(
                rest, uniform, jax.random.normal(normal_key, uniform.shape)
            )
        return task.begin(states, jax.random.uniform(world_key, (count, task.draws)), xp=jnp)  # type: ignore[no-any-return]

    def _rehearsal(self, key: jax.Array, practice: Practice) -> Request:
        robots, steps, _ = practice.noise.shape
        return Request(
            genotypes=practice.genotypes,
            starts=jnp.where(practice.anew[:, None], self._starts(key, robots), practice.states),
            length=steps,
            noise=practice.noise,
            noise_before_tanh=True,
            recorded=robots,
        )

    def _rehearsed(self, episodes: Episodes) -> tuple[jax.Array, Experience]:
        assert episodes.trajectories
        return episodes.final, self._scoring.experience(episodes.trajectories, episodes.fell, jnp)
