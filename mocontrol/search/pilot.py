"""One actor that learns on-policy before the search begins. Every member descends from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from mocontrol.controllers.network import Network
from mocontrol.search.emitters.base import Practice
from mocontrol.search.ppo import Ppo, PpoState, Samples, Segments, log_density, next_rate
from mocontrol.search.trees import all_finite, either

AVERAGING = 0.95

LEAST_STRICTNESS, STIFFENING = 0.2, 1 / 400
"""A school begins so. It grows so much stricter in each round that the pilot copes, else less."""

FADING = (0.5, 0.7)
FADED_BY = 0.4
"""Factors for its noise: at full strictness or by that maturity, and again at the end."""

TIMID_FROM, TIMID_FALLS = 0.2, 0.002
"""A pilot is timid if it does not cope by that maturity, though it has fewer falls a step."""

BOLDEST, NOISE_STEP = 2.0, 0.006
"""The largest factor for a timid pilot's noise, and the share by which a round changes that."""

_NO_GOAL: Any = np.zeros((1, 0), np.float32)


class Report(NamedTuple):
    """Running means over the rounds."""

    reward: jax.Array
    falls: jax.Array
    """These two are per step."""
    kl: jax.Array
    """An update's Kullback-Leibler divergence."""
    explained_variance: jax.Array
    """Of the returns, by the critic."""
    strictness: jax.Array


class Learning(NamedTuple):
    ppo: PpoState
    average: Any
    """The actor that members descend from: a running mean, which is steadier."""
    strictness: jax.Array
    report: Report


class Robots(NamedTuple):
    states: jax.Array
    ended: jax.Array
    """Per robot, whether its next practice is a new episode."""


class PilotState(NamedTuple):
    learning: Learning
    robots: Robots


class Lesson(NamedTuple):
    """What happened in some `Practice`. Each field starts with `[robots, steps]`."""

    observation: jax.Array
    privileged: jax.Array
    """These two have `steps + 1` entries."""
    action: jax.Array
    reward: jax.Array
    lived: jax.Array
    fell: jax.Array
    """`[robots]`"""
    copes: jax.Array
    """Whether they did well enough, all together, for more to be asked of them."""


