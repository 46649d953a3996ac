"""Train a repertoire of walking controllers, pick one, and run it in Gymnasium."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from mocontrol.errors import (
    InputError,
    MissingDependencyError,
    MocontrolError,
    NoControllerError,
    StorageError,
    TrainingError,
    TrainingInterrupted,
)

if TYPE_CHECKING:
    from mocontrol.runtime.agent import Agent, load_agent
    from mocontrol.runtime.damage import damage
    from mocontrol.runtime.env_repertoire import EnvAgent, EnvRepertoire
    from mocontrol.runtime.gait_info import GaitInfo
    from mocontrol.runtime.preference_env import PreferenceEnv
    from mocontrol.runtime.repertoire import Repertoire, load
    from mocontrol.scoring.objectives import Descriptor, Objective, Steps
    from mocontrol.tasks.conditions import Conditions
    from mocontrol.tasks.terms import Moment, Term
    from mocontrol.training.env_run import train_env
    from mocontrol.training.progress import Progress
    from mocontrol.training.run import finish, train

__version__ = "0.1.0"

__all__ = [
    "Agent",
    "Conditions",
    "Descriptor",
    "EnvAgent",
    "EnvRepertoire",
    "GaitInfo",
    "InputError",
    "MissingDependencyError",
    "MocontrolError",
    "Moment",
    "NoControllerError",
    "Objective",
    "PreferenceEnv",
    "Progress",
    "Repertoire",
    "Steps",
    "StorageError",
    "Term",
    "TrainingError",
    "TrainingInterrupted",
    "damage",
    "finish",
    "load",
    "load_agent",
    "train",
    "train_env",
]

# Imported on first use, so that picking a controller does not pay for JAX, MuJoCo or Gymnasium.
_HOMES = {
    "tasks.conditions": ("Conditions",),
    "tasks.terms": ("Moment", "Term"),
    "scoring.objectives": ("Descriptor", "Objective", "Steps"),
    "runtime.agent": ("Agent", "load_agent"),
    "runtime.damage": ("damage",),
    "runtime.env_repertoire": ("EnvAgent", "EnvRepertoire"),
    "runtime.gait_info": ("GaitInfo",),
    "runtime.preference_env": ("PreferenceEnv",),
    "runtime.repertoire": ("Repertoire", "load"),
    "training.env_run": ("train_env",),
    "training.progress": ("Progress",),
    "training.run": ("finish", "train"),
}


def __getattr__(name: str) -> Any:
    if name in ("qd", "terms"):
        return importlib.import_module(f"{__name__}.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "qd", "terms"]
