"""Which robot an environment holds, and how it differs from the one a controller knows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import gymnasium
import mujoco
import numpy as np

from mocontrol.errors import InputError
from mocontrol.robots import ROBOTS, Robot
from mocontrol.robots.model import Model
from mocontrol.runtime.origin import Origin
from mocontrol.runtime.structure import Simulation, simulations
from mocontrol.simulators import BRAX_OWN
from mocontrol.tasks import observation_of

_PHYSICS = {
    "friction": ("geom_friction", "pair_friction"),
    "masses": ("body_mass", "body_inertia", "body_ipos"),
    "motor strengths": (
        "actuator_gear",
        "actuator_gainprm",
        "actuator_biasprm",
        "actuator_ctrlrange",
        "actuator_forcerange",
    ),
    "sizes of parts": ("geom_size", "body_pos"),
    "joints": ("dof_damping", "dof_armature", "dof_frictionloss", "jnt_stiffness", "jnt_range"),
    "contacts": (
        "geom_solref",
        "geom_solimp",
        "geom_margin",
        "geom_condim",
        "geom_contype",
        "geom_conaffinity",
    ),
    "places of parts": ("geom_pos", "geom_quat"),
}
_OPTIONS = {
    "gravity or integrator": ("gravity", "integrator"),
    "air": ("wind", "density", "viscosity"),
    "solver options": ("timestep", "solver", "iterations", "cone", "impratio", "disableflags"),
}

_CHANGES = {
    "observations": {
        "ObservationWrapper",
        "VectorObservationWrapper",
        "FrameStackObservation",
        "MaxAndSkipObservation",
        "VecNormalize",
    },
    "actions": {"ActionWrapper", "VectorActionWrapper", "MaxAndSkipObservation", "RepeatAction"},
}
"""By the names of a wrapper's classes, so that Stable-Baselines3 need not be imported."""

_HARMLESS = {"ClipAction", "FlattenObservation", "DtypeObservation"}


def _joints(model: mujoco.MjModel) -> list[str]:
    return [model.joint(index).name for index in range(model.njnt)]


def identify(env: Any) -> Robot:
    """The robot in `env`, or in the first member of a vector of them."""
    return _robot_of(next(simulations(env)))


def _robot_of(simulation: Simulation) -> Robot:
    """Known by its joints: HalfCheetah and Walker2d have the same sizes."""
    if isinstance(own := getattr(simulation.env, "robot", None), Robot):
        return own
    for robot in ROBOTS.values():
        model = simulation.model
        if model.nq == robot.positions and _joints(model) == _joints(Model(robot).mj):
            return robot
    raise InputError(
        f"{simulation.env} holds none of these robots: {', '.join(ROBOTS)}. Use agent.make_env()."
    )


def differences(origin: Origin, env: Any) -> list[str]:
    """How `env` differs from the origin's. Raises if a controller cannot run there at all."""
    robot, members = origin.robot, list(simulations(env))
    if (found := _robot_of(members[0])).name != robot.name:
        raise InputError(
            f"This controller is for {robot.name}, but the environment holds {found.name}. "
            f"Use agent.make_env(), or load a repertoire for {found.name}."
        )
    space: gymnasium.Space[Any] = getattr(env, "single_observation_space", env.observation_space)
    size = observation_of(robot).size
    if space.shape not in ((size,), (size + robot.extra_observations,)):
        raise InputError(
            f"The environment's observations have shape {space.shape}, but the controller takes "
            f"the {size} numbers of {origin.env_id}. Remove the wrapper or option "
            "that changes them."
        )
    expected, changes = Model(robot), list[str]()
    for member in members:
        changes += _physics(origin, expected, member)
        changes += (change for wrapper in member.wrappers for change in _wrapping(wrapper))
    return list(dict.fromkeys(changes))


def _physics(origin: Origin, expected: Model, found: Simulation) -> Iterator[str]:
    theirs = getattr(found.env, "simulator", "MuJoCo")
    ours = origin.simulator if origin.simulator in BRAX_OWN else "MuJoCo"
    if theirs != ours:
        yield f"its physics is {theirs}, not {ours}"
    if hasattr(found.env, "task") and (varied := found.env.task.worlds.varied):
        yield f"its conditions vary: {', '.join(sorted(varied))}"
        return
    if (theirs, ours) != ("MuJoCo", "MuJoCo"):
        return
    for table, a, b in (
        (_PHYSICS, found.model, expected.mj),
        (_OPTIONS, found.model.opt, expected.mj.opt),
    ):
        for label, fields in table.items():
            if not all(_same(getattr(a, name), getattr(b, name)) for name in fields):
                yield f"different {label}"
    if not _same(found.seconds, expected.dt):
        yield f"a step lasts {found.seconds:g} s, not {expected.dt:g} s"


def _same(a: Any, b: Any) -> bool:
    return np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=1e-3, atol=1e-6)


def _wrapping(wrapper: Any) -> Iterator[str]:
    kind = wrapper if isinstance(wrapper, type) else type(wrapper)
    names = {each.__name__ for each in kind.__mro__}
    if kind.__name__ in _HARMLESS or getattr(wrapper, "norm_obs", None) is False:
        return
    rescales = kind.__name__ == "RescaleAction" and kind is not wrapper
    if rescales and wrapper.action_space == wrapper.env.action_space:
        return
    for what, changers in _CHANGES.items():
        if names & changers:
            yield f"{kind.__name__} changes the {what}"