@dataclass(kw_only=True, eq=False)
class Pilot:
    """`maturity` runs from 0 to 1 over all its practice.

    Attributes:
        robots, steps: That practise side by side in a round, and for how long.
        rounds: In an iteration.
        episode_length: A robot starts anew about this often.
        spare: Genes that start at 0. They are those of units that then never learn.
    """

    ppo: Ppo
    network: Network
    robots: int
    steps: int
    rounds: int
    state_size: int
    episode_length: int
    spare: np.ndarray

    def init(self, key: jax.Array) -> PilotState:
        ppo = self.ppo.init(key)
        robots = Robots(jnp.zeros((self.robots, self.state_size)), jnp.ones(self.robots, bool))
        learning = Learning(
            ppo,
            ppo.policy["actor"],
            jnp.float32(LEAST_STRICTNESS),
            Report(*jnp.zeros(len(Report._fields))),
        )
        return self.holding(PilotState(learning, robots), self._genotype(ppo.policy["actor"]))

    def holding(self, state: PilotState, genotype: jax.Array) -> PilotState:
        """With that controller for its actor."""
        layers, ppo = self.network.layers(genotype.at[self.spare].set(0)), state.learning.ppo
        kernel, bias = layers[-1]
        layers[-1] = (
            jnp.pad(kernel, ((0, 0), (0, self.ppo.guessed))),
            jnp.pad(bias, (0, self.ppo.guessed)),
        )
        actor = self.ppo.actor.holding(ppo.policy["actor"], layers)
        ppo = ppo._replace(policy=ppo.policy | {"actor": actor})
        return state._replace(
            learning=state.learning._replace(ppo=ppo, average=jax.tree.map(jnp.copy, actor))
        )

    def _genotype(self, actor: Any) -> jax.Array:
        """Without its guesses."""
        parts = (
            actor["params"][f"{name}{layer}"][..., :units].ravel()
            for layer, units in enumerate(self.network.sizes[1:])
            for name in ("kernel", "bias")
        )
        return jnp.concatenate(list(parts))

    def genotype(self, state: PilotState) -> jax.Array:
        return self._genotype(state.learning.average)

    def practice(self, key: jax.Array, policy: Any, robots: Robots) -> tuple[Practice, jax.Array]:
        """And the log density of its noise."""
        logs = self.ppo.log_deviations(policy, _NO_GOAL)
        noise = jnp.exp(logs) * jax.random.normal(key, (self.robots, self.steps, logs.shape[-1]))
        practice = Practice(
            self._genotype(policy["actor"])[None], robots.states, robots.ended, noise
        )
        return practice, log_density(noise, logs)

    def samples(
        self, key: jax.Array, value: Any, lesson: Lesson, densities: jax.Array
    ) -> tuple[Samples, jax.Array]:
        """As `Ppo.samples`."""
        last = lesson.lived & ~jnp.pad(lesson.lived[:, 1:], ((0, 0), (0, 1)))
        segments = Segments(
            observation=lesson.observation,
            privileged=lesson.privileged,
            output=jnp.arctanh(jnp.clip(lesson.action, -1 + 1e-6, 1 - 1e-6)),
            log_density=densities,
            reward=jnp.nan_to_num(lesson.reward, posinf=0, neginf=0)
            * (1 - self.ppo.settings.discount),
            lived=lesson.lived,
            fell=last & lesson.fell[:, None],
        )
        return self.ppo.samples(
            key, value, Segments(*(field[None] for field in segments)), _NO_GOAL
        )

    def improve(
        self, learning: Learning, samples: Samples, maturity: jax.Array
    ) -> tuple[PpoState, jax.Array]:
        """Its steps shrink toward the end."""
        haste = jnp.minimum(1, 1.5 * (1.02 - maturity))
        ppo, divergence = self.ppo.improve(learning.ppo, samples, _NO_GOAL)
        ppo = ppo._replace(
            rate=next_rate(ppo.rate, divergence / (self.ppo.settings.divergence * haste))
        )
        spread = _spread(learning, maturity, haste)
        return ppo._replace(policy=ppo.policy | {"spread": spread}), divergence

    def fit(self, ppo: PpoState, samples: Samples) -> PpoState:
        return self.ppo.fit(ppo, samples, _NO_GOAL)

    def learnt(
        self,
        before: Learning,
        improved: PpoState,
        fitted: PpoState,
        lesson: Lesson,
        kl: jax.Array,
        explained: jax.Array,
    ) -> Learning:
        """Both parts of an update together, unless either is not finite."""
        ppo = improved._replace(value=fitted.value, value_optimiser=fitted.value_optimiser)
        steps, rewards = lesson.lived.sum(), (lesson.reward * lesson.lived).sum()
        report = Report(
            rewards / steps, lesson.fell.sum() / steps, kl, explained, before.strictness
        )
        strictness = before.strictness + jnp.where(lesson.copes, STIFFENING, -STIFFENING)
        after = Learning(
            ppo=ppo,
            average=optax.incremental_update(ppo.policy["actor"], before.average, 1 - AVERAGING),
            strictness=jnp.clip(strictness, LEAST_STRICTNESS, 1),
            report=optax.incremental_update(report, before.report, 0.2),
        )
        return either(all_finite(after), after, before)  # type: ignore[no-any-return]

    def going_on(self, key: jax.Array, states: jax.Array, fell: jax.Array) -> Robots:
        return Robots(
            states, fell | jax.random.bernoulli(key, self.steps / self.episode_length, fell.shape)
        )


def _spread(learning: Learning, maturity: jax.Array, haste: jax.Array) -> jax.Array:
    """The log of a factor for its noise, which fades as it gains skill.

    Were that learnt, each robot would need a bonus of its own for keeping it up. It grows while the
    pilot is timid: with too little, soft servos never lift a heavy robot's feet.
    """
    skill = (learning.strictness - LEAST_STRICTNESS) / (1 - LEAST_STRICTNESS)
    faded = jnp.clip(maturity / FADED_BY, skill, 1) * np.log(FADING[0])
    faded += (1 - haste) * np.log(FADING[1])
    timid = (skill < 0.05) & (learning.report.falls < TIMID_FALLS)
    stepped = learning.ppo.policy["spread"] + jnp.where(timid, NOISE_STEP, -NOISE_STEP)
    return jnp.where(maturity > TIMID_FROM, jnp.clip(stepped, faded, np.log(BOLDEST)), faded)
