"""An on-policy actor for the fast end of the global front.

Which gait PPO settles on is mostly luck, and it never leaves a poor one. So the expert makes
several short starts, and goes on with the best. Each is pushed along at first, so that it learns a
gait that can bear more speed than it makes. It also improves a good gait that it is given.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from mocontrol.search.container import Solutions
from mocontrol.search.emitters.base import Offspring, Parents, Practice, PractisingEmitter
from mocontrol.search.emitters.on_policy import Learner, OnPolicyEmitter
from mocontrol.search.evaluation import Experience

LEAD, PATIENCE = 0.1, 200
"""A member this much faster than the actor replaces it, once the actor has had this many
rounds of practice."""

FADE = (0.4, 0.8)
"""The shares of a trial between which the push fades away."""


class Start(NamedTuple):
    learner: Learner
    speed: jax.Array
    """The best first score of its recent offspring."""


class Starts(NamedTuple):
    current: Start
    best: Start
    finished: jax.Array
    """How many have had their trial."""


@dataclass(kw_only=True, eq=False)
class ExpertEmitter(PractisingEmitter):
    """The first score must be speed.

    Attributes:
        actor: Does the learning. Its goals should all ask for top speed.
        trial: Rounds of practice in each of the `starts`.
        haste: Rounds in an iteration, until the starts are made. The archive waits for the best.
        push: The most that is added to a robot's state before it practises, early in a start.
    """

    actor: OnPolicyEmitter
    starts: int
    trial: int
    haste: int = 1
    push: np.ndarray | float = 0.0
    name: str = "expert"

    adapts = False

    def init(self, key: jax.Array) -> Starts:
        first = Start(self.actor.init(key), jnp.float32(0))
        return Starts(current=first, best=jax.tree.map(jnp.copy, first), finished=jnp.int32(0))

    def ask(self, key: jax.Array, state: Starts, parents: Parents, count: int) -> Offspring:
        return self.actor.ask(key, state.current.learner, parents, count)

    def tell(self, state: Starts, offspring: Solutions, accepted: jax.Array) -> Starts:
        best = jnp.nan_to_num(offspring.scores[:, 0]).max()
        speed = jnp.maximum(0.995 * state.current.speed, best)
        return state._replace(current=state.current._replace(speed=speed))

    def rounds(self, state: Starts) -> jax.Array:
        return jnp.where(state.finished < self.starts, self.haste, self.actor.turns)

    def practice(self, key: jax.Array, state: Starts) -> Practice:
        practice_key, push_key = jax.random.split(key)
        practice = self.actor.practice(practice_key, state.current.learner)
        left = jnp.interp(
            state.current.learner.age / self.trial, jnp.array(FADE), jnp.array([1, 0])
        )
        strengths = jax.random.uniform(push_key, (len(practice.states), 1))
        pushes = jnp.where(state.finished < self.starts, left, 0) * strengths * self.push
        return practice._replace(states=practice.states + pushes)

    def learn(
        self,
        key: jax.Array,
        state: Starts,
        parents: Parents,
        practice: Practice,
        experience: Experience,
    ) -> Starts:
        learn_key, start_key = jax.random.split(key)
        learner = self.actor.learn(learn_key, state.current.learner, parents, practice, experience)
        state = state._replace(current=state.current._replace(learner=learner))
        return optax.tree.where(  # type: ignore[no-any-return]
            state.finished < self.starts,
            self._end_trial_if_due(start_key, state),
            state._replace(current=self._adopt_if_behind(state.current, parents.leader)),
        )

    def _end_trial_if_due(self, key: jax.Array, state: Starts) -> Starts:
        better = (state.finished == 0) | (state.current.speed > state.best.speed)
        best, finished = optax.tree.where(better, state.current, state.best), state.finished + 1
        following = optax.tree.where(finished < self.starts, self.init(key).current, best)
        ended = Starts(current=following, best=best, finished=finished)
        return optax.tree.where(state.current.learner.age >= self.trial, ended, state)  # type: ignore[no-any-return]

    def _adopt_if_behind(self, start: Start, fastest: Solutions) -> Start:
        behind = fastest.valid & (fastest.scores[0] > (1 + LEAD) * start.speed)
        adopted = start._replace(learner=self.actor.adopting(start.learner, fastest.genotypes))
        return optax.tree.where(behind & (start.learner.age >= PATIENCE), adopted, start)  # type: ignore[no-any-return]
