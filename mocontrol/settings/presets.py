"""Presets: the settings in which each differs from the paper."""

from __future__ import annotations

from typing import Any

from mocontrol.robots import Robot
from mocontrol.settings.schema import EXTRA_SOURCES, LATER_SHARES, SHARES

Values = dict[str, Any]

MOST_STARTS = 64
STARTS_GROWTH = 0.6
"""The power of a run's length with which the expert's starts grow: 6 times the time, 3 times."""

MULTIPROCESSORS, MOST_MULTIPROCESSORS = 128, 512
"""That `gpu` fills where their number is not known, and at most."""

STEPS_BESIDE_A_ROUND = 50
"""That a batch's episodes make on a GPU, while a learner practises for one round and learns."""

RESERVE_PER_MINUTE = 150
MOST_RESERVE_ADDED = 7500

_QUICK: Values = {
    "minutes": 10.0,
    "scoring": "deployment",
    "drift_cost": 2.0,
    "fixed_start": False,
    "integrator": "stock",
    "cells": 64,
    "front_size": 10,
    "breed_in_conditions": False,
    "line_sigma": 0.25,
    "sigma_range": 20.0,
    "buffer_size": 300_000,
    "critic_hidden": (128, 128),
    "critic_steps": 15,
    "gradient_steps": 5,
    "critic_rate": 1.5e-3,
    "actor_rate": 5e-4,
    "policy_rate": 3e-4,
    "policy_noise": 0.15,
    "noise_clip": 0.3,
    "target_rate": 0.05,
    "conditioning": "targets",
    "reevaluation_share": 0.07,
    "confirmation_share": 0.25,
    "confirmation_episodes": 4,
    "pace_share": 0.3,
    "pace_rounds": 14,
    "expert_trial": 360,
    "expert_haste": 14,
    "n_step": 3,
    "alive_bonus": 1.0,
    "reward_scale": 0.1,
    "layer_norm": True,
    "action_penalty": 0.01,
    "actor_averaging": 0.995,
    "scale_observations": True,
    "overlap": True,
    "relabel_share": 0.25,
    "candidates": 1000,
    "reserve_size": 320,
    "export_size": 560,
    "cell_episodes": 20,
    "front_episodes": 200,
    "robust_episodes": 10,
}

MILD = {"level": 0.5, "mass": [0.9, 1.1], "uneven": 0.0}
"""The conditions in which a robot that is not steered has its robustness measured."""

_SERVOS: Values = {
    "ppo_noise": 0.7,
    "jerk_cost": 2.0,
    "stride_cost": 0.4,
    "trot_pay": 2.0,
    "edge_cost": 4.0,
}
"""With less noise, soft servos never lift a heavy robot's feet, and it learns to skate."""


_STEERED: Values = {
    "conditions": {"level": 1.0},
    "breed_in_conditions": True,
    "pilot_share": 0.65,
    "policy_hidden": (128, 128),
    "ppo_robots": 512,
    "ppo_noise": 0.23,
    "ppo_horizon": 0.7,
    "ppo_divergence": 0.028,
    "batch_size": 400,
    "episode_length": 302,
    "genetic_share": 1.0,
    "iso_sigma": 0.15,
    "line_sigma": 0.5,
    "sigma_range": 6.0,
    "confirmation_share": 0.6,
    "confirmation_episodes": 5,
    "conditioning": "none",
    **dict.fromkeys(SHARES, 0.0),
    **dict.fromkeys(EXTRA_SOURCES, 0.0),
    "reserve_size": 0,
    "verification_share": 0.13,
    "candidates": 500,
    "export_size": 240,
    "cell_episodes": 2,
    "front_episodes": 20,
    "robust_episodes": 8,
}
"""Its figures are from the model's own world, where its episodes hardly differ."""

_VERIFIED_IN_MUJOCO: Values = {
    "candidates": 200,
    "export_size": 90,
    "cell_episodes": 5,
    "front_episodes": 30,
}
"""There an episode costs twenty times as much."""


