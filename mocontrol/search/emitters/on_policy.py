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
from mocontrol.search.evaluation import Ends, Experience
from mocontrol.search.goals import Goals
from mocontrol.search.ppo import Ppo, PpoState, Segments, log_density
from mocontrol.search.trees import all_finite, either

STEPS = 32
"""Of practice per robot and round. The robot goes on from there in the next."""

ROBOTS_PER_GOAL = 8
AVERAGING = 0.9

WARM_UP = 10
"""Rounds in which only the values learn, when an actor is new to them."""

TAKING_OVER = 0.4
"""Of a restless robot's episodes, that begin in another controller's stride."""

CHANGES = 3
"""Of its goal, in such an episode."""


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
    racing: jax.Array
    restless: jax.Array
    """Per goal: see `Goals.practised`."""
    strides: Ends
    """Where other controllers have been, one for each robot."""


@dataclass(kw_only=True, eq=False)
class OnPolicyEmitter(PractisingEmitter):
    """Its offspring are the actor, held at random goals.

    Attributes:
        robots: That practise side by side.
        state_size: The length of a robot's state.
        episode_length: A robot starts anew, and a goal changes, about this often.
        restless_length: A restless robot starts anew about this often.
        fall_cost: A fall costs as much as this loss of reward for ever.
        restless_fall_cost: What it costs besides, to a restless robot.
        races: Whether it begins by racing.
        turns: Rounds of practice in an iteration.
    """

    ppo: Ppo
    goals: Goals
    network: Network
    robots: int
    state_size: int
    episode_length: int
    fall_cost: float
    restless_length: int = 1000
    restless_fall_cost: float = 0.0
    races: bool = False
    turns: int = 1
    name: str = "ppo"

    adapts = False

    @property
    def _groups(self) -> int:
        return -(-self.robots // ROBOTS_PER_GOAL)

    def init(self, key: jax.Array) -> Learner:
        ppo_key, goal_key = jax.random.split(key)
        ppo, robots = self.ppo.init(ppo_key), self._groups * ROBOTS_PER_GOAL
        racing = jnp.array(self.races)
        goals, restless = self.goals.practised(goal_key, self._groups, jnp.zeros(()), racing)
        return Learner(
            ppo=ppo,
            average=ppo.policy["actor"],
            goals=goals,
            states=jnp.zeros((robots, self.state_size)),
            ended=jnp.ones(robots, bool),
            age=jnp.int32(0),
            racing=racing,
            restless=restless,
            strides=Ends(jnp.zeros((robots, self.state_size)), jnp.zeros(robots, bool)),
        )

    def done_racing(self, key: jax.Array, state: Learner, parents: Parents) -> Learner:
        racing = jnp.array(False)
        goals, restless = self.goals.practised(key, self._groups, parents.best, racing)
        ended = jnp.ones_like(state.ended)
        return state._replace(goals=goals, restless=restless, racing=racing, ended=ended)

    def watch(self, key: jax.Array, state: Learner, ends: Ends) -> Learner:
        rows, (states, sound) = (
            jax.random.choice(key, len(ends.sound), state.ended.shape),
            state.strides,
        )
        states = jnp.where(ends.sound[rows, None], ends.states[rows], states)
        return state._replace(strides=Ends(states, sound | ends.sound[rows]))

    def genotypes(self, actor: Any, goals: jax.Array) -> jax.Array:
        fold = partial(self.ppo.actor.apply, actor, method="genotype")
        return jax.vmap(fold)(self.goals.condition(goals))  # type: ignore[no-any-return]

    def ask(self, key: jax.Array, state: Learner, parents: Parents, count: int) -> Offspring:
        races, _ = self.goals.practised(key, count, parents.best, state.racing)
        goals = jnp.where(state.racing, races, self.goals.sample(key, (count,), parents.best))
        shared = goals if self.goals.size == parents.members.goals.shape[1] else None
        return parents.offspring(self.genotypes(state.average, goals), shared)

    def rounds(self, state: Learner) -> int:
        return self.turns

    def practice(self, key: jax.Array, state: Learner) -> Practice:
        policy = state.ppo.policy
        logs = self.ppo.log_deviations(policy, self.goals.condition(state.goals))
        noise_key, stride_key = jax.random.split(key)
        draws = jax.random.normal(noise_key, (len(state.states), STEPS, self.network.sizes[-1]))
        restless = jnp.repeat(state.restless, ROBOTS_PER_GOAL)
        taking_over = state.ended & restless & state.strides.sound
        taking_over &= jax.random.bernoulli(stride_key, TAKING_OVER, restless.shape)
        return Practice(
            genotypes=self.genotypes(policy["actor"], state.goals),
            states=jnp.where(taking_over[:, None], state.strides.states, state.states),
            anew=state.ended & ~taking_over,
            restless=restless,
            noise=jnp.repeat(jnp.exp(logs), ROBOTS_PER_GOAL, axis=0) * draws,
        )

    def learn(
        self,
        key: jax.Array,
        state: Learner,
        parents: Parents,
        practice: Practice,
        experience: Experience,
    ) -> Learner:
        update_key, goal_key, change_key, end_key = jax.random.split(key, 4)
        ppo = self.ppo.update(
            update_key,
            state.ppo,
            self._segments(state, practice, experience),
            self.goals.condition(state.goals),
            move_actor=state.age >= WARM_UP,
        )
        ppo = either(all_finite(ppo), ppo, state.ppo)
        chance = STEPS / jnp.where(state.restless, self.restless_length, self.episode_length)
        changing = jax.random.bernoulli(change_key, jnp.where(state.restless, CHANGES, 1) * chance)
        goals, restless = self.goals.practised(goal_key, self._groups, parents.best, state.racing)
        ending = jax.random.bernoulli(end_key, jnp.repeat(chance, ROBOTS_PER_GOAL))
        return state._replace(
            ppo=ppo,
            average=optax.incremental_update(ppo.policy["actor"], state.average, 1 - AVERAGING),
            goals=jnp.where(changing[:, None], goals, state.goals),
            restless=jnp.where(changing, restless, state.restless),
            states=practice.states,
            ended=experience.fell | ending,
            age=state.age + 1,
        )

    def _segments(self, state: Learner, practice: Practice, experience: Experience) -> Segments:
        assert practice.restless is not None
        each = jnp.repeat(state.goals, ROBOTS_PER_GOAL, axis=0)
        steps = transitions(experience, each, 1, 1.0)
        heads = self.goals.rewards(jnp.int32(0), steps, steps.goal)
        reward = (heads * self.goals.weights(steps.goal)).sum(-1)
        if experience.costs is not None:
            reward -= experience.costs
        fell = steps.discount[..., 0] == 0
        # Scaled so, a value is a mean reward per step.
        fall_cost = self.fall_cost + self.restless_fall_cost * practice.restless[:, None]
        reward = jnp.where(fell, -fall_cost, (1 - self.ppo.settings.discount) * reward)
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
