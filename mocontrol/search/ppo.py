"""PPO (Schulman et al., 2017) for an actor that takes a goal."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from mocontrol.search.networks import Actor, Critic

CLIP = 0.2
VALUE_RATE = 1.5e-3
RATES = (2e-5, 3e-3)
"""The actor's learning rate moves between these, to keep an update's divergence as wanted."""
MOST_NOISE = 1.0
SATURATION_COST = 1e-3
GUESSED, GUESS_COST = 3, 0.1
"""The actor has further outputs, which learn to guess the first of what only the critic sees. For
a steered robot that is its velocity, and learning to sense that is most of learning to hold it."""
MIRROR_COST, MIRRORED_ONE_IN = 1.5, 8


@dataclass(frozen=True, kw_only=True)
class PpoSettings:
    discount: float
    trace_decay: float
    """The lambda of generalised advantage estimation."""
    noise: float
    """The first deviation of the actions, before tanh."""
    least_noise: float = 0.01
    entropy: float = 0.0
    divergence: float = 0.03
    """Wanted of each update: the Kullback-Leibler divergence of the policy."""
    epochs: int = 3
    minibatches: int = 16
    embedded: bool = True
    """As `Actor`'s."""
    value_hidden: tuple[int, ...] = (128, 128)
    bfloat16: bool = False


class Segments(NamedTuple):
    """Stretches of episodes. Each field starts with `[goals, robots, steps]`."""

    observation: jax.Array
    privileged: jax.Array
    """What only the critic sees. These two have `steps + 1` entries."""
    output: jax.Array
    """The noisy action before tanh."""
    log_density: jax.Array
    """Of that, under the policy that acted."""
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


class _Seen(NamedTuple):
    observation: jax.Array
    privileged: jax.Array


class Samples(NamedTuple):
    observation: jax.Array
    privileged: jax.Array
    output: jax.Array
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


def next_rate(rate: jax.Array, excess: jax.Array) -> jax.Array:
    """After an update whose divergence was `excess` times that wanted."""
    return jnp.clip(rate * jnp.clip((excess + 1e-7) ** -0.2, 0.5, 1.2), *RATES)


def log_density(noise: jax.Array, log_deviation: jax.Array) -> jax.Array:
    return (-0.5 * (noise * jnp.exp(-log_deviation)) ** 2 - log_deviation).sum(-1)


