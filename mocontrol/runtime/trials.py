"""Running a controller for whole episodes in a Gymnasium environment."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np

from mocontrol.robots import EPISODE_STEPS
from mocontrol.runtime.gait_info import GaitInfo

Policy = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Trial:
    """The figures of one episode."""

    seed: int
    steps: int
    speed: float
    energy: float
    descriptor: tuple[float, ...]
    """Empty if it is a user's own, and its code was not passed."""
    objectives: dict[str, float]
    contact_shares: tuple[float, ...]
    power: float
    fell: bool
    overturned: bool
    total_reward: float
    drift: float = 0.0
    motion: tuple[float, ...] = ()
    """If it is steered: its mean forward and sideways m/s and turn rad/s, in its own frame."""


def run_episodes(
    policy: Policy,
    env: gymnasium.Env[Any, Any],
    seeds: Iterable[int],
    on_step: Callable[[dict[str, Any]], object] | None = None,
) -> list[Trial]:
    """One episode per seed. `on_step` gets each step's `info`, as `GaitInfo` fills it.

    `env` may be a `GaitInfo` already.
    """
    measured, trials = env if isinstance(env, GaitInfo) else GaitInfo(env), []
    length = (env.spec and env.spec.max_episode_steps) or EPISODE_STEPS
    for seed in seeds:
        observation, _ = measured.reset(seed=seed)
        total, steps, terminated, truncated = 0.0, 0, False, False
        while not (terminated or truncated or steps == length):
            observation, reward, terminated, truncated, info = measured.step(policy(observation))
            total, steps = total + float(np.sum(reward)), steps + 1
            if on_step:
                on_step(info)
        trial = Trial(
            seed=seed,
            steps=steps,
            speed=info["speed"],
            energy=info["energy"],
            descriptor=tuple(np.asarray(info.get("descriptor", ())).tolist()),
            objectives=info["objectives"],
            contact_shares=tuple(info["contact_shares"].tolist()),
            power=info["power"],
            fell=bool(terminated),
            overturned=info["overturned"],
            total_reward=total,
            drift=info["drift"],
            motion=tuple(np.asarray(info.get("motion", ())).tolist()),
        )
        trials.append(trial)
    return trials


def summarise(trials: list[Trial]) -> dict[str, Any]:
    """Means over `trials`, under the names of a repertoire's figures."""

    def mean(name: str) -> Any:
        return np.mean([getattr(trial, name) for trial in trials], axis=0).tolist()

    return {
        "episodes": len(trials),
        **{
            name: mean(name)
            for name in (
                "speed",
                "energy",
                "descriptor",
                "contact_shares",
                "power",
                "drift",
                "motion",
            )
        },
        "objectives": {
            name: float(np.mean([trial.objectives[name] for trial in trials]))
            for name in trials[0].objectives
        },
        "speed_sd": float(np.std([trial.speed for trial in trials], ddof=len(trials) > 1)),
        "fall_rate": mean("fell"),
        "overturn_rate": mean("overturned"),
        "return": mean("total_reward"),
    }
