"""A robot's task and its simulator, as the world that a search runs in."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import multihost_utils

import mocontrol.simulators.pytree  # noqa: F401
from mocontrol.search.emitters.base import Offspring, Practice
from mocontrol.search.evaluation import Evaluation, Experience
from mocontrol.search.phases import Search
from mocontrol.search.programs import Programs, fetch
from mocontrol.search.spread import spread
from mocontrol.simulators.episodes import SEARCH_SEEDS, Episodes, Request, Simulator
from mocontrol.task import Task


class SimulatedWorld:
    def __init__(
        self,
        search: Search,
        task: Task,
        simulator: Simulator,
        programs: Programs,
        *,
        fixed_start: bool,
    ) -> None:
        self._search, self._task, self._simulator = search, task, simulator
        self._programs, self._fixed_start, compiled = programs, fixed_start, programs.compile
        self.request, self.simulate = compiled(self._request), self._simulation()
        self.evaluation = compiled(partial(task.evaluation, replayed=search.replayed, xp=jnp))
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
            return self._simulator.run(self._task.network, part)

        episodes: Episodes = spread(self._programs.mesh, run, None, request.one_row_each(jnp))
        return episodes.recording(request.recorded)

    def _between_programs(self, request: Request) -> Episodes:
        if self._programs.dry:
            return Episodes.shaped(self._task.robot, request, jax.ShapeDtypeStruct)
        if self._simulator.on_device:
            episodes = self._simulator.run(self._task.network, request)
        else:
            episodes = self._on_the_hosts(fetch(request))
        return self._programs.place(episodes)  # type: ignore[no-any-return]

    def _on_the_hosts(self, request: Request) -> Episodes:
        processes, count, network = jax.process_count(), len(request.starts), self._task.network
        if processes == 1:
            return self._simulator.run(network, request)
        each = -(-count // processes)
        mine = (jax.process_index() * each + np.arange(each)) % count
        part = self._simulator.run(network, request.one_row_each().rows(mine))
        gathered = multihost_utils.process_allgather(part, tiled=True)
        whole: Episodes = jax.tree.map(lambda rows: rows[:count], gathered)
        return whole.recording(request.recorded)

    def _request(self, key: jax.Array, offspring: Offspring) -> Request:
        search, task, (start_key, noise_key) = self._search, self._task, jax.random.split(key)
        rows, noise = search.shares.rows, None
        if noisy := search.shares.noisy:
            draws = jax.random.normal(noise_key, (noisy, task.length, task.robot.actions))
            noise = offspring.noise[rows[:noisy], None, None] * draws
        return Request(
            genotypes=offspring.solutions.genotypes[rows],
            starts=self._starts(start_key, len(rows)),
            length=task.length,
            noise=noise,
            recorded=len(rows) if task.needs_steps else search.replayed,
        )

    def _starts(self, key: jax.Array, count: int) -> jax.Array:
        robot, rest = self._task.robot, self._simulator.rest
        if self._fixed_start:
            return jnp.tile(robot.starts([SEARCH_SEEDS], rest).astype(np.float32), (count, 1))
        (uniform_key, normal_key), shape = jax.random.split(key), (count, len(rest))
        uniform = jax.random.uniform(uniform_key, shape, minval=-1)
        return robot.scattered(rest, uniform, jax.random.normal(normal_key, shape))  # type: ignore[no-any-return]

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
        return episodes.final, self._task.experience(episodes.trajectories, episodes.fell, jnp)
