"""An on-policy actor that first finds a fast gait, and then learns every goal in it.

Which gait PPO settles on is mostly luck, and it never leaves a poor one. So it makes several short
starts, in which it only races, and goes on with the best. Each is pushed along at first, so that it
learns a gait that can bear more speed than it makes.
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
from mocontrol.search.evaluation import Ends, Experience

LEAD = 0.1
"""A member this much faster than the best start, such as an inherited one, takes its place."""

FADE = (0.4, 0.8)
"""The shares of a trial between which the push fades away."""

GENTLE_RATE = 2e-4
"""The most that an actor learns at, when it has just been replaced."""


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
class StartsEmitter(PractisingEmitter):
    """`actor`, after its `starts`.

    Attributes:
        trial: Rounds of practice in each.
        haste: Rounds in an iteration, until the starts are made. The archive waits for the best.
        push: The most that is added to a robot's state before it practises, early in a start.
    """

    actor: OnPolicyEmitter
    starts: int
    trial: int
    haste: int = 1
    push: np.ndarray | float = 0.0
    name: str = "ppo"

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

    def watch(self, key: jax.Array, state: Starts, ends: Ends) -> Starts:
        return _with_learner(state, self.actor.watch(key, state.current.learner, ends))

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
        state = _with_learner(state, learner)
        due = (state.finished < self.starts) & (learner.age >= self.trial)
        return optax.tree.where(due, self._after_a_trial(start_key, state, parents), state)  # type: ignore[no-any-return]

    def _after_a_trial(self, key: jax.Array, state: Starts, parents: Parents) -> Starts:
        better = (state.finished == 0) | (state.current.speed > state.best.speed)
        best, finished = optax.tree.where(better, state.current, state.best), state.finished + 1
        winner = self._unless_outrun(best, parents.members)
        winner = winner._replace(learner=self.actor.done_racing(key, winner.learner, parents))
        following = optax.tree.where(finished < self.starts, self.init(key).current, winner)
        return Starts(current=following, best=best, finished=finished)

    def _unless_outrun(self, start: Start, members: Solutions) -> Start:
        fastest = members.take(jnp.argmax(jnp.where(members.valid, members.scores[:, 0], -jnp.inf)))
        behind = fastest.valid & (fastest.scores[0] > (1 + LEAD) * start.speed)
        learner, layers = start.learner, self.actor.network.layers(fastest.genotypes)
        actor = self.actor.ppo.actor.holding(learner.average, layers)
        ppo = learner.ppo._replace(
            policy=learner.ppo.policy | {"actor": actor},
            rate=jnp.minimum(learner.ppo.rate, GENTLE_RATE),
        )
        adopted = start._replace(learner=learner._replace(ppo=ppo, average=actor, age=jnp.int32(0)))
        return optax.tree.where(behind, adopted, start)  # type: ignore[no-any-return]


def _with_learner(state: Starts, learner: Learner) -> Starts:
    return state._replace(current=state.current._replace(learner=learner))
