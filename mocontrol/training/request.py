"""A request to train, checked whole before JAX is imported or a file is written."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mocontrol import objectives as builtin
from mocontrol.errors import InputError, require
from mocontrol.objectives import Descriptor, Objective, Steps
from mocontrol.repertoire import store
from mocontrol.repertoire.locate import locate
from mocontrol.robots import Robot
from mocontrol.robots import builtin as builtin_robot
from mocontrol.simulators import BRAX_OWN
from mocontrol.text import items, number, read_toml
from mocontrol.training import folder as run_folder
from mocontrol.training.memory import check_fits
from mocontrol.training.resolve import clean, resolve, resolve_resumed
from mocontrol.training.settings import Settings


def find_robot(which: str | os.PathLike[str]) -> Robot:
    """A built-in robot by name, or a user's by the path of its TOML file."""
    if not isinstance(which, str | os.PathLike):
        raise InputError(f"A robot is a name or the path of a TOML file, not {which!r}.")
    path = Path(which).expanduser()
    if path.suffix.lower() == ".xml":
        raise InputError(
            f"{path} is a model. Give a TOML file that names it and its feet; see "
            "docs/own-robots.md."
        )
    if path.suffix.lower() != ".toml":
        return builtin_robot(str(which))
    from mocontrol.robots.custom import read_robot

    return read_robot(path)


@dataclass(frozen=True)
class Request:
    robot: Robot
    robot_argument: str
    """How the user named the robot, for the commands that are printed."""
    given: dict[str, Any]
    """The user's settings, with functions replaced by their names."""
    stored: dict[str, Any] | None
    """The settings of the run that is resumed."""
    out: Path | None
    functions: dict[str, Objective]
    own_descriptor: Descriptor | None
    source: store.Stored | None

    @classmethod
    def check(
        cls,
        which: Robot | str | os.PathLike[str],
        out: str | os.PathLike[str] | None,
        config: str | os.PathLike[str] | None,
        overrides: Mapping[str, Any],
        *,
        resume: bool,
    ) -> Request:
        robot = which if isinstance(which, Robot) else find_robot(which)
        argument = which.name if isinstance(which, Robot) else os.fspath(which)
        given = clean(read_toml(Path(config).expanduser())) if config is not None else {}
        overrides = {name: value for name, value in overrides.items() if value is not None}
        functions, descriptor = {}, None
        if "objectives" in overrides:
            listed = [_objective(each) for each in items(overrides["objectives"])]
            functions = {each.name: each for each in listed if isinstance(each, Objective)}
            overrides["objectives"] = [getattr(each, "name", each) for each in listed]
        if "descriptor" in overrides and (
            callable(overrides["descriptor"]) or isinstance(overrides["descriptor"], Descriptor)
        ):
            descriptor = _descriptor(overrides["descriptor"], robot)
            overrides["descriptor"] = descriptor.names
        if isinstance(overrides.get("start_from"), os.PathLike):
            overrides["start_from"] = os.fspath(overrides["start_from"])
        given |= clean(overrides)

        folder, stored, source = None if out is None else Path(out).expanduser(), None, None
        if resume:
            folder = folder or run_folder.latest_run(robot.name)
            stored = run_folder.stored_settings(folder)
            if "start_from" in stored:
                given.pop("start_from", None)  # The run keeps its own copy of those controllers.
        elif given.get("start_from") is not None:
            source = _source(str(given["start_from"]), robot)
            given = {"policy_hidden": source.network.sizes[1:-1]} | given
        request = cls(robot, argument, given, stored, folder, functions, descriptor, source)
        request._check_settings()
        return request

    def settings(self, *, accelerator: bool) -> Settings:
        if self.stored is not None:
            return resolve_resumed(self.stored, self.robot.name, self.given)
        settings = resolve(self.robot.name, self.given, accelerator=accelerator)
        if not settings.rhythm_rate or not (needed := _rhythms_need(settings, self.robot)):
            return settings
        if "rhythm_rate" in self.given:
            raise InputError(f"rhythm_rate needs {needed}. Set rhythm_rate=0.")
        return settings.model_copy(update={"rhythm_rate": 0.0})

    def objectives(self, settings: Settings) -> tuple[Objective, ...]:
        unmet = (
            set(settings.objectives)
            - self.functions.keys()
            - builtin.builtin_objectives(self.robot).keys()
        )
        if unmet and self.stored is not None:
            raise InputError(
                f"The run's objective {unmet.pop()!r} is a Python function. Pass objectives= again."
            )
        return tuple(
            self.functions.get(name) or builtin.builtin_objective(self.robot, name)
            for name in settings.objectives
        )

    def descriptor(self, settings: Settings) -> Descriptor:
        if settings.descriptor and not self.own_descriptor:
            raise InputError(
                "A descriptor other than foot contacts is a function. Pass descriptor= from Python."
            )
        return self.own_descriptor or builtin.foot_contacts(self.robot)

    def _check_settings(self) -> None:
        settings = self.settings(accelerator=False)
        self.descriptor(settings)
        for objective in self.objectives(settings):
            if objective.name in self.functions:
                if objective.name in builtin.builtin_objectives(self.robot):
                    raise InputError(
                        f"{objective.name!r} is a built-in objective. Give yours another name."
                    )
                number(objective.worst, f"worst of {objective.name}")
                number(objective.scale, f"scale of {objective.name}", 1e-12)
                _try_function(objective.function, objective.name, self.robot, ())
        if self.source and settings.policy_hidden != self.source.network.sizes[1:-1]:
            raise InputError(
                f"The controllers of {self.source.path} have hidden layers "
                f"{self.source.network.sizes[1:-1]}. Leave policy_hidden unset."
            )
        if settings.tensorboard:
            require("tensorboardX", "tensorboard")
        # An accelerator's own limit is checked once JAX has found it; the host needs the room too.
        check_fits(settings, self.robot, None)


