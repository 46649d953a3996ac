"""An actor that learns on-policy from practice of its own, and is offered as an offspring."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax

from mocontrol.controllers.network import Network
from mocontrol.search.buffer import transitions
from mocontrol.search.emitters.base import Offspring, Parents, Practice, PractisingEmitter
from mocontrol.search.evaluation import Experience
from mocontrol.search.goals import Goals
from mocontrol.search.ppo import Ppo, PpoState, Segments, log_density
from mocontrol.search.trees import all_finite, either

STEPS = 32
"""Of practice per robot and round. The robot goes on from there in the next."""

ROBOTS_PER_GOAL = 8
AVERAGING = 0.9

WARM_UP = 10
"""Rounds in which only the values learn, when an actor is new to them."""

GENTLE_RATE = 2e-4
"""The most that an actor learns at, when it has just been replaced."""


class Learner(NamedTuple):
    ppo: PpoState
    average: Any
    """The actor that is offered: a running mean, which falls less often."""
    goals: jax.Array
    states: jax.Array
    ended: jax.Array
    """Per robot, whether its next practice is a new episode."""
    age: jax.Array
    """Rounds since the actor began, or was replaced."""


@dataclass(kw_only=True, eq=False)
class OnPolicyEmitter(PractisingEmitter):
    """Its offspring are the actor, held at random goals.

    Attributes:
        robots: That practise side by side.
        state_size: The length of a robot's state.
        episode_length: A robot starts anew about this often.
        goals_an_episode: How often a goal changes in that time.
        fall_cost: A fall costs as much as this loss of reward for ever.
        turns: Rounds of practice in an iteration.
    """

    ppo: Ppo
    goals: Goals
    network: Network
    robots: int
    state_size: int
    episode_length: int
    fall_cost: float
    goals_an_episode: int = 1
    turns: int = 1
    name: str = "ppo"

    adapts = False

    @property
    def _groups(self) -> int:
        return -(-self.robots // ROBOTS_PER_GOAL)

    def init(self, key: jax.Array) -> Learner:
        ppo_key, goal_key = jax.random.split(key)
        ppo, robots = self.ppo.init(ppo_key), self._groups * ROBOTS_PER_GOAL
        return Learner(
            ppo=ppo,
            average=ppo.policy["actor"],
            goals=self.goals.sample(goal_key, (self._groups,), jnp.zeros(())),
            states=jnp.zeros((robots, self.state_size)),
            ended=jnp.ones(robots, bool),
            age=jnp.int32(0),
        )

    def genotypes(self, actor: Any, goals: jax.Array) -> jax.Array:
        fold = partial(self.ppo.actor.apply, actor, method="genotype")
        return jax.vmap(fold)(self.goals.condition(goals))  # type: ignore[no-any-return]

    def adopting(self, state: Learner, genotype: jax.Array) -> Learner:
        """With an actor that is this controller, at every goal."""
        actor = self.ppo.actor.holding(state.average, self.network.layers(genotype))
        ppo = state.ppo._replace(
            policy=state.ppo.policy | {"actor": actor},
            rate=jnp.minimum(state.ppo.rate, GENTLE_RATE),
        )
        return state._replace(ppo=ppo, average=actor, age=jnp.int32(0))

    def reviving(
        self, key: jax.Array, state: Learner, goals: jax.Array, observation: jax.Array
    ) -> Learner:
        """With new units for those that never fire on what its robots saw, at those `goals`."""
        network, actor = self.ppo.actor, state.ppo.policy["actor"]
        conditions = self.goals.condition(jnp.repeat(goals, ROBOTS_PER_GOAL, axis=0))[:, None]
        drives = network.apply(actor, observation, conditions, method="drives")
        fresh = self.ppo.init(key).policy["actor"]
        policy = state.ppo.policy | {"actor": network.revived(actor, fresh, drives)}
        average = network.revived(state.average, fresh, drives)
        return state._replace(ppo=state.ppo._replace(policy=policy), average=average)

    def ask(self, key: jax.Array, state: Learner, parents: Parents, count: int) -> Offspring:
        goals = self.goals.sample(key, (count,), parents.best)
        shared = goals if self.goals.size == parents.members.goals.shape[1] else None
        return parents.offspring(self.genotypes(state.average, goals), shared)

    def rounds(self, state: Learner) -> int:
        return self.turns

    def practice(self, key: jax.Array, state: Learner) -> Practice:
        policy = state.ppo.policy
        logs = self.ppo.log_deviations(policy, self.goals.condition(state.goals))
        draws = jax.random.normal(key, (len(state.states), STEPS, self.network.sizes[-1]))
        return Practice(
            genotypes=self.genotypes(policy["actor"], state.goals),
            states=state.states,
            anew=state.ended,
            noise=jnp.repeat(jnp.exp(logs), ROBOTS_PER_GOAL, axis=0) * draws,
        )

    def learn(
        self,
        key: jax.Array,
        state: Learner,
        parents: Parents,
        practice: Practice,
        experience: Experience,
        boldness: jax.Array | float = 1.0,
    ) -> Learner:
        update_key, goal_key, change_key, end_key = jax.random.split(key, 4)
        ppo = self.ppo.update(
            update_key,
            state.ppo,
            self._segments(state, practice, experience),
            self.goals.condition(state.goals),
            move_actor=state.age >= WARM_UP,
            boldness=boldness,
        )
        ppo = either(all_finite(ppo), ppo, state.ppo)
        chance = STEPS / self.episode_length
        changing = jax.random.bernoulli(
            change_key, self.goals_an_episode * chance, (self._groups, 1)
        )
        goals = self.goals.sample(goal_key, (self._groups,), parents.best)
        return Learner(
            ppo=ppo,
            average=optax.incremental_update(ppo.policy["actor"], state.average, 1 - AVERAGING),
            goals=jnp.where(changing, goals, state.goals),
            states=practice.states,
            ended=experience.fell | jax.random.bernoulli(end_key, chance, state.ended.shape),
            age=state.age + 1,
        )

    def _segments(self, state: Learner, practice: Practice, experience: Experience) -> Segments:
        each = jnp.repeat(state.goals, ROBOTS_PER_GOAL, axis=0)
        steps = transitions(experience, each, 1, 1.0)
        heads = self.goals.rewards(jnp.int32(0), steps, steps.goal)
        reward = (heads * self.goals.weights(steps.goal)).sum(-1)
        if experience.costs is not None:
            reward -= experience.costs
        fell = steps.discount[..., 0] == 0
        # Scaled so, a value is a mean reward per step.
        reward = jnp.where(fell, -self.fall_cost, (1 - self.ppo.settings.discount) * reward)
        policy, conditions = state.ppo.policy, self.goals.condition(each)
        means = self.ppo.actor.apply(
            policy["actor"], experience.observation[:, :-1], conditions[:, None]
        )
        segments = Segments(
            observation=experience.observation,
            privileged=experience.observation[..., :0],
            output=means + practice.noise,
            log_density=log_density(practice.noise, self.ppo.log_deviations(policy, conditions)),
            reward=jnp.nan_to_num(reward, posinf=0, neginf=0),
            lived=experience.lived,
            fell=fell,
        )
        return Segments(*(x.reshape(self._groups, ROBOTS_PER_GOAL, *x.shape[1:]) for x in segments))
