"""PPO (Schulman et al., 2017) for an actor that takes a goal."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from mocontrol.search.networks import Actor, Critic

CLIP = 0.2
EPOCHS = 3
MINIBATCHES = 16
VALUE_RATE = 1.5e-3
RATES = (2e-5, 3e-3)
"""The actor's learning rate moves between these, to keep an update's divergence as wanted."""
DEVIATIONS = (0.01, 1.0)
SATURATION_COST = 1e-3


@dataclass(frozen=True, kw_only=True)
class PpoSettings:
    discount: float
    trace_decay: float
    """The lambda of generalised advantage estimation."""
    noise: float
    """The first deviation of the actions, before tanh."""
    entropy: float
    divergence: float
    """Wanted of each update: the Kullback-Leibler divergence of the policy."""
    value_hidden: tuple[int, ...] = (128, 128)
    bfloat16: bool = False


class Segments(NamedTuple):
    """Stretches of episodes. Each field starts with `[goals, robots, steps]`."""

    observation: jax.Array
    """With `steps + 1` entries."""
    noise: jax.Array
    """That was added to the actor's outputs."""
    reward: jax.Array
    lived: jax.Array
    fell: jax.Array
    """True at the step of a fall."""


class PpoState(NamedTuple):
    policy: Any
    """The `actor`, and the `spread` of its noise."""
    value: Any
    policy_optimiser: Any
    value_optimiser: Any
    rate: jax.Array


class _Samples(NamedTuple):
    observation: jax.Array
    output: jax.Array
    """The noisy action before tanh."""
    log_density: jax.Array
    advantage: jax.Array
    target: jax.Array
    weight: jax.Array


