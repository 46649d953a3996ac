"""What is inside an environment: its wrappers, and the simulations that it steps."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import gymnasium
import mujoco

from mocontrol.errors import InputError


@dataclass(frozen=True)
class Simulation:
    """One robot of a single or a vector environment."""

    env: Any
    """Unwrapped. If it is in another process, one like it."""
    model: mujoco.MjModel
    """As it is now, wherever it is."""
    seconds: float
    """Of a step."""
    wrappers: tuple[Any, ...]
    """Outermost first. Of those in another process, the class may stand for the wrapper."""


def simulations(env: Any) -> Iterator[Simulation]:
    """Takes Gymnasium's and Stable-Baselines3's environments."""
    wrappers, inner = [], env
    while (below := _wrapped_by(inner)) is not None:
        wrappers.append(inner)
        inner = below
    if isinstance(getattr(inner, "model", None), mujoco.MjModel):
        members: Any = [Simulation(inner, inner.model, inner.dt, ())]
    elif hasattr(inner, "envs"):
        members = (found for member in inner.envs for found in simulations(member))
    elif hasattr(inner, "get_attr"):
        members = _in_other_processes(inner)
    else:
        raise InputError(
            f"{env} is not a MuJoCo environment. Use agent.make_env(), or "
            "gymnasium.make(agent.env_id)."
        )
    for each in members:
        yield Simulation(each.env, each.model, each.seconds, (*wrappers, *each.wrappers))


def _wrapped_by(env: Any) -> Any:
    if isinstance(env, gymnasium.Wrapper | gymnasium.vector.VectorWrapper):
        return env.env
    return getattr(env, "venv", None)


def _in_other_processes(vector: Any) -> Iterator[Simulation]:
    """A pickled environment is made anew, without its changes. So its model is fetched apart."""
    if hasattr(vector, "env_fns"):
        alike = _made_again(vector.env_fns)
    else:
        alike = map(_by_name, vector.get_attr("unwrapped"), vector.env_method("__str__"))
    for at, (env, wrappers) in enumerate(alike):
        if not at:  # By now it is known to have a model. A worker that is asked in vain dies.
            models, seconds = vector.get_attr("model"), vector.get_attr("dt")
        yield Simulation(env, models[at], seconds[at], wrappers)


def _made_again(makers: list[Any]) -> Iterator[tuple[Any, tuple[Any, ...]]]:
    for make in makers:
        with make() as env:
            found = next(simulations(env))
        yield found.env, found.wrappers


def _by_name(env: Any, description: str) -> tuple[Any, tuple[Any, ...]]:
    """A wrapper prints as `<Name<...>>`."""
    classes = (
        getattr(gymnasium.wrappers, name, None) for name in re.findall(r"<(\w+)", description)
    )
    return next(simulations(env)).env, tuple(filter(None, classes))
