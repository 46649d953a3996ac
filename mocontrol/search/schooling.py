"""An iteration of a pilot's practice, as programs that run side by side."""

from __future__ import annotations

from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from mocontrol.search.emitters.base import Practice
from mocontrol.search.pilot import Lesson, Pilot, PilotState, Robots
from mocontrol.search.programs import Programs
from mocontrol.search.state import Keys, State


class School(Protocol):
    """Where a pilot practises."""

    def teach(
        self, key: jax.Array, practice: Practice, strictness: jax.Array
    ) -> tuple[jax.Array, Lesson]:
        """The states that the robots have got to, and what happened. `strictness` is up to 1."""


class Schooling:
    def __init__(self, pilot: Pilot, programs: Programs) -> None:
        self._pilot, self._programs, compiled = pilot, programs, programs.compile
        self._practice, self._going_on = compiled(self._practised), compiled(pilot.going_on)
        self._samples, self._improve, self._fit = (
            compiled(each, effort="heavy") for each in (pilot.samples, pilot.improve, pilot.fit)
        )
        self._learnt, self._moved_on = compiled(pilot.learnt), compiled(self._after)

    def iterate(self, state: State, maturity: float, school: School) -> State:
        """It leaves `state` whole. Members are dropped, since they are of an earlier pilot."""
        assert state.pilot
        (learning, robots), beside = state.pilot, self._programs.beside
        for turn in np.arange(1 if self._programs.dry else self._pilot.rounds, dtype=np.int32):
            keys, practice, densities = self._practice(state.key, turn, learning.ppo.policy, robots)
            states, lesson = school.teach(keys.rehearse, practice, learning.strictness)
            robots = self._going_on(keys.add, states, lesson.fell)
            samples, explained = self._samples(keys.learn, learning.ppo.value, lesson, densities)
            # The actor and the critic each learn on a core of their own.
            improving = beside(self._improve, learning, samples, np.float32(maturity))
            fitting = beside(self._fit, learning.ppo, samples)
            (improved, kl), fitted = improving.result(), fitting.result()
            learning = self._learnt(learning, improved, fitted, lesson, kl, explained)
        key, none = self._moved_on(state.key, state.members.valid)
        members = state.members._replace(valid=none)
        return state._replace(key=key, members=members, pilot=PilotState(learning, robots))

    def _practised(
        self, key: jax.Array, turn: jax.Array, policy: Any, robots: Robots
    ) -> tuple[Keys, Practice, jax.Array]:
        keys = Keys(*jax.random.split(jax.random.fold_in(key, turn), len(Keys._fields)))
        return keys, *self._pilot.practice(keys.practice, policy, robots)

    def _after(self, key: jax.Array, valid: jax.Array) -> tuple[jax.Array, jax.Array]:
        return jax.random.fold_in(key, self._pilot.rounds), jnp.zeros_like(valid)
