"""From what a user calls a robot to the robot: a name, a robot file, or a bare model."""

from __future__ import annotations

import os
import tomllib
from dataclasses import dataclass
from pathlib import Path

from mocontrol.errors import InputError
from mocontrol.repertoire.outputs import output_path, write_output
from mocontrol.robots import Robot, builtin
from mocontrol.text import given_path, read_toml, shell_word

MODEL_SUFFIXES = (".xml", ".mjcf", ".urdf")


@dataclass(frozen=True)
class Draft:
    """A robot file that was guessed from a model, and is not written yet."""

    path: Path
    text: str
    robot: Robot

    def write(self) -> None:
        write_output(self.path, self.text.encode())


def draft(model: Path, out: str | None = None, *, overwrite: bool) -> Draft:
    from mocontrol.robots.custom import robot_from
    from mocontrol.robots.guess import guess_robot

    path = None if out is None else output_path(out, (".toml",), overwrite=overwrite)
    folder = path.parent if path else Path()
    guess = guess_robot(model, folder)
    path = path or output_path(f"{guess.values['name']}.toml", (".toml",), overwrite=overwrite)
    return Draft(path, guess.text(), robot_from(tomllib.loads(guess.text()), folder))


@dataclass(frozen=True)
class Found:
    robot: Robot
    argument: str
    """Names the robot in the commands that are printed."""
    draft: Draft | None = None
    """To write, once the run is known to start."""
    notes: tuple[str, ...] = ()


def find_robot(which: Robot | str | os.PathLike[str]) -> Found:
    if isinstance(which, Robot):
        return Found(which, which.name)
    if not isinstance(which, str | os.PathLike):
        raise InputError(
            f"A robot is a name, or the path of a TOML, MJCF or URDF file, not {which!r}."
        )
    path = given_path(which, "The robot")
    if path.suffix.lower() in MODEL_SUFFIXES:
        return _from_model(path)
    if path.suffix.lower() != ".toml":
        return Found(builtin(str(which)), str(which))
    from mocontrol.robots.custom import read_robot

    return Found(read_robot(path), os.fspath(which))


def _from_model(model: Path) -> Found:
    new = draft(model, overwrite=True)
    if not os.path.exists(new.path):
        return Found(new.robot, str(new.path), new, (f"Wrote {new.path}:\n\n{new.text}",))
    named = read_toml(new.path).get("model")
    if not isinstance(named, str) or Path(named).resolve() != model.resolve():
        raise InputError(
            f"{new.path} exists, and is not for this model. Choose another name for the robot "
            f"file: mocontrol init {shell_word(model)} --out FILE.toml"
        )
    found = find_robot(new.path)
    return Found(found.robot, found.argument, notes=(f"Using {new.path}.",))