def _rhythms_need(settings: Settings, robot: Robot) -> str | None:
    from mocontrol.training.oscillators import obstacle

    if settings.simulator in BRAX_OWN:
        return "Gymnasium's own physics, as in --simulator mujoco or brax"
    return obstacle(robot, settings.policy_hidden)


def _source(which: str, robot: Robot) -> store.Stored:
    source = store.read(locate(which).path)
    theirs = source.robot
    if (theirs.name, theirs.observations, theirs.actions) != (
        robot.name,
        robot.observations,
        robot.actions,
    ):
        raise InputError(
            f"{source.path} holds controllers for {theirs.name}, which do not fit this "
            f"{robot.name}."
        )
    return source


def _objective(given: Any) -> Any:
    """A bare function is an objective to maximise, under its own name."""
    return Objective(getattr(given, "__name__", ""), given) if callable(given) else given


def _descriptor(given: Any, robot: Robot) -> Descriptor:
    if not isinstance(given, Descriptor):
        shape = _try_function(given, "The descriptor", robot, None)
        given = Descriptor(tuple(f"trait{at}" for at in range(shape[-1])), given)
    _try_function(given.function, "The descriptor", robot, (len(given.names),))
    return Descriptor(tuple(given.names), given.function)


def _try_function(
    function: Any, name: str, robot: Robot, trailing: tuple[int, ...] | None
) -> tuple[int, ...]:
    """Trace a user's function as the search will, and check the shape of its result."""
    import jax

    lead = (3, 7)
    widths = (
        (robot.observations,),
        (robot.actions,),
        (robot.actions,),
        (),
        (),
        (),
        (len(robot.feet),),
    )
    steps = Steps(*(jax.ShapeDtypeStruct(lead + width, np.float32) for width in widths))
    try:
        shape = tuple(jax.eval_shape(function, steps).shape)
    except Exception as error:
        raise InputError(
            f"{name} failed on a trial batch ({type(error).__name__}: "
            f"{str(error).splitlines()[0] if str(error) else ''}). "
            "It gets a mocontrol.Steps; use operators, array methods and jax.numpy."
        ) from error
    if shape != lead + (shape[2:3] or (1,) if trailing is None else trailing):
        wanted = "[episodes, steps]" if trailing == () else "[episodes, steps, one per name]"
        raise InputError(
            f"{name} must return {wanted}, but gave shape {shape} for {lead[0]} episodes of "
            f"{lead[1]} steps."
        )
    return shape
