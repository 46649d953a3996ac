"""From a run's settings to its emitters, and how they divide a batch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mocontrol.controllers.mirror import reflection
from mocontrol.controllers.oscillators import Oscillators
from mocontrol.errors import InputError
from mocontrol.hardware.devices import Hardware
from mocontrol.hardware.memory import ACCELERATOR_CHUNK
from mocontrol.repertoire.table import WALKING_SPEED
from mocontrol.scoring.objectives import foot_contacts
from mocontrol.scoring.paces import Paces
from mocontrol.scoring.scores import Scoring
from mocontrol.scoring.targets import Targets
from mocontrol.search.emitters import rhythm
from mocontrol.search.emitters.actor import InjectionEmitter
from mocontrol.search.emitters.base import Emitter
from mocontrol.search.emitters.confirmation import ConfirmationEmitter
from mocontrol.search.emitters.expert import ExpertEmitter
from mocontrol.search.emitters.genetic import IsoLineEmitter
from mocontrol.search.emitters.gradient import GradientEmitter
from mocontrol.search.emitters.mirror import MirrorEmitter
from mocontrol.search.emitters.on_policy import OnPolicyEmitter
from mocontrol.search.emitters.pacing import PacingEmitter
from mocontrol.search.emitters.reevaluation import ReevaluationEmitter, ReservingEmitter
from mocontrol.search.emitters.strategy import StrategyEmitter
from mocontrol.search.emitters.style import StyleEmitter
from mocontrol.search.goals import Goals, Preferences
from mocontrol.search.ppo import Ppo, PpoSettings
from mocontrol.search.td3 import TD3
from mocontrol.settings.algorithms import ALGORITHMS
from mocontrol.settings.schema import Settings
from mocontrol.training.piloting import family_of

PACE_SHARE = 0.25
"""Of the fastest command: the deviation of a mutation of the pace."""

PILOT_EPISODES = 0.02
"""Of a batch."""

PILOT_SECONDS, PILOT_GOALS, TEETERING_GOALS = 9.0, 6, 3
"""Of an episode of its practice, and the speeds that it is asked for in one. A robot that teeters
takes longer to reach each."""

PILOT_FALL_COST, PILOT_PRICE = 2.0, 0.1
"""As shares of `speed_scale`, and of `pace_price`."""

PILOT_LEARNING: dict[str, Any] = {
    **dict.fromkeys(("noise", "least_noise"), 0.4),
    "entropy": 0.0,
    "divergence": 0.03,
    "epochs": 2,
    "embedded": False,
    "value_hidden": (64, 64),
}
"""It starts from a good gait, which bolder steps would lose. Its own noise is what teaches it to
recover, and PPO would let that fade. It would also silence an embedding of the speed, since at
first any change to the gait is for the worse."""

Counted = list[tuple[Emitter, int]]
"""Emitters, each with its episodes of a batch."""


def uses_bfloat16(settings: Settings, hardware: Hardware) -> bool:
    if settings.precision == "auto":
        return hardware.has_bfloat16
    return settings.precision == "bfloat16"


def targets(settings: Settings, scoring: Scoring) -> Targets:
    shared = {each.name for each in fields(Targets)} - {
        "objectives",
        "dimensions",
        "speed_per_score",
    }
    return Targets(
        objectives=len(scoring.objectives),
        dimensions=len(scoring.descriptor.names),
        speed_per_score=1 / scoring.duration,
        **settings.model_dump(include=shared),
    )


@dataclass(frozen=True)
class Parts:
    settings: Settings
    scoring: Scoring
    hardware: Hardware
    td3: TD3 | None
    centroids: np.ndarray

    def emitters(self, own: Sequence[tuple[Emitter, float]]) -> Counted:
        """In order of use to the critics, since the first episodes of a batch are replayed.

        Mutation gets what the others leave.
        """
        s, users = self.settings, [(each, self._own(each, share)) for each, share in own]
        batch = s.batch_size - sum(episodes for _, episodes in users)
        actors, others = self._actors(batch), self._others(batch)
        mutated = batch - sum(episodes for _, episodes in actors + others)
        if s.rhythm_share and mutated > rhythm.FEWEST_OFFSPRING:
            count = max(int(s.rhythm_share * batch), rhythm.FEWEST_OFFSPRING)
            count = min(count, mutated - 1)
            others.append((self._rhythm(count), count))
            mutated -= count
        gradients = self._gradients()
        each = int(mutated * (1 - s.genetic_share) + 1e-6) // max(len(gradients), 1)
        return [
            *actors,
            *((emitter, each) for emitter in gradients),
            (self._genetic(), mutated - each * len(gradients)),
            *others,
            *users,
        ]

    def _genetic(self) -> Emitter:
        sigmas = self.settings.model_dump(include={"iso_sigma", "line_sigma", "sigma_range"})
        if not self.settings.pilot_share:
            return IsoLineEmitter(**sigmas)
        pace = PACE_SHARE * self.scoring.robot.command_range[0][1]
        return StyleEmitter(family=family_of(self.scoring), pace_sigma=pace, **sigmas)

    def _own(self, emitter: Emitter, share: float) -> int:
        if not (episodes := _episodes(emitter, share, self.settings.batch_size)):
            raise InputError(
                f"A share of {share:g} of a batch of {self.settings.batch_size} leaves the emitter "
                f"{emitter.name!r} no offspring. Raise its share, or batch_size."
            )
        return episodes

    def _actors(self, batch: int) -> Counted:
        s, shares = self.settings, list[tuple[Emitter, float]]()
        if self.td3:
            shares.append((InjectionEmitter(td3=self.td3), s.injection_share))
        speed_is_first = s.objectives[0] == "speed"
        if s.ppo_share:
            goals: Goals = Preferences(len(s.objectives), s.alive_bonus)
            if speed_is_first:
                goals = targets(s, self.scoring)
            shares.append((self._on_policy(goals), s.ppo_share))
        if s.expert_share and speed_is_first:
            sprints = replace(targets(s, self.scoring), sprint_share=1.0, gait_share=0.0)
            forward = np.arange(self.scoring.task.layout.size) == self.scoring.robot.positions
            expert = ExpertEmitter(
                actor=self._on_policy(sprints),
                starts=s.expert_starts,
                trial=s.expert_trial,
                haste=s.expert_haste,
                push=s.expert_push * forward.astype(np.float32),
            )
            shares.append((expert, s.expert_share))
        if s.pace_share and speed_is_first:
            shares.append((self._pilot(), max(PILOT_EPISODES, 1 / batch)))
        return [(emitter, _episodes(emitter, share, batch)) for emitter, share in shares]

    def _pilot(self) -> Emitter:
        s, scoring = self.settings, self.scoring
        paces = Paces(
            price=PILOT_PRICE * s.pace_price,
            descriptors_are_contacts=scoring.descriptor == foot_contacts(scoring.robot),
            speed_per_score=1 / scoring.duration,
            teeters=scoring.robot.teeters,
        )
        actor = replace(
            self._on_policy(paces, **PILOT_LEARNING),
            episode_length=round(PILOT_SECONDS / scoring.robot.step_seconds),
            goals_an_episode=TEETERING_GOALS if paces.teeters else PILOT_GOALS,
            fall_cost=s.fall_cost + PILOT_FALL_COST * s.speed_scale,
            turns=s.pace_rounds,
        )
        return PacingEmitter(actor=actor)

    def _others(self, batch: int) -> Counted:
        s, reevaluation = self.settings, ReevaluationEmitter()
        trials = (s.confirmation_episodes - 1) * (self.scoring.robot.task == "steer")
        if s.reserve_size:
            reevaluation = ReservingEmitter(size=s.reserve_size, genes=self.scoring.network.genes)
        shares = [
            (reevaluation, s.reevaluation_share),
            (
                ConfirmationEmitter(episodes=s.confirmation_episodes, trials=trials),
                s.confirmation_share,
            ),
        ]
        if s.es_share * batch >= 3:  # It needs its centre and a pair of trials.
            strategy = StrategyEmitter(
                genes=self.scoring.network.genes, sigma=s.es_sigma, rate=s.es_rate
            )
            shares.append((strategy, s.es_share))
        if s.mirror_share and (mirror := reflection(self.scoring.task)):
            mirrored = partial(mirror.genotype, network=self.scoring.network, xp=jnp)
            shares.append((MirrorEmitter(mirrored=mirrored), s.mirror_share))
        return [(emitter, _episodes(emitter, share, batch)) for emitter, share in shares]

    def _gradients(self) -> list[Emitter]:
        if not self.td3:
            return []
        improved, accelerator = ALGORITHMS[self.settings.algo].gradients, self.hardware.accelerator
        return [
            GradientEmitter(
                td3=self.td3,
                objective=index,
                at_once=ACCELERATOR_CHUNK if accelerator else None,
                mesh=self.hardware.mesh(),
                name=f"gradient-{name}",
            )
            for index, name in enumerate(
                self.settings.objectives if improved == "each" else [improved]
            )
        ]

    def _on_policy(self, goals: Goals, **learning: Any) -> OnPolicyEmitter:
        s, scoring, seconds = self.settings, self.scoring, self.scoring.robot.step_seconds
        ppo = PpoSettings(
            discount=max(1 - seconds / s.ppo_horizon, 0.5),
            trace_decay=(1 - 0.14 / s.ppo_horizon) ** ((seconds / 0.05) ** 0.5),
            noise=s.ppo_noise,
            entropy=s.ppo_entropy,
            divergence=s.ppo_divergence,
            bfloat16=uses_bfloat16(s, self.hardware),
        )
        condition = jax.eval_shape(goals.condition, np.zeros(goals.size, np.float32))
        return OnPolicyEmitter(
            ppo=Ppo(scoring.network.sizes, condition.size, replace(ppo, **learning)),
            goals=goals,
            network=scoring.network,
            robots=s.ppo_robots,
            state_size=scoring.task.layout.size,
            episode_length=max(s.episode_length, 500),
            fall_cost=s.fall_cost,
            turns=s.ppo_rounds,
        )

    def _rhythm(self, offspring: int) -> Emitter:
        family = Oscillators(self.scoring.task, self.scoring.network)
        return rhythm.RhythmEmitter(
            first=family.trot,
            genotype=partial(family.genotype, xp=jnp),
            centroids=self.centroids,
            least_speed=1.06 * WALKING_SPEED * self.scoring.duration,
            offspring=offspring,
        )


def _episodes(emitter: Emitter, share: float, batch: int) -> int:
    return int(share * batch / emitter.episodes + 1e-6) * emitter.episodes
