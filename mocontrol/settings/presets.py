"""Presets: the settings in which each differs from the paper."""

from __future__ import annotations

from typing import Any

Values = dict[str, Any]

_QUICK: Values = {
    "minutes": 10.0,
    "scoring": "deployment",
    "fixed_start": False,
    "batch_size": 32,
    "cells": 64,
    "front_size": 12,
    "critic_hidden": (128, 128),
    "gradient_steps": 10,
    "critic_rate": 1.5e-3,
    "actor_rate": 5e-4,
    "policy_rate": 3e-4,
    "policy_noise": 0.15,
    "noise_clip": 0.3,
    "target_rate": 0.05,
    "discount": 0.96,
    "episode_length": 200,
    "conditioning": "targets",
    "injection_share": 0.25,
    "exploration_share": 0.375,
    "reevaluation_share": 0.125,
    "n_step": 3,
    "alive_bonus": 0.5,
    "reward_scale": 0.1,
    "layer_norm": True,
    "action_penalty": 0.01,
    "actor_averaging": 0.995,
    "scale_observations": True,
    "overlap": True,
    "exploration_noise": 0.15,
    "relabel_share": 0.25,
    "sprint_share": 0.4,
    "gait_share": 0.25,
    "gait_weight": 2.0,
}

_BIPED: Values = {"episode_length": 500, "batch_size": 24, "discount": 0.99, "target_rate": 0.03}
"""For robots that step every 8 ms, and must look further ahead to keep their balance."""

_TUNED: dict[str, Values] = {
    "ant": {
        "episode_length": 160,
        "discount": 0.95,
        "n_step": 2,
        "target_rate": 0.07,
        "actor_rate": 4e-4,
        "action_penalty": 0.02,
        "sprint_price": 0.7,
        "pace_price": 1.0,
        "gait_share": 0.15,
        "sprint_share": 0.45,
        "rhythm_rate": 0.5,
        "warm_up_speed": 2.4,
        "verification_share": 0.27,
        "speed_scale": 6.0,
    },
    "halfcheetah": {
        "episode_length": 250,
        "discount": 0.95,
        "critic_batch": 128,
        "critic_steps": 500,
        "critic_rate": 2e-3,
        "actor_rate": 1.5e-3,
        "policy_noise": 0.1,
        "exploration_noise": 0.25,
        "action_penalty": 0.005,
        "sprint_share": 0.5,
        "gait_share": 0.2,
        "speed_scale": 10.0,
        "warm_up_speed": 4.0,
    },
    "hopper": _BIPED | {"alive_bonus": 1.5, "pace_price": 2.0, "speed_scale": 4.0},
    "walker2d": _BIPED
    | {"alive_bonus": 1.0, "sprint_price": 0.2, "warm_up_speed": 2.4, "speed_scale": 6.0},
}

_UNTUNED: Values = {
    "exploration_noise": 0.35,
    "actor_rate": 1e-3,
    "action_penalty": 0.003,
    "sprint_price": 0.05,
}
"""For a user's robot. One that stands by itself needs bolder exploration to start moving."""

PRESETS: dict[str, Values] = {
    "smoke": _QUICK
    | {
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
        "rhythm_rate": 0.0,
        "candidates": 8,
        "export_size": 6,
        "cell_episodes": 2,
        "front_episodes": 3,
        "audit_episodes": 1,
    },
    "quick": _QUICK,
    "full": _QUICK
    | {
        "minutes": 60.0,
        "batch_size": 256,
        "cells": 128,
        "front_size": 20,
        "buffer_size": 4_000_000,
        "critic_hidden": (256, 256),
        "critic_batch": 512,
        "critic_steps": 1000,
        "gradient_steps": 20,
        "critic_rate": 5e-4,
        "actor_rate": 3e-4,
        "candidates": 2000,
        "export_size": 450,
        "front_episodes": 60,
        "verification_share": 0.15,
        "checkpoint_seconds": 300.0,
    },
    "paper": {
        "iterations": 4000,
        "candidates": 2000,
        "export_size": 1000,
        "checkpoint_seconds": 600.0,
    },
}

_UNCONDITIONED: Values = {"conditioning": "none", "injection_share": 0.0, "exploration_share": 0.0}


def preset_values(preset: str, robot: str, algo: str) -> Values:
    """What `preset` sets for this robot and algorithm."""
    values = dict(PRESETS[preset])
    if preset != "paper":
        # A robot's tuning replaces what a preset inherits from `quick`, not the preset's own sizes.
        values |= {
            name: value
            for name, value in _TUNED.get(robot, _UNTUNED).items()
            if values.get(name) == _QUICK.get(name)
        }
    if algo not in ("mome-pgx", "mome-pgx-adaptive"):
        values.pop("rhythm_rate", None)
    if algo == "mome-p2c":
        values |= {"conditioning": "preferences", "injection_share": 0.25}
    elif algo == "mome-pgx-adaptive":
        values["adaptive_shares"] = True
    elif algo != "mome-pgx":
        # A baseline with the conditioned actor would no longer be that baseline.
        values |= _UNCONDITIONED
        if algo in ("pga-me", "nsga2", "spea2"):
            values["reevaluation_share"] = 0.0  # A passive archive cannot take a score back.
    return values
