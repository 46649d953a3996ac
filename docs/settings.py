"""Writes `settings.md` from the declarations in `mocontrol.settings`."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import Any

from mocontrol.robots import ROBOTS
from mocontrol.settings.resolve import resolve
from mocontrol.settings.schema import Settings, is_acceleration

INTRODUCTION = """# Settings

Give these with `--set KEY=VALUE`, in a `--config` file, or to `mocontrol.train`. A value out of
range is refused, with its limit. In brackets is `quick`'s default, rounded, and then `paper`'s. A
range is over the built-in robots: it [follows from the model](own-robots.md#settings). **Bold**
names are [accelerations](method.md#accelerations).
"""

SUBJECTS = {
    "The first dozen": "minutes iterations seed algo objectives conditions cells front_size "
    "batch_size episode_length policy_hidden export_size",
    "The run": "start_from checkpoint_seconds tensorboard descriptor emitters precision overlap",
    "Episodes and scores": "scoring drift_cost overturn_margin fixed_start integrator "
    "scale_observations breed_in_conditions",
    "Mutation": "genetic_share iso_sigma line_sigma sigma_range gradient_steps policy_rate "
    "adaptive_shares",
    "Shares of a batch": "confirmation_share confirmation_episodes reevaluation_share es_share "
    "es_sigma es_rate mirror_share rhythm_share injection_share",
    "TD3": "buffer_size replay_share critic_hidden critic_batch critic_steps critic_rate "
    "actor_rate policy_noise noise_clip policy_delay target_rate discount n_step alive_bonus "
    "reward_scale layer_norm action_penalty actor_averaging relabel_share",
    "Goals": "conditioning sprint_share gait_share sprint_price pace_price gait_weight gait_pace "
    "warm_up_speed speed_scale",
    "PPO": "ppo_share expert_share pace_share pilot_share ppo_robots ppo_rounds pace_rounds "
    "ppo_horizon ppo_noise ppo_entropy "
    "ppo_divergence expert_starts expert_trial expert_haste expert_push fall_cost "
    "edge_cost jerk_cost stride_cost trot_pay",
    "Verification": "candidates reserve_size cell_episodes front_episodes robust_episodes "
    "audit_episodes verification_share",
}

_ELSEWHERE = {"robot", "preset", "simulator"}


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    if isinstance(value, float):
        return f"{float(f'{value:.2g}') if not 0.98 < value < 1 else value:.3g}"
    return "mild" if isinstance(value, dict) else str(value).lower()


@cache
def _resolved(robot: str, preset: str) -> Settings:
    return resolve(ROBOTS[robot], {"preset": preset}, accelerator=False)


def _default(name: str, preset: str) -> str:
    values = [getattr(_resolved(robot, preset), name) for robot in ROBOTS]
    if len(set(map(_text, values))) == 1:
        return _text(values[0])
    return f"{_text(min(values))} to {_text(max(values))}"


def _row(name: str) -> str:
    label = f"**`{name}`**" if is_acceleration(name) else f"`{name}`"
    quick, paper = _default(name, "quick"), _default(name, "paper")
    default = quick if quick == paper else f"{quick}; {paper}"
    return f"- {label} ({default}): {Settings.model_fields[name].description}\n"


def page() -> str:
    listed = " ".join(SUBJECTS.values()).split()
    assert sorted(listed) == sorted(Settings.model_fields.keys() - _ELSEWHERE)
    lists = (
        f"\n## {subject}\n\n" + "".join(map(_row, names.split()))
        for subject, names in SUBJECTS.items()
    )
    return INTRODUCTION + "".join(lists)


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page())