def _derived(robot: Robot) -> Values:
    """What follows from the robot's size, its joints, its rate of control, and if it can fall."""
    # A misspelt setting needs no MuJoCo.
    from mocontrol.controllers.oscillators import obstacle
    from mocontrol.physics.coverage import exact_on

    planar, balances, seconds = robot.planar, robot.balances, robot.step_seconds
    pace_price = 0.8 * robot.speed_scale / robot.actions
    # Each joint makes a step dearer, a gait frailer, and practice more of the work.
    ease = min(9 / robot.velocities, 1)
    batch_size = 16 * max(round(26 * ease**3.5), 3)
    values = {
        # A biped may fall late, and a short episode would not show it.
        "episode_length": min(max(round((25 if planar else 10) / seconds), 200), 1000),
        "discount": min(max(1 - seconds / 0.9, 0.9), 0.995),
        "speed_scale": robot.speed_scale,
        "warm_up_speed": 0.3 * robot.speed_scale,
        "pace_price": pace_price,
        "sprint_price": (0.03 if planar else 0.07 if balances else 0.4) * pace_price,
        "batch_size": batch_size,
        "injection_share": max(0.007, 1.1 / batch_size),  # At least one offspring.
        "genetic_share": 1 - 0.05 / ease,
        "replay_share": 0.03 / ease,
        "iso_sigma": max(0.03 * ease**4.5, 0.004),
        "ppo_robots": 32 * max(robot.actions, 8),
        "mirror_share": 0.03 if len(robot.feet) > 1 else 0.0,
        "rhythm_share": 0.0 if balances or obstacle(robot, (64, 64)) else 0.2,
    }
    if planar:
        # Steps are cheap enough for an expert, and for several starts. With speed left to it, the
        # other learners look for gaits.
        values |= {"expert_share": 0.007, "expert_starts": 5, "expert_push": 1.6 * balances}
        values |= {"ppo_noise": 0.6, "ppo_entropy": 0.002}
        values |= {"sprint_share": 0.2, "gait_share": 0.5, "gait_pace": 0.8}
    else:
        # Each motor's noise earns entropy, and a gait that is learnt in much noise is wasteful.
        values |= {"ppo_noise": 0.45, "ppo_entropy": 0.032 / robot.actions}
        values |= {"sprint_share": 0.5, "gait_share": 0.2}
    # In a plane, a gait that balances is smooth enough in its genes for an evolution strategy.
    values |= {"es_share": 0.08} if planar and balances else {"ppo_share": 0.035 / ease}
    if robot.can_fall:
        horizon = min(max(1.45 * robot.stature**0.5, 0.5), 3)  # A pendulum's time, scaled.
        values |= {"ppo_horizon": horizon, "ppo_divergence": max(0.06 * ease**1.5, 0.03)}
    else:
        # It need not look far ahead, and only bold steps take it out of a slow first gait. At speed
        # it stumbles now and then, so the search keeps it well clear of rolling over.
        values |= {"ppo_horizon": 0.6, "ppo_divergence": 0.15, "overturn_margin": 0.3}
    values["gait_weight"] = 2.0 if robot.can_fall else 6.0
    if balances:
        values["fall_cost"] = 0.0 if planar else 1.0
    else:  # It seldom falls, and would learn too little from that alone.
        values |= {"fall_cost": 3.0, "edge_cost": 40.0 if robot.can_fall else 4.0}
    rounded = {
        name: type(value)(f"{value:.{4 if isinstance(value, int) else 3}g}")
        for name, value in values.items()
    }
    own = {"conditions": MILD} | (_SERVOS if robot.energy == "power" else {})
    return (
        rounded
        | (_STEERED if robot.task == "steer" else own)
        | ({} if exact_on(robot) else _VERIFIED_IN_MUJOCO)
    )


PRESETS: dict[str, Values] = {
    "smoke": {
        "minutes": None,
        "iterations": 8,
        "batch_size": 16,
        "cells": 16,
        "front_size": 4,
        "buffer_size": 20_000,
        "critic_hidden": (32, 32),
        "critic_batch": 64,
        "critic_steps": 50,
        "gradient_steps": 4,
        "episode_length": 60,
        "injection_share": 0.25,
        "conditions": None,
        "reevaluation_share": 0.125,
        "replay_share": 1.0,
        "genetic_share": 0.5,
        **dict.fromkeys(LATER_SHARES, 0.0),
        "pace_share": 0.0,
        "candidates": 8,
        "reserve_size": 0,
        "export_size": 6,
        "cell_episodes": 2,
        "front_episodes": 3,
        "audit_episodes": 1,
    },
    "quick": {},
    "gpu": {
        "minutes": 5.0,
        "front_size": 16,
        "candidates": 1400,
        "reevaluation_share": 0.01,
        "replay_share": 0.02,
        "critic_steps": 100,
    },
    "full": {
        "minutes": 60.0,
        "batch_size": 1024,
        "ppo_robots": 1024,
        "cells": 128,
        "buffer_size": 2_000_000,
        "critic_hidden": (256, 256),
        "critic_steps": 200,
        "critic_rate": 1e-3,
        "candidates": 2000,
        "export_size": 1000,
        "front_episodes": 300,
        "checkpoint_seconds": 300.0,
    },
    "paper": {
        "iterations": 4000,
        "candidates": 2000,
        "export_size": 1000,
        "checkpoint_seconds": 600.0,
    },
}

