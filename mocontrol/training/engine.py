"""Runs iterations of a search against a simulator."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from mocontrol.search.emitters.base import Offspring
from mocontrol.search.evaluation import Evaluation
from mocontrol.search.loop import ORIGINS, Initial, Search
from mocontrol.search.spread import spread
from mocontrol.search.state import Keys, State
from mocontrol.simulators.episodes import SEARCH_SEEDS, Episodes, Request, Simulator
from mocontrol.task import Task

jax.tree_util.register_dataclass(Request)


def fetch(tree: Any) -> Any:
    """A host copy of arrays that every device holds whole."""
    return jax.tree.map(lambda leaf: np.array(jax.device_get(leaf.addressable_data(0))), tree)


class Engine:
    """`step` is `Search.iterate`, compiled.

    With a simulator written in JAX it is one program. With one on the host it is three:
    generating, training, and storing with adding. JAX runs a program in the background, so with
    `overlap` the critics train while this thread steps the physics.
    """

    def __init__(
        self,
        search: Search,
        task: Task,
        simulator: Simulator,
        *,
        fixed_start: bool,
        mesh: Mesh | None = None,
    ) -> None:
        self.search, self.task, self.simulator = search, task, simulator
        self._fixed_start, self._mesh = fixed_start, mesh
        self._everywhere = mesh and NamedSharding(mesh, PartitionSpec())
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

    def initial(self, genotypes: np.ndarray | None, inherited: int = 0) -> Initial:
        """Initial solutions, of which the first are `inherited`. With `None`, the sign to breed."""
        count, active = self.search.offspring, np.array(genotypes is not None)
        if genotypes is None:
            genotypes = np.zeros((count, self.search.genes), np.float32)
        origins = np.full(count, ORIGINS.index("initial"), np.int32)
        origins[:inherited] = ORIGINS.index("inherited")
        return self.place(Initial(genotypes, origins, active))  # type: ignore[arg-type,no-any-return]

    def step(self, state: State, initial: Initial) -> State:
        """The state after one iteration. The arrays of `state` are consumed."""
        if self.simulator.on_device:
            return self.iterate(state, initial)  # type: ignore[no-any-return]
        offspring, request = self.generate(state, initial)
        request = fetch(request)
        if self.search.overlap:
            state = state._replace(**self.train(state))
        episodes = self.simulate(request)
        return self.absorb(state, offspring, self.place(episodes))  # type: ignore[no-any-return]

    def simulate(self, request: Request) -> Episodes:
        """Run a batch on the host. Each process takes a part, and all get the whole."""
        processes, count = jax.process_count(), len(request.starts)
        if processes == 1:
            return self.simulator.run(self.task.network, request)
        each = -(-count // processes)
        mine = (jax.process_index() * each + np.arange(each)) % count
        part = self.simulator.run(self.task.network, request.one_row_each().rows(mine))
        gathered = multihost_utils.process_allgather(part, tiled=True)
        whole: Episodes = jax.tree.map(lambda rows: rows[:count], gathered)
        return whole.recording(request.recorded)

    def _simulate_on_devices(self, request: Request) -> Episodes:
        def run(_: None, part: Request) -> Episodes:
            return self.simulator.run(self.task.network, part)

        episodes: Episodes = spread(self._mesh, run, None, request.one_row_each(jnp))
        return episodes

    def _request(self, key: jax.Array, offspring: Offspring) -> Request:
        search, (start_key, noise_key) = self.search, jax.random.split(key)
        rows, noise = search.shares.rows, None
        if noisy := search.shares.noisy:
            draws = jax.random.normal(noise_key, (noisy, self.task.length, self.task.robot.actions))
            noise = offspring.noise[rows[:noisy], None, None] * draws
        return Request(
            genotypes=offspring.solutions.genotypes[rows],
            starts=self._starts(start_key, len(rows)),
            length=self.task.length,
            noise=noise,
            recorded=len(rows) if self.task.needs_steps else search.replayed,
        )

    def _starts(self, key: jax.Array, count: int) -> jax.Array:
        robot, rest = self.task.robot, self.simulator.rest
        if self._fixed_start:
            return jnp.tile(robot.starts([SEARCH_SEEDS], rest).astype(np.float32), (count, 1))
        (uniform_key, normal_key), shape = jax.random.split(key), (count, len(rest))
        uniform = jax.random.uniform(uniform_key, shape, minval=-1)
        return robot.scattered(rest, uniform, jax.random.normal(normal_key, shape))  # type: ignore[no-any-return]

    def _iterate(self, state: State, initial: Initial) -> State:
        def evaluate(key: jax.Array, offspring: Offspring) -> Evaluation:
            episodes = self._simulate_on_devices(self._request(key, offspring))
            return self.task.evaluation(episodes, self.search.replayed, jnp)

        return self.search.iterate(state, initial, evaluate)

    def _generate(self, state: State, initial: Initial) -> tuple[Offspring, Request]:
        offspring = self.search.generate(state, initial)
        return offspring, self._request(Keys.of(state).evaluate, offspring)

    def _train(self, state: State) -> dict[str, Any]:
        # Only what changes is returned: anything else would be copied.
        trained = self.search.train(state)
        return {"learner": trained.learner, "critic_failures": trained.critic_failures}

    def _absorb(self, state: State, offspring: Offspring, episodes: Episodes) -> State:
        evaluation = self.task.evaluation(episodes, self.search.replayed, jnp)
        state = self.search.store(state, offspring, evaluation)
        if not self.search.overlap:
            state = self.search.train(state)
        return self.search.add(state, offspring, evaluation)
