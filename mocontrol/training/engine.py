"""Runs iterations of a search against a simulator."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import NamedSharding, PartitionSpec

from mocontrol.search.buffer import Experience
from mocontrol.search.loop import Search
from mocontrol.search.spread import spread
from mocontrol.search.state import Keys, State
from mocontrol.search.variation import Founders, Offspring
from mocontrol.simulators.episodes import Episodes, Simulator
from mocontrol.training.task import Task

SEARCH_SEEDS = 2**30
"""The search starts episodes from seeds in `[SEARCH_SEEDS, 2 * SEARCH_SEEDS)`.

Verification uses seeds above those, and users' small seeds are unseen by both.
"""


def fetch(tree: Any) -> Any:
    """A host copy of arrays that every device holds whole."""
    return jax.tree.map(lambda leaf: np.array(jax.device_get(leaf.addressable_data(0))), tree)


class Engine:
    """`step` is `Search.iterate`, compiled.

    With a simulator written in JAX it is one program. With MuJoCo's C engine it is three:
    generating, training, and storing with adding. JAX runs a program in the background, so with
    `overlap` the critics train while this thread steps the physics.
    """

    def __init__(self, search: Search, task: Task, simulator: Simulator, fixed_start: bool) -> None:
        self.search, self.task, self.simulator, self.fixed_start = (
            search,
            task,
            simulator,
            fixed_start,
        )
        self._mesh = search.variation.mesh
        self._everywhere = self._mesh and NamedSharding(self._mesh, PartitionSpec())
        placed: dict[str, Any] = {"out_shardings": self._everywhere} if self._everywhere else {}
        self.init = jax.jit(lambda seed: search.init(jax.random.PRNGKey(seed)), **placed)
        self.iterate = jax.jit(self._iterate, donate_argnums=0, **placed)
        self.generate = jax.jit(self._generate, **placed)
        self.train = jax.jit(self._train, **placed)
        self.absorb = jax.jit(self._absorb, donate_argnums=0, **placed)

    def place(self, tree: Any) -> Any:
        """Copy host arrays, equal in every process, to every device."""
        if not self._everywhere:
            return jax.tree.map(jnp.array, tree)
        sharding = self._everywhere
        return jax.tree.map(
            lambda leaf: jax.make_array_from_callback(leaf.shape, sharding, lambda _: leaf), tree
        )

    def founders(self, genotypes: np.ndarray | None) -> Founders:
        """A batch of initial solutions, or with `None` the sign to breed."""
        active = np.array(genotypes is not None)
        if genotypes is None:
            genotypes = np.zeros((self.search.batch.size, self.search.genes), np.float32)
        founders: Founders = self.place(Founders(genotypes, active))  # type: ignore[arg-type]
        return founders

    def step(self, state: State, founders: Founders) -> State:
        """The state after one iteration. The arrays of `state` are consumed."""
        if self.simulator.on_device:
            return self.iterate(state, founders)  # type: ignore[no-any-return]
        offspring, request = self.generate(state, founders)
        request = fetch(request)
        if self.search.overlap:
            state = state._replace(**self.train(state))
        episodes = self.simulate(*request)
        return self.absorb(state, offspring, self.place(episodes))  # type: ignore[no-any-return]

    def simulate(
        self, genotypes: np.ndarray, seeds: np.ndarray, noise: np.ndarray | None
    ) -> Episodes:
        """Run a batch on the host. Each process takes a part, and all get the whole."""
        network, length, processes = self.task.network, self.task.length, jax.process_count()
        if processes == 1:
            return self.simulator.run(network, genotypes, seeds, length, noise)
        each = -(-len(seeds) // processes)
        mine = (jax.process_index() * each + np.arange(each)) % len(seeds)
        part = self.simulator.run(
            network, genotypes[mine], seeds[mine], length, None if noise is None else noise[mine]
        )
        whole = multihost_utils.process_allgather(part, tiled=True)
        return Episodes(*(field[: len(seeds)] for field in whole))

    def _request(self, key: jax.Array, offspring: Offspring) -> tuple[Any, Any, Any]:
        """Genotypes, seeds and action noise, for the simulator."""
        seed_key, noise_key = jax.random.split(key)
        count, noise = self.search.batch.size, None
        seeds = jax.random.randint(seed_key, (count,), 0, 1 if self.fixed_start else SEARCH_SEEDS)
        if self.search.batch.explorers:
            shape = (count, self.task.length, self.task.robot.actions)
            noise = offspring.noise[:, None, None] * jax.random.normal(noise_key, shape)
        return offspring.solutions.genotypes, SEARCH_SEEDS + seeds, noise

    def _iterate(self, state: State, founders: Founders) -> State:
        def run(_: None, request: Any) -> Episodes:
            genotypes, seeds, noise = request
            return self.simulator.run(self.task.network, genotypes, seeds, self.task.length, noise)

        def evaluate(key: jax.Array, offspring: Offspring) -> Experience:
            episodes = spread(self._mesh, run, None, self._request(key, offspring))
            return self.task.experience(episodes, jnp)

        return self.search.iterate(state, founders, evaluate)

    def _generate(self, state: State, founders: Founders) -> tuple[Offspring, Any]:
        offspring = self.search.generate(state, founders)
        return offspring, self._request(Keys.of(state).evaluate, offspring)

    def _train(self, state: State) -> dict[str, Any]:
        # Only what changes is returned: anything else would be copied.
        trained = self.search.train(state)
        return {"learner": trained.learner, "critic_failures": trained.critic_failures}

    def _absorb(self, state: State, offspring: Offspring, episodes: Episodes) -> State:
        experience = self.task.experience(episodes, jnp)
        state = self.search.store(state, offspring, experience)
        if not self.search.overlap:
            state = self.search.train(state)
        return self.search.add(state, offspring, experience)
