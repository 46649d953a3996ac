"""A pilot for a robot that runs forward: the fastest gait, taught to go at any speed.

It joins the search late, when that gait is nearly as good as it will get. Its speed changes as it
goes, and it takes over from members in mid-stride.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax

from mocontrol.search.emitters.base import Offspring, Parents, Practice, PractisingEmitter
from mocontrol.search.emitters.on_policy import Learner, OnPolicyEmitter
from mocontrol.search.evaluation import Ends, Experience

TAKING_OVER = 0.4
"""Of its episodes, that begin in a member's stride."""

OUTRUN = 1.5
"""It starts again from a member that is so many times as fast as the one that it came from."""

ROUNDS_BETWEEN_REVIVALS = 100
"""Most units of a member that has long been bred never fire, and too few are left to learn with."""

LAST_BOLDNESS = 0.1
"""Its updates shrink to this share of their first size, so that it ends steady."""


class Pacing(NamedTuple):
    learner: Learner
    maturity: jax.Array
    """The share of its time that is spent. Until this is above 0, it waits."""
    origin: jax.Array
    """The first score of the member that it came from."""
    strides: Ends
    """Where members have been, one for each robot."""


@dataclass(kw_only=True, eq=False)
class PacingEmitter(PractisingEmitter):
    """The first score must be speed. `actor` does the learning."""

    actor: OnPolicyEmitter
    name: str = "pilot"

    adapts = False
    restless = True

    def init(self, key: jax.Array) -> Pacing:
        learner = self.actor.init(key)
        strides = Ends(jnp.zeros_like(learner.states), jnp.zeros_like(learner.ended))
        return Pacing(learner, jnp.float32(0), jnp.float32(-jnp.inf), strides)

    def ask(self, key: jax.Array, state: Pacing, parents: Parents, count: int) -> Offspring:
        return self.actor.ask(key, state.learner, parents, count)

    def watch(self, key: jax.Array, state: Pacing, ends: Ends) -> Pacing:
        states, sound = state.strides
        rows = jax.random.choice(key, len(ends.sound), sound.shape)
        states = jnp.where(ends.sound[rows, None], ends.states[rows], states)
        return state._replace(strides=Ends(states, sound | ends.sound[rows]))

    def rounds(self, state: Pacing) -> jax.Array:
        return jnp.where(state.maturity > 0, self.actor.turns, 0)

    def practice(self, key: jax.Array, state: Pacing) -> Practice:
        practice_key, stride_key = jax.random.split(key)
        practice = self.actor.practice(practice_key, state.learner)
        taking_over = practice.anew & state.strides.sound
        taking_over &= jax.random.bernoulli(stride_key, TAKING_OVER, taking_over.shape)
        return practice._replace(
            states=jnp.where(taking_over[:, None], state.strides.states, practice.states),
            anew=practice.anew & ~taking_over,
        )

    def learn(
        self,
        key: jax.Array,
        state: Pacing,
        parents: Parents,
        practice: Practice,
        experience: Experience,
    ) -> Pacing:
        boldness = jnp.clip(2 * (1 - state.maturity), LAST_BOLDNESS, 1)
        learn_key, revive_key = jax.random.split(key)
        actor, seen = self.actor, experience.observation
        learner = actor.learn(learn_key, state.learner, parents, practice, experience, boldness)
        learner = jax.lax.cond(
            (learner.age % ROUNDS_BETWEEN_REVIVALS == 1) & (boldness == 1),
            lambda: actor.reviving(revive_key, learner, state.learner.goals, seen),
            lambda: learner,
        )
        fastest = parents.leader
        behind = fastest.valid & (fastest.scores[0] > OUTRUN * state.origin)
        anew = state._replace(
            learner=self.actor.adopting(learner, fastest.genotypes), origin=fastest.scores[0]
        )
        return optax.tree.where(behind, anew, state._replace(learner=learner))  # type: ignore[no-any-return]
