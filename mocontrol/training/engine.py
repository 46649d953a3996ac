"""Runs iterations of a search against a simulator."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from mocontrol.search.emitters.base import Offspring, Practice
from mocontrol.search.evaluation import Evaluation, Experience
from mocontrol.search.loop import ORIGINS, Initial, Search
from mocontrol.search.spread import spread
from mocontrol.search.state import Keys, State
from mocontrol.simulators import usable_cores
from mocontrol.simulators.episodes import SEARCH_SEEDS, Episodes, Request, Simulator
from mocontrol.task import Task

jax.tree_util.register_dataclass(Request)


def fetch(tree: Any) -> Any:
    """A host copy of arrays that every device holds whole."""
    return jax.tree.map(lambda leaf: np.array(jax.device_get(leaf.addressable_data(0))), tree)


class Engine:
    """`step` is `Search.iterate`, compiled.

    With a simulator written in JAX it is one program. With one on the host, the same phases are
    programs of their own. Those that do not depend on each other run side by side, in threads.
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
        self._threads = ThreadPoolExecutor(usable_cores() + 1 + len(search.practising))
        compiled = partial(jax.jit, **placed)
        self.init = compiled(lambda seed: search.init(jax.random.PRNGKey(seed)))
        self.iterate = compiled(partial(search.iterate, world=self), donate_argnums=0)
        self._given = compiled(
            lambda state, initial: self._asked(state, search.given(state, initial))
        )
        self._ask = compiled(search.ask, static_argnums=1)
        self._batch = compiled(lambda state, made: self._asked(state, search.batch(state, made)))
        self._rounds = compiled(search.rounds, static_argnums=1)
        self._practice = compiled(self._planned, static_argnums=1)
        self.train = compiled(self._trained)
        self.learn = compiled(self._learnt, static_argnums=1)
        self.absorb = compiled(self._absorbed, donate_argnums=0)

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
        search = self.search
        trained = self._beside(self.train, state) if search.overlap and search.td3 else None
        learnt = [self._beside(self._practise, state, at) for at in range(len(search.practising))]
        offspring, request = self.generate(state, initial)
        episodes = self.place(self.simulate(fetch(request)))
        if trained:
            state = state._replace(**trained.result())
        for each in learnt:
            state = state._replace(emitters=state.emitters | each.result())
        return self.absorb(state, offspring, episodes)  # type: ignore[no-any-return]

    def _beside(self, work: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """A core to each program is twice as fast as all cores on each of its small products."""
        if not self._mesh:
            return self._threads.submit(lambda: jax.block_until_ready(work(*arguments)))
        # Programs that exchange data must start in the same order everywhere.
        done: Future[Any] = Future()
        done.set_result(work(*arguments))
        return done

    def generate(self, state: State, initial: Initial) -> tuple[Offspring, Request]:
        if fetch(initial.active):
            return self._given(state, initial)  # type: ignore[no-any-return]
        asked = [self._beside(self._ask, state, at) for at in range(len(self.search.emitters))]
        return self._batch(state, [each.result() for each in asked])  # type: ignore[no-any-return]

    def _practise(self, state: State, index: int) -> dict[str, Any]:
        learnt: dict[str, Any] = {}
        for turn in range(fetch(self._rounds(state, index))):
            practice, request = self._practice(state, index, turn)
            episodes = self.place(self.simulate(fetch(request)))
            learnt = self.learn(state, index, turn, practice, episodes)
            state = state._replace(emitters=state.emitters | learnt)
        return learnt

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

    def _rehearsed(self, practice: Practice, episodes: Episodes) -> tuple[Practice, Experience]:
        assert episodes.trajectories
        experience = self.task.experience(episodes.trajectories, episodes.fell, jnp)
        return practice._replace(states=episodes.final), experience

    # The world of `Search.iterate`, with a simulator written in JAX.

    def evaluate(self, key: jax.Array, offspring: Offspring) -> Evaluation:
        episodes = self._simulate_on_devices(self._request(key, offspring))
        return self.task.evaluation(episodes, self.search.replayed, jnp)

    def rehearse(self, key: jax.Array, practice: Practice) -> tuple[Practice, Experience]:
        return self._rehearsed(practice, self._simulate_on_devices(self._rehearsal(key, practice)))

    # The programs around a simulator on the host. They return only what changes, since anything
    # else would be copied.

    def _asked(self, state: State, offspring: Offspring) -> tuple[Offspring, Request]:
        return offspring, self._request(Keys.of(state).evaluate, offspring)

    def _planned(self, state: State, index: int, turn: int) -> tuple[Practice, Request]:
        key, practice = self.search.practice(state, index, turn)
        return practice, self._rehearsal(key, practice)

    def _trained(self, state: State) -> dict[str, Any]:
        trained = self.search.train(state)
        return {"learner": trained.learner, "critic_failures": trained.critic_failures}

    def _learnt(
        self, state: State, index: int, turn: int, practice: Practice, episodes: Episodes
    ) -> dict[str, Any]:
        return self.search.learn(state, index, turn, *self._rehearsed(practice, episodes))

    def _absorbed(self, state: State, offspring: Offspring, episodes: Episodes) -> State:
        evaluation = self.task.evaluation(episodes, self.search.replayed, jnp)
        state = self.search.store(state, offspring, evaluation)
        if not self.search.overlap:
            state = self.search.train(state)
        return self.search.add(state, offspring, evaluation)
