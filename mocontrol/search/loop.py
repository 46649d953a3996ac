"""Algorithm 1 of MOME-PGX (Janmohamed et al., 2023), over the phases of a `Search`."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np

from mocontrol.search.emitters.base import Offspring, Practice
from mocontrol.search.evaluation import Evaluation, Experience
from mocontrol.search.phases import Initial, Search
from mocontrol.search.programs import Effort, Programs, fetch
from mocontrol.search.state import Keys, State


class World(Protocol):
    """Where offspring are evaluated, and emitters practise."""

    def evaluate(self, key: jax.Array, offspring: Offspring) -> Evaluation: ...

    def rehearse(
        self, emitter: int, key: jax.Array, practice: Practice
    ) -> tuple[Practice, Experience]: ...


class Outcome(NamedTuple):
    """An iteration's work, before it is added to the state."""

    state: State
    """With what has been learnt meanwhile."""
    offspring: Offspring
    evaluation: Evaluation


class Loop:
    """Each phase is a program of its own, and those that are independent run side by side.

    A program returns only what it changes, since anything else would be copied.
    """

    def __init__(self, search: Search, programs: Programs) -> None:
        self.search, self._programs, compiled = search, programs, programs.compile
        self.init = compiled(lambda seed: search.init(jax.random.PRNGKey(seed)), effort="once")
        self.train = compiled(self._trained, effort="heavy")
        self._given, self._batch = compiled(search.given, effort="once"), compiled(search.batch)
        self._key = compiled(lambda state: Keys.of(state).evaluate)
        self._absorb = compiled(
            self._absorbed, effort="light" if search.overlap else "heavy", consumes=True
        )

        def for_each(emitters: list[Any], phase: Any, effort: Effort = "light") -> list[Any]:
            return [compiled(partial(phase, at), effort=effort) for at in range(len(emitters))]

        self._ask = for_each(search.emitters, search.ask)
        self._rounds = for_each(search.practising, search.rounds)
        self._practice = for_each(search.practising, search.practice)
        self._learn = for_each(search.practising, search.learn, "heavy")

    def iterate(self, state: State, initial: Initial | None, world: World) -> State:
        """One iteration, on `initial` solutions or else on offspring. It consumes `state`."""
        return self.absorb(self.attempt(state, initial, world))

    def attempt(self, state: State, initial: Initial | None, world: World) -> Outcome:
        """The first part of an iteration. It leaves `state` whole, so it may be given up."""
        search, beside = self.search, self._programs.beside
        # Meanwhile the on-policy actors practise, and with `overlap` the critics train.
        practising = [beside(self._practise, at, state, world) for at in range(len(self._learn))]
        training = beside(self.train, state) if search.overlap and search.td3 else None
        # Sample solutions, and generate offspring by genetic and policy-gradient variation.
        offspring = self.generate(state, initial)
        # Evaluate the offspring: their scores, descriptors and transitions.
        evaluation = world.evaluate(self._key(state), offspring)
        for learnt in practising:
            state = state._replace(emitters=state.emitters | learnt.result())
        if training:
            state = state._replace(**training.result())
        return Outcome(state, offspring, evaluation)

    def absorb(self, outcome: Outcome) -> State:
        """The rest of the iteration. It consumes the state."""
        return self._absorb(*outcome)  # type: ignore[no-any-return]

    def _absorbed(self, state: State, offspring: Offspring, evaluation: Evaluation) -> State:
        # Store the transitions in the buffer, and train the actors and critics.
        state = self.search.store(state, offspring, evaluation)
        if not self.search.overlap:
            state = self.search.train(state)
        # Add the offspring to their cells, and recompute the Pareto fronts.
        return self.search.add(state, offspring, evaluation)

    def generate(self, state: State, initial: Initial | None) -> Offspring:
        if initial:
            return self._given(state, initial)  # type: ignore[no-any-return]
        asked = [self._programs.beside(ask, state) for ask in self._ask]
        return self._batch(state, [each.result() for each in asked])  # type: ignore[no-any-return]

    def _practise(self, emitter: int, state: State, world: World) -> dict[str, Any]:
        rounds, learnt = self._rounds[emitter](state), dict[str, Any]()
        for turn in np.arange(1 if self._programs.dry else fetch(rounds), dtype=np.int32):
            rehearsed = world.rehearse(emitter, *self._practice[emitter](state, turn))
            learnt = self._learn[emitter](state, turn, *rehearsed)
            state = state._replace(emitters=state.emitters | learnt)
        return learnt

    def _trained(self, state: State) -> dict[str, Any]:
        trained = self.search.train(state)
        return {"learner": trained.learner, "critic_failures": trained.critic_failures}