def advantages(segments: Segments, values: jax.Array, discount: float, decay: float) -> jax.Array:
    """Generalised advantage estimates (Schulman et al., 2016). `values` has `steps + 1` entries."""
    going = discount * (segments.lived & ~segments.fell)
    surprises = (segments.reward + going * values[..., 1:] - values[..., :-1]) * segments.lived

    def back(later: jax.Array, step: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        advantage = step[0] + decay * step[1] * later
        return advantage, advantage

    steps = jnp.moveaxis(surprises, -1, 0), jnp.moveaxis(going, -1, 0)
    _, found = jax.lax.scan(back, jnp.zeros(values.shape[:-1]), steps, reverse=True)
    return jnp.moveaxis(found, 0, -1)


def _log_density(noise: jax.Array, log_deviation: jax.Array) -> jax.Array:
    return (-0.5 * (noise * jnp.exp(-log_deviation)) ** 2 - log_deviation).sum(-1)


class Ppo:
    """`conditions` is `[goals, condition]` throughout: one for all the robots of a goal."""

    def __init__(self, sizes: tuple[int, ...], condition: int, settings: PpoSettings) -> None:
        self.sizes, self.settings, self._condition = sizes, settings, condition
        self.actor: Any = Actor(sizes, conditioned=True)
        self._value: Any = Critic(settings.value_hidden, 1, False, settings.bfloat16)
        self._adam = optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam(eps=1e-5))

    def init(self, key: jax.Array) -> PpoState:
        actor_key, value_key = jax.random.split(key)
        seen, condition = jnp.zeros((1, self.sizes[0])), jnp.zeros((1, self._condition))
        spread = jnp.zeros((1 + self._condition, self.sizes[-1]))
        policy = {"actor": self.actor.init(actor_key, seen, condition), "spread": spread}
        value = self._value.init(value_key, seen, seen[:, :0], condition)
        optimisers = self._adam.init(policy), self._adam.init(value)
        return PpoState(policy, value, *optimisers, rate=jnp.float32(1e-3))

    def log_deviations(self, policy: Any, conditions: jax.Array) -> jax.Array:
        """`[goals, 1, actions]`"""
        base, slopes = policy["spread"][0], policy["spread"][1:]
        logs = np.log(self.settings.noise) + base + 0.3 * conditions @ slopes
        bounded = jnp.clip(logs, *np.log(DEVIATIONS))
        return (logs + jax.lax.stop_gradient(bounded - logs))[:, None]

    def _values(self, value: Any, observation: jax.Array, conditions: jax.Array) -> jax.Array:
        seen = observation.reshape(-1, self.sizes[0])
        conditions = jnp.repeat(conditions, len(seen) // len(conditions), axis=0)
        values = self._value.apply(value, seen, seen[:, :0], conditions)
        return values.reshape(observation.shape[:-1])  # type: ignore[no-any-return]

    def update(
        self,
        key: jax.Array,
        state: PpoState,
        segments: Segments,
        conditions: jax.Array,
        *,
        move_actor: jax.Array,
    ) -> PpoState:
        """Some epochs over `segments`, which the state's own policy made."""
        samples = self._samples(state, segments, conditions)

        def step(state: PpoState, rows: jax.Array) -> tuple[PpoState, jax.Array]:
            batch = _Samples(*(field[:, rows] for field in samples))
            by_policy, divergence = jax.grad(self._policy_loss, has_aux=True)(
                state.policy, batch, conditions
            )
            by_value = jax.grad(self._value_loss)(state.value, batch, conditions)
            by_policy, policy_optimiser = self._adam.update(by_policy, state.policy_optimiser)
            by_value, value_optimiser = self._adam.update(by_value, state.value_optimiser)
            return PpoState(
                policy=optax.tree.add_scale(state.policy, -state.rate * move_actor, by_policy),
                value=optax.tree.add_scale(state.value, -VALUE_RATE, by_value),
                policy_optimiser=policy_optimiser,
                value_optimiser=value_optimiser,
                rate=state.rate,
            ), divergence

        count = samples.weight.shape[1]
        orders = jax.random.permutation(
            key, jnp.tile(jnp.arange(count), (EPOCHS, 1)), axis=1, independent=True
        )
        state, divergences = jax.lax.scan(step, state, orders.reshape(EPOCHS * MINIBATCHES, -1))
        excess = (divergences[-MINIBATCHES:].mean() + 1e-9) / self.settings.divergence
        change = jnp.where(move_actor, jnp.clip(excess**-0.2, 0.5, 1.2), 1)
        return state._replace(rate=jnp.clip(state.rate * change, *RATES))

    def _samples(self, state: PpoState, segments: Segments, conditions: jax.Array) -> _Samples:
        def by_goal(field: jax.Array) -> jax.Array:
            return field.reshape(len(conditions), -1, *field.shape[3:])

        values = self._values(state.value, segments.observation, conditions)
        gains = advantages(segments, values, self.settings.discount, self.settings.trace_decay)
        seen, noise = by_goal(segments.observation[:, :, :-1]), by_goal(segments.noise)
        weight, advantage = by_goal(segments.lived / segments.lived.mean()), by_goal(gains)
        advantage -= (weight * advantage).mean()
        return _Samples(
            observation=seen,
            output=self.actor.apply(state.policy["actor"], seen, conditions[:, None]) + noise,
            log_density=_log_density(noise, self.log_deviations(state.policy, conditions)),
            advantage=advantage * jax.lax.rsqrt((weight * advantage**2).mean() + 1e-12),
            target=by_goal(gains + values[..., :-1]),
            weight=weight,
        )

    def _policy_loss(
        self, policy: Any, batch: _Samples, conditions: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        """The clipped loss, and the divergence from the policy that acted."""
        mean = self.actor.apply(policy["actor"], batch.observation, conditions[:, None])
        logs = self.log_deviations(policy, conditions)
        log_ratio = jnp.minimum(_log_density(batch.output - mean, logs) - batch.log_density, 5)
        ratio = jnp.exp(log_ratio)
        gain = jnp.minimum(
            ratio * batch.advantage, jnp.clip(ratio, 1 - CLIP, 1 + CLIP) * batch.advantage
        )
        losses = SATURATION_COST * (mean**2).mean(-1) - gain - self.settings.entropy * logs.sum(-1)
        return (batch.weight * losses).mean(), (batch.weight * (ratio - 1 - log_ratio)).mean()

    def _value_loss(self, value: Any, batch: _Samples, conditions: jax.Array) -> jax.Array:
        errors = self._values(value, batch.observation, conditions) - batch.target
        return (batch.weight * errors**2).mean()
