"""From what a user calls a robot to the robot: a name, a robot file, or a bare model."""

from __future__ import annotations

import os
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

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
        raise InputError(f"A robot is a name, or the path of a TOML or MJCF file, not {which!r}.")
    path = given_path(which, "The robot")
    if path.suffix.lower() in MODEL_SUFFIXES:
        return _from_model(path)
    if path.suffix.lower() != ".toml":
        return Found(builtin(str(which)), str(which))
    from mocontrol.robots.custom import read_robot

    robot = read_robot(path)
    return Found(robot, os.fspath(which), notes=_advice(path, robot))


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
    return Found(found.robot, found.argument, notes=(f"Using {new.path}.", *found.notes))


def _advice(path: Path, robot: Robot) -> tuple[str, ...]:
    """For a robot file that leaves out what its model most likely needs."""
    from mocontrol.robots import scene
    from mocontrol.robots.feet import clearances
    from mocontrol.robots.model import Model
    from mocontrol.robots.motors import servos

    values, model, notes = read_toml(path), Model(robot), []
    mj, heights = model.mj, clearances(model.mj, model.pose, robot.floor)[0]
    for foot, geoms in zip(robot.feet, model.foot_geoms, strict=True):
        beside = np.isin(mj.geom_bodyid, mj.geom_bodyid[geoms])
        lowest = int(np.argmin(np.where(beside, heights, np.inf)))
        if heights[lowest] < heights[geoms].min() - 1e-3:
            notes.append(
                f"Warning: {scene.geom_name(mj, lowest)!r} is below the foot {foot!r}, and will "
                "touch the floor in its place. List both geoms, or name their body."
            )
    if servos(mj).any() and not values.keys() & {"actions", "pd"}:
        notes.append(
            "Warning: the actions span each servo's whole range, so action 0 may topple the robot, "
            f'and energy is not effort. To learn far faster, add actions = "pose" to {path}.'
        )
    if "scenery" not in values and (others := scene.scenery(mj, robot.floor)):
        notes.append(
            f"Warning: the model has {len(others)} solid geoms besides the robot and the floor, "
            f"which it cannot see. To leave them out, add scenery = false to {path}."
        )
    return tuple(notes)
