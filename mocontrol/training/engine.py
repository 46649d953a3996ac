"""A search, its task and its simulator, put together on the devices of a run."""

from __future__ import annotations

import numpy as np
from jax.sharding import Mesh

from mocontrol.scoring.paces import Paces
from mocontrol.scoring.scores import Scoring
from mocontrol.search.emitters.pacing import PacingEmitter
from mocontrol.search.loop import Loop, Outcome
from mocontrol.search.phases import ORIGINS, Initial, Search
from mocontrol.search.programs import Programs
from mocontrol.search.schooling import Schooling
from mocontrol.search.state import State
from mocontrol.simulators import usable_cores
from mocontrol.simulators.episodes import Simulator
from mocontrol.training.world import SimulatedWorld


class Engine:
    def __init__(
        self,
        search: Search,
        scoring: Scoring,
        simulator: Simulator,
        *,
        fixed_start: bool,
        varied: bool = True,
        mesh: Mesh | None = None,
    ) -> None:
        self.search, self.scoring, self.simulator = search, scoring, simulator
        threads = usable_cores() + 1 + len(search.practising)
        self.programs = Programs(mesh, threads=threads, compilers=usable_cores())
        self.loop = Loop(search, self.programs)
        self.schooling = Schooling(search.pilot, self.programs) if search.pilot else None
        self.pacing = next((x for x in search.practising if isinstance(x, PacingEmitter)), None)
        self.world = SimulatedWorld(
            search, scoring, simulator, self.programs, fixed_start=fixed_start, varied=varied
        )

    def init(self, seed: int) -> State:
        return self.loop.init(np.int32(seed))  # type: ignore[no-any-return]

    def initial(self, genotypes: np.ndarray, inherited: int = 0) -> Initial:
        """Initial solutions, of which the first are `inherited`."""
        origins = np.full(len(genotypes), ORIGINS.index("initial"), np.int32)
        origins[:inherited] = ORIGINS.index("inherited")
        return self.programs.place(Initial(genotypes, origins))  # type: ignore[no-any-return]

    def compile(self) -> None:
        """Every program of an iteration, side by side. Else each compiles when it is first run."""
        blank = self.initial(np.zeros((self.search.offspring, self.search.genes), np.float32))
        with self.programs.dry_run():
            state = self.init(0)
            self.loop.generate(self.step(state, None), blank)
            if self.schooling:
                self.practise(state, 0.0)

    def step(self, state: State, initial: Initial | None) -> State:
        """The state after one iteration. The arrays of `state` are consumed."""
        return self.loop.iterate(state, initial, self.world)

    def practise(self, state: State, maturity: float) -> State:
        """An iteration of the pilot's. It leaves `state` whole."""
        assert self.schooling
        return self.schooling.iterate(state, maturity, self.world)

    def pilot_of(self, state: State) -> np.ndarray:
        """Its genotype, from the host arrays `state`."""
        assert self.search.pilot and state.pilot
        return np.asarray(self.search.pilot.genotype(state.pilot))

    def paced(self, state: State, maturity: float) -> State:
        """With that share of its time spent, for the pilot of a robot that runs forward."""
        if not self.pacing:
            return state
        spent = self.programs.place(np.array(maturity, np.float32))
        pilot = state.emitters[self.pacing.name]._replace(maturity=spent)
        return state._replace(emitters=state.emitters | {self.pacing.name: pilot})

    def rungs_of(self, state: State, count: int) -> np.ndarray:
        """That pilot at `count` speeds, if it has learnt any. `state` is host arrays."""
        if not self.pacing or not count or not state.emitters[self.pacing.name].learner.age:
            return np.zeros((0, self.search.genes))
        actor, learner = self.pacing.actor, state.emitters[self.pacing.name].learner
        assert isinstance(actor.goals, Paces)
        goals = actor.goals.ladder(count, self.search.parents(state).best)
        return np.asarray(actor.genotypes(learner.average, goals))

    def attempt(self, state: State, initial: Initial | None) -> Outcome:
        return self.loop.attempt(state, initial, self.world)
