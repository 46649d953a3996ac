"""TD3 (Fujimoto et al., 2018), and the gradient mutation that its critics drive."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from mocontrol.controllers.network import Network
from mocontrol.search.buffer import Buffer, BufferState, Transition
from mocontrol.search.goals import FixedGoals, Goals
from mocontrol.search.networks import Actor, Critic, product
from mocontrol.search.trees import all_finite, either
from mocontrol.text import number, whole_number


@dataclass(frozen=True, kw_only=True)
class TD3Settings:
    """The training settings of the same names. The defaults are the paper's."""

    buffer_size: int = 1_000_000
    critic_hidden: tuple[int, ...] = (256, 256)
    critic_batch: int = 256
    critic_steps: int = 300
    gradient_steps: int = 100
    critic_rate: float = 3e-4
    actor_rate: float = 3e-4
    policy_rate: float = 1e-3
    policy_noise: float = 0.2
    noise_clip: float = 0.2
    policy_delay: int = 2
    target_rate: float = 0.005
    discount: float = 0.99
    n_step: int = 1
    reward_scale: float = 1.0
    layer_norm: bool = False
    action_penalty: float = 0.0
    actor_averaging: float = 0.0
    relabel_share: float = 0.5
    bfloat16: bool = False

    def __post_init__(self) -> None:
        for name in ("buffer_size", "critic_batch", "critic_steps", "gradient_steps"):
            whole_number(getattr(self, name), name, 1, 10**9)
        for name in ("policy_delay", "n_step"):
            whole_number(getattr(self, name), name, 1, 1000)
        for name in ("critic_rate", "actor_rate", "policy_rate", "policy_noise", "noise_clip"):
            number(getattr(self, name), name, 0)
        for name in ("target_rate", "discount", "actor_averaging", "relabel_share"):
            number(getattr(self, name), name, 0, 1)


class LearnerState(NamedTuple):
    """Every leaf starts with the axis of learners."""

    critics: Any
    """A pair of twins."""
    target_critics: Any
    actor: Any
    target_actor: Any
    average_actor: Any
    """The actor that is offered as an offspring: a slow average, which falls less often."""
    critic_optimiser: Any
    actor_optimiser: Any