FOR_AN_ENV: Values = {
    "iterations": 200,
    "batch_size": 64,
    "cells": 16,
    "front_size": 10,
    "policy_hidden": (32, 32),
    "iso_sigma": 0.05,
    "line_sigma": 0.25,
    "sigma_range": 10.0,
    "reevaluation_share": 0.125,
    "cell_episodes": 10,
    "buffer_size": 300_000,
    "critic_hidden": (64, 64),
    "critic_steps": 600,
    "gradient_steps": 30,
    "critic_rate": 1e-3,
    "actor_rate": 1e-3,
    "target_rate": 0.02,
    "n_step": 3,
    "action_penalty": 0.01,
    "reward_scale": 0.1,
}
"""The defaults of `train_env`."""

OPEN_TO_AN_ENV = (
    *("minutes", "seed", "algo", "objectives", "episode_length", "checkpoint_seconds"),
    *("genetic_share", "critic_batch", "policy_rate", "discount"),
)
"""Its other settings, whose defaults are the paper's."""

_UNCONDITIONED: Values = {"conditioning": "none", "injection_share": 0.0}


def starts_within(minutes: float, starts: int) -> int:
    """The expert's starts in a run of `minutes`, given those in `quick`'s own time.

    A longer run can afford more, and needs them: it seldom betters the gait of the best.
    """
    if starts == 1:
        return 1
    scaled: float = starts * (minutes / _QUICK["minutes"]) ** STARTS_GROWTH
    return min(max(round(scaled), 1), MOST_STARTS)


def reserve_within(minutes: float, robot: Robot, values: Values) -> Values:
    """Room for more candidates than in `values`, where a run of `minutes` needs it.

    Given time, a robot that is stable in a plane runs so fast that few of its best stay upright
    often enough for verification. To find those, it must remember all that ever led.
    """
    if not robot.planar or robot.balances or not values.get("reserve_size"):
        return {}
    extra_minutes = max(minutes - _QUICK["minutes"], 0)
    added = min(round(RESERVE_PER_MINUTE * extra_minutes), MOST_RESERVE_ADDED)
    return {name: values[name] + added for name in ("reserve_size", "candidates")}


def _filling(multiprocessors: int) -> Values:
    """Half the multiprocessors get four warps of 32 episodes, and the others two of practice.

    More would make each step slower, and the search needs iterations more than it needs episodes.
    """
    filled = min(multiprocessors, MOST_MULTIPROCESSORS)
    return {"batch_size": 64 * filled, "ppo_robots": 32 * filled}


def preset_values(preset: str, robot: Robot, algo: str, multiprocessors: int) -> Values:
    """What `preset` sets for this robot and algorithm."""
    values = dict(PRESETS[preset])
    if preset != "paper":
        # The others are `quick`, with sizes of their own.
        values = _QUICK | _derived(robot) | values
    if preset == "gpu":
        values |= _filling(multiprocessors or MULTIPROCESSORS)
        rounds = values["episode_length"] // STEPS_BESIDE_A_ROUND
        values |= {"ppo_rounds": rounds, "pace_rounds": rounds}
    if robot.task == "steer" and preset == "smoke":
        values |= {
            "genetic_share": 1.0,
            "ppo_robots": 16,
            "robust_episodes": 1,
            "conditions": _STEERED["conditions"],
            **dict.fromkeys(SHARES, 0.0),
        }
    if algo not in ("mome-pgx", "mome-pgx-adaptive"):
        values |= dict.fromkeys(EXTRA_SOURCES, 0.0)
    if algo == "mome-p2c":
        values |= {"conditioning": "preferences", "injection_share": 0.25}
    elif algo == "mome-pgx-adaptive":
        values["adaptive_shares"] = True
    elif algo != "mome-pgx":
        # A baseline with the conditioned actor would no longer be that baseline.
        values |= _UNCONDITIONED
        if algo in ("pga-me", "nsga2", "spea2"):
            # A passive archive cannot take a score back.
            values |= {"reevaluation_share": 0.0, "confirmation_share": 0.0}
    return values
