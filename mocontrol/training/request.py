"""A request to train, checked whole before JAX is imported or a file is written."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mocontrol.errors import InputError, require
from mocontrol.hardware.memory import check_fits
from mocontrol.repertoire import store
from mocontrol.repertoire.locate import locate, shown
from mocontrol.robots import ROBOTS, Robot
from mocontrol.scoring import objectives as builtin
from mocontrol.scoring.objectives import Descriptor, Objective
from mocontrol.settings.resolve import clean, resolve, resolve_resumed
from mocontrol.settings.schema import Settings
from mocontrol.settings.upgrades import upgraded
from mocontrol.simulators import BRAX_OWN
from mocontrol.tasks import Conditions, observation_of
from mocontrol.text import given_path, read_toml
from mocontrol.training import checkpoint
from mocontrol.training import folder as run_folder
from mocontrol.training.own_code import OwnCode, separate
from mocontrol.training.robot_file import Found, find_robot

if TYPE_CHECKING:
    from mocontrol.search.emitters.base import Emitter


@dataclass(frozen=True, kw_only=True)
class Request:
    found: Found
    given: dict[str, Any]
    """The user's settings, with functions replaced by their names."""
    stored: dict[str, Any] | None
    """The settings of the run that is resumed."""
    out: Path | None
    own: OwnCode
    source: store.Stored | None

    @classmethod
    def check(
        cls,
        which: Robot | str | os.PathLike[str],
        overrides: Mapping[str, Any],
        *,
        out: str | os.PathLike[str] | None = None,
        config: str | os.PathLike[str] | None = None,
        resume: bool = False,
    ) -> Request:
        found = find_robot(_carried(which, out) if resume else which)
        robot = found.robot
        given = (
            clean(upgraded(read_toml(given_path(config, "config")))) if config is not None else {}
        )
        overrides = {name: value for name, value in overrides.items() if value is not None}
        overrides, own = separate(overrides, robot)
        if isinstance(overrides.get("start_from"), os.PathLike):
            overrides["start_from"] = os.fspath(overrides["start_from"])
        given |= clean(overrides)

        folder, stored, source = None if out is None else given_path(out, "out"), None, None
        if resume:
            folder = folder or run_folder.latest_run(robot.name)
            stored = run_folder.stored_settings(folder)
            robot = (found := _as_it_began(found, folder)).robot
            if "start_from" in stored:
                given.pop("start_from", None)  # The run keeps its own copy of those controllers.
        elif given.get("start_from") is not None:
            source = _source(str(given["start_from"]), robot)
            given = {"policy_hidden": source.network.sizes[1:-1]} | given
        request = cls(
            found=found,
            given=given,
            stored=stored,
            out=folder,
            own=own,
            source=source,
        )
        request._check_settings()
        return request

    @property
    def robot(self) -> Robot:
        return self.found.robot

    def settings(self, *, accelerator: bool, multiprocessors: int = 0) -> Settings:
        """The arguments are those of `resolve`."""
        if self.stored is not None:
            return resolve_resumed(self.stored, self.robot.name, self.given)
        settings = resolve(
            self.robot, self.given, accelerator=accelerator, multiprocessors=multiprocessors
        )
        if not settings.rhythm_share or not (needed := _rhythms_need(settings, self.robot)):
            return settings
        if "rhythm_share" in self.given:
            raise InputError(f"rhythm_share needs {needed}. Set rhythm_share=0.")
        return settings.model_copy(update={"rhythm_share": 0.0})

    def objectives(self, settings: Settings) -> tuple[Objective, ...]:
        unmet = (
            set(settings.objectives)
            - self.own.objectives.keys()
            - builtin.builtin_objectives(self.robot).keys()
        )
        if unmet and self.stored is not None:
            raise InputError(
                f"The run's objective {unmet.pop()!r} is a Python function. Pass objectives= again."
            )
        return tuple(
            self.own.objectives.get(name) or builtin.builtin_objective(self.robot, name)
            for name in settings.objectives
        )

    def descriptor(self, settings: Settings) -> Descriptor:
        if settings.descriptor and not self.own.descriptor:
            raise InputError(
                "A descriptor other than foot contacts is a function. Pass descriptor= from Python."
            )
        return self.own.descriptor or builtin.foot_contacts(self.robot)

    def emitters(self, settings: Settings) -> list[tuple[Emitter, float]]:
        if settings.emitters and not self.own.emitters:
            raise InputError(
                f"The emitter {next(iter(settings.emitters))!r} is a Python object. "
                "Pass emitters= from Python."
            )
        return self.own.emitters

    def _check_settings(self) -> None:
        settings = self.settings(accelerator=False)
        self.objectives(settings)
        self.descriptor(settings)
        self.emitters(settings)
        Conditions.parse(settings.conditions).motor_factors(self.robot)
        if self.source and settings.policy_hidden != self.source.network.sizes[1:-1]:
            raise InputError(
                f"The controllers of {shown(self.source.path)} have hidden layers "
                f"{self.source.network.sizes[1:-1]}. Leave policy_hidden unset."
            )
        if settings.tensorboard:
            require("tensorboardX", "tensorboard")
        # An accelerator's own limit is checked once JAX has found it; the host needs the room too.
        check_fits(settings, self.robot, None)


def _carried(which: Robot | str | os.PathLike[str], out: Any) -> Robot | str | os.PathLike[str]:
    """A run carries its robot, so the name alone resumes it."""
    if out is None or not isinstance(which, str) or which in ROBOTS or Path(which).suffix:
        return which
    saved = checkpoint.latest(given_path(out, "out"))
    return saved.header.robot if saved and saved.header.robot.name == which else which


def _as_it_began(found: Found, folder: Path) -> Found:
    """Before format 3 a robot file had other defaults, so only the run still has its robot."""
    saved = checkpoint.latest(folder) if found.robot.files else None
    if not saved or saved.version >= 3 or saved.header.robot.name != found.robot.name:
        return found
    # Its later checkpoints are of today's format, and the name alone resumes from those.
    return Found(
        saved.header.robot, found.robot.name, notes=("Using the robot stored in the run.",)
    )


def _rhythms_need(settings: Settings, robot: Robot) -> str | None:
    from mocontrol.controllers.oscillators import obstacle

    if settings.simulator in BRAX_OWN:
        return "Gymnasium's own physics, which the default --simulator has"
    if settings.objectives[0] != "speed":
        return "speed as the first objective"
    return obstacle(robot, settings.policy_hidden)


def _source(which: str, robot: Robot) -> store.Stored:
    source = store.read(locate(which).path)
    theirs = source.robot
    if (theirs.name, observation_of(theirs).size, theirs.actions) != (
        robot.name,
        observation_of(robot).size,
        robot.actions,
    ):
        raise InputError(
            f"{shown(source.path)} holds controllers for {theirs.name}, which do not fit this "
            f"{robot.name}."
        )
    return source