class Ppo:
    """`conditions` is `[goals, condition]` throughout: one for all the robots of a goal.

    `mirror` has the matrices that swap left and right in an input and in an output. The actor is
    then drawn toward doing on one side what it does on the other.
    """

    def __init__(
        self,
        sizes: tuple[int, ...],
        condition: int,
        settings: PpoSettings,
        *,
        privileged: int = 0,
        mirror: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        self.sizes, self.settings, self._condition = sizes, settings, condition
        self._privileged, self._mirror = privileged, mirror
        self.guessed = min(GUESSED, privileged)
        self.actor: Any = Actor(
            (*sizes[:-1], sizes[-1] + self.guessed),
            conditioned=condition > 0,
            embedded=settings.embedded,
        )
        self._value: Any = Critic(settings.value_hidden, 1, False, settings.bfloat16)
        self._adam = optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam(eps=1e-5))

    def init(self, key: jax.Array) -> PpoState:
        actor_key, value_key = jax.random.split(key)
        seen, condition = jnp.zeros((1, self.sizes[0])), jnp.zeros((1, self._condition))
        spread = jnp.zeros((1 + self._condition, self.sizes[-1]))
        policy = {"actor": self.actor.init(actor_key, seen, condition), "spread": spread}
        value = self._value.init(value_key, seen, jnp.zeros((1, self._privileged)), condition)
        optimisers = self._adam.init(policy), self._adam.init(value)
        return PpoState(policy, value, *optimisers, rate=jnp.float32(1e-3))

    def log_deviations(self, policy: Any, conditions: jax.Array) -> jax.Array:
        """`[goals, 1, actions]`"""
        base, slopes = policy["spread"][0], policy["spread"][1:]
        logs = np.log(self.settings.noise) + base + 0.3 * conditions @ slopes
        bounded = jnp.clip(logs, np.log(self.settings.least_noise), np.log(MOST_NOISE))
        return (logs + jax.lax.stop_gradient(bounded - logs))[:, None]

    def _values(self, value: Any, seen: _Seen | Samples, conditions: jax.Array) -> jax.Array:
        rows = seen.observation.reshape(-1, self.sizes[0])
        conditions = jnp.repeat(conditions, len(rows) // len(conditions), axis=0)
        values = self._value.apply(
            value, rows, seen.privileged.reshape(len(rows), self._privileged), conditions
        )
        return values.reshape(seen.observation.shape[:-1])  # type: ignore[no-any-return]

    def update(
        self,
        key: jax.Array,
        state: PpoState,
        segments: Segments,
        conditions: jax.Array,
        *,
        move_actor: jax.Array,
        boldness: jax.Array | float = 1.0,
    ) -> PpoState:
        """Some epochs over `segments`, at a rate that keeps `boldness` times the divergence."""
        samples, _ = self.samples(key, state.value, segments, conditions)
        rate = state.rate
        state, divergence = self.improve(
            state._replace(rate=rate * move_actor), samples, conditions
        )
        excess = divergence / (boldness * self.settings.divergence)
        rate = next_rate(rate, jnp.where(move_actor, excess, 1))
        return self.fit(state._replace(rate=rate), samples, conditions)

    def improve(
        self,
        state: PpoState,
        samples: Samples,
        conditions: jax.Array,
    ) -> tuple[PpoState, jax.Array]:
        """The policy's part, and its divergence."""

        def step(carry: tuple[Any, Any], batch: Samples) -> tuple[tuple[Any, Any], jax.Array]:
            gradient, divergence = jax.grad(self._policy_loss, has_aux=True)(
                carry[0], batch, conditions
            )
            change, optimiser = self._adam.update(gradient, carry[1])
            return (optax.tree.add_scale(carry[0], -state.rate, change), optimiser), divergence

        (policy, optimiser), divergences = jax.lax.scan(
            step, (state.policy, state.policy_optimiser), samples
        )
        last_epoch = divergences[-self.settings.minibatches :]
        return state._replace(policy=policy, policy_optimiser=optimiser), last_epoch.mean()

    def fit(self, state: PpoState, samples: Samples, conditions: jax.Array) -> PpoState:
        """The values' part."""

        def step(carry: tuple[Any, Any], batch: Samples) -> tuple[tuple[Any, Any], None]:
            gradient = jax.grad(self._value_loss)(carry[0], batch, conditions)
            change, optimiser = self._adam.update(gradient, carry[1])
            return (optax.tree.add_scale(carry[0], -VALUE_RATE, change), optimiser), None

        (value, optimiser), _ = jax.lax.scan(step, (state.value, state.value_optimiser), samples)
        return state._replace(value=value, value_optimiser=optimiser)

    def samples(
        self, key: jax.Array, value: Any, segments: Segments, conditions: jax.Array
    ) -> tuple[Samples, jax.Array]:
        """Every minibatch in turn, and the share of the returns' variance that `value` explains."""

        def by_goal(field: jax.Array) -> jax.Array:
            return field.reshape(len(conditions), field.shape[1] * field.shape[2], *field.shape[3:])

        def variance(x: jax.Array) -> jax.Array:
            return (weight * (x - (weight * x).mean()) ** 2).mean() + 1e-12

        # A step at a time, so that the layers stay in the cache.
        stretches = _Seen(*(jnp.moveaxis(field, 2, 0) for field in segments[:2]))
        values = jnp.moveaxis(
            jax.lax.map(partial(self._values, value, conditions=conditions), stretches), 0, 2
        )
        gains = advantages(segments, values, self.settings.discount, self.settings.trace_decay)
        weight, advantage = by_goal(segments.lived / segments.lived.mean()), by_goal(gains)
        samples = Samples(
            observation=by_goal(segments.observation[:, :, :-1]),
            privileged=by_goal(segments.privileged[:, :, :-1]),
            output=by_goal(segments.output),
            log_density=by_goal(segments.log_density),
            advantage=(advantage - (weight * advantage).mean())
            * jax.lax.rsqrt(variance(advantage)),
            target=by_goal(gains + values[..., :-1]),
            weight=weight,
        )
        s, count = self.settings, weight.shape[1]
        orders = jax.random.permutation(
            key, jnp.tile(jnp.arange(count), (s.epochs, 1)), axis=1, independent=True
        )
        rows = orders.reshape(s.epochs * s.minibatches, -1)
        batches = Samples(*(field[:, rows].swapaxes(0, 1) for field in samples))
        return batches, 1 - variance(advantage) / variance(samples.target)

    def _policy_loss(
        self, policy: Any, batch: Samples, conditions: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        """The clipped loss, and the divergence from the policy that acted."""
        outputs = self.actor.apply(policy["actor"], batch.observation, conditions[:, None])
        mean, guesses = jnp.split(outputs, [self.sizes[-1]], axis=-1)
        logs = self.log_deviations(policy, conditions)
        log_ratio = jnp.minimum(log_density(batch.output - mean, logs) - batch.log_density, 5)
        ratio = jnp.exp(log_ratio)
        gain = jnp.minimum(
            ratio * batch.advantage, jnp.clip(ratio, 1 - CLIP, 1 + CLIP) * batch.advantage
        )
        losses = SATURATION_COST * (mean**2).mean(-1) - gain - self.settings.entropy * logs.sum(-1)
        losses += GUESS_COST * ((guesses - batch.privileged[..., : self.guessed]) ** 2).sum(-1)
        loss = (batch.weight * losses).mean()
        if self._mirror:
            (inputs, swap), some = self._mirror, max(mean.shape[1] // MIRRORED_ONE_IN, 1)
            other = self.actor.apply(
                policy["actor"], batch.observation[:, :some] @ inputs.T, conditions[:, None]
            )
            loss += MIRROR_COST * ((other[..., : len(swap)] @ swap - mean[:, :some]) ** 2).mean()
        return loss, (batch.weight * (ratio - 1 - log_ratio)).mean()

    def _value_loss(self, value: Any, batch: Samples, conditions: jax.Array) -> jax.Array:
        return (batch.weight * (self._values(value, batch, conditions) - batch.target) ** 2).mean()