class TD3:
    """The actors and twin critics that gradient emitters use, and their replay buffer.

    Args:
        network: The controller that a genotype holds the weights of.
        objectives, dimensions: The lengths of a score and of a descriptor.
        settings: By default, the paper's.
        goals: What the critics value. By default there is one learner for each objective.
    """

    def __init__(
        self,
        network: Network,
        *,
        objectives: int,
        dimensions: int,
        settings: TD3Settings | None = None,
        goals: Goals | None = None,
    ) -> None:
        settings, goals = settings or TD3Settings(), goals or FixedGoals(np.eye(objectives), 0.0)
        self.settings, self.network, self.goals = settings, network, goals
        self.buffer = Buffer(
            settings.buffer_size,
            observations=network.sizes[0],
            actions=network.sizes[-1],
            objectives=objectives,
            dimensions=dimensions,
            goal=goals.size,
        )
        self.actor: Any = Actor(network.sizes, conditioned=goals.size > 0)
        self.critic: Any = Critic(
            settings.critic_hidden, goals.heads, settings.layer_norm, settings.bfloat16
        )
        self._critic_adam = optax.adam(settings.critic_rate)
        self._actor_adam = optax.adam(settings.actor_rate)

    def init(self, key: jax.Array) -> LearnerState:
        observation, action = (
            jnp.zeros((1, self.network.sizes[0])),
            jnp.zeros((1, self.network.sizes[-1])),
        )
        condition = jnp.zeros((1, self.goals.size))

        def one(key: jax.Array) -> LearnerState:
            actor_key, *twin_keys = jax.random.split(key, 3)
            actor = self.actor.init(actor_key, observation, condition)
            critics = tuple(self.critic.init(k, observation, action, condition) for k in twin_keys)
            optimisers = self._critic_adam.init(critics), self._actor_adam.init(actor)
            return LearnerState(critics, critics, actor, actor, actor, *optimisers)

        return jax.vmap(one)(jax.random.split(key, self.goals.learners))

    def train(
        self, key: jax.Array, state: LearnerState, buffer: BufferState, best: jax.Array
    ) -> tuple[LearnerState, jax.Array]:
        """`critic_steps` updates of every learner, and whether they stayed finite.

        If they did not, or the buffer is empty, the state is returned as it was.
        """
        s = self.settings
        shape = (-(-s.critic_steps // s.policy_delay), s.policy_delay, s.critic_batch)
        row_key, noise_key, goal_key, relabel_key = jax.random.split(key, 4)
        noise = s.policy_noise * jax.random.normal(noise_key, (*shape, self.network.sizes[-1]))
        draws = (
            self.buffer.draw(row_key, buffer, shape),
            jnp.clip(noise, -s.noise_clip, s.noise_clip),
            self.goals.sample(goal_key, shape, best),
            jax.random.bernoulli(relabel_key, s.relabel_share, (*shape, 1)),
        )

        def train_one(learner: tuple[jax.Array, LearnerState]) -> LearnerState:
            def update(state: LearnerState, draw: Any) -> tuple[LearnerState, None]:
                for rows, noise, other_goal, relabel in zip(*draw, strict=True):
                    batch = self.buffer.read(buffer, rows)
                    goal = jnp.where(relabel, other_goal, batch.goal)
                    state = self._update_critics(state, learner[0], batch, goal, noise)
                return self._update_actor(state, batch.observation, goal), None

            return jax.lax.scan(update, learner[1], draws)[0]

        learners = jnp.arange(self.goals.learners), state
        trained = jax.lax.cond(
            buffer.size > 0, lambda: jax.lax.map(train_one, learners), lambda: state
        )
        finite = all_finite(trained)
        return either(finite, trained, state), finite

    def _update_critics(
        self,
        state: LearnerState,
        learner: jax.Array,
        batch: Transition,
        goal: jax.Array,
        noise: jax.Array,
    ) -> LearnerState:
        condition, weights = self.goals.condition(goal), self.goals.weights(goal)
        action = jnp.tanh(self.actor.apply(state.target_actor, batch.next_observation, condition))
        action = jnp.clip(action + noise, -1, 1)
        first, second = (
            self.critic.apply(twin, batch.next_observation, action, condition)
            for twin in state.target_critics
        )
        # Take every head from the twin that is less hopeful overall.
        ahead = jnp.where(((first - second) * weights).sum(-1, keepdims=True) < 0, first, second)
        rewards = self.settings.reward_scale * self.goals.rewards(learner, batch, goal)
        target = rewards + batch.discount * ahead

        def loss(twins: Any) -> jax.Array:
            values = [
                self.critic.apply(twin, batch.observation, batch.action, condition)
                for twin in twins
            ]
            return ((values[0] - target) ** 2 + (values[1] - target) ** 2).sum(-1).mean()

        updates, optimiser = self._critic_adam.update(
            jax.grad(loss)(state.critics), state.critic_optimiser
        )
        return state._replace(
            critics=optax.apply_updates(state.critics, updates), critic_optimiser=optimiser
        )

    def _policy_loss(
        self, critic: Any, observation: jax.Array, output: jax.Array, goal: jax.Array
    ) -> jax.Array:
        """Minus the value of the actions `tanh(output)`, plus a penalty on saturating them."""
        values = self.critic.apply(
            critic, observation, jnp.tanh(output), self.goals.condition(goal), apart=True
        )
        value = (values * self.goals.weights(goal)).sum(-1).mean()
        return self.settings.action_penalty * (output**2).mean() - value

    def _update_actor(
        self, state: LearnerState, observation: jax.Array, goal: jax.Array
    ) -> LearnerState:
        def loss(actor: Any) -> jax.Array:
            output = self.actor.apply(actor, observation, self.goals.condition(goal))
            return self._policy_loss(state.critics[0], observation, output, goal)

        updates, optimiser = self._actor_adam.update(
            jax.grad(loss)(state.actor), state.actor_optimiser
        )
        actor, s = optax.apply_updates(state.actor, updates), self.settings
        return state._replace(
            actor=actor,
            actor_optimiser=optimiser,
            average_actor=optax.incremental_update(
                actor, state.average_actor, 1 - s.actor_averaging
            ),
            target_actor=optax.incremental_update(actor, state.target_actor, s.target_rate),
            target_critics=optax.incremental_update(
                state.critics, state.target_critics, s.target_rate
            ),
        )

    def _of(self, stacked: Any, objective: jax.Array | int) -> Any:
        learner = jnp.minimum(objective, self.goals.learners - 1)
        return jax.tree.map(lambda leaf: leaf[learner], stacked)

    def as_genotype(self, actors: Any, objective: jax.Array | int, goal: jax.Array) -> jax.Array:
        """The objective's actor among `actors`, held at `goal`, as an ordinary controller."""
        return self.actor.apply(
            self._of(actors, objective), self.goals.condition(goal), method="genotype"
        )

    def mutation_batches(self, key: jax.Array, buffer: BufferState) -> jax.Array:
        """`[gradient_steps, critic_batch, observations]`, for all of an emitter's mutations.

        Shared, they stay in the cache; reading the buffer anew for each offspring does not.
        """
        shape = self.settings.gradient_steps, self.settings.critic_batch
        return self.buffer.read(buffer, self.buffer.draw(key, buffer, shape)).observation

    def mutate(
        self,
        state: LearnerState,
        batches: jax.Array,
        genotypes: jax.Array,
        objective: int,
        goals: jax.Array,
    ) -> jax.Array:
        """For each genotype, a step of Adam per batch from a fresh state, up the critic."""
        critic, adam = self._of(state.critics[0], objective), optax.adam(self.settings.policy_rate)

        def loss(layers: Any, observation: jax.Array, goal: jax.Array) -> jax.Array:
            output = observation
            for layer, (kernel, bias) in enumerate(layers):
                output = product(jax.nn.relu(output) if layer else output, kernel) + bias
            goal = jnp.broadcast_to(goal, (len(observation), self.goals.size))
            return self._policy_loss(critic, observation, output, goal)

        def step(carry: Any, observation: jax.Array) -> tuple[Any, None]:
            layers, optimiser = carry
            gradients = jax.vmap(jax.grad(loss), (0, None, 0))(layers, observation, goals)
            updates, optimiser = adam.update(gradients, optimiser)
            return (optax.apply_updates(layers, updates), optimiser), None

        layers = self.network.layers(genotypes)
        (layers, _), _ = jax.lax.scan(step, (layers, adam.init(layers)), batches)
        parts = [part.reshape(len(genotypes), -1) for layer in layers for part in layer]
        return jnp.concatenate(parts, axis=1)
