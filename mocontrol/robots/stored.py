"""A robot as the files that a repertoire or a checkpoint carries."""

from __future__ import annotations

import base64
import json
import math
import xml.etree.ElementTree as ElementTree
from dataclasses import asdict, replace
from typing import Any

from mocontrol.robots.robot import Robot
from mocontrol.robots.walkers import ROBOTS, builtin
from mocontrol.text import identifier

_DEFINITION = "robot.json"
_MODEL_FOLDER = "model/"


def robot_files(robot: Robot) -> dict[str, bytes]:
    """Files that define the robot. A built-in robot needs none."""
    if not robot.files:
        return {}
    fields = asdict(robot)
    del fields["files"]
    if robot.healthy_height:  # JSON has no infinity.
        fields["healthy_height"] = [
            end if math.isfinite(end) else None for end in robot.healthy_height
        ]
    model = {_MODEL_FOLDER + name: data for name, data in robot.files.items()}
    return {_DEFINITION: json.dumps(fields, indent=1).encode(), **model}


def stored_robot(name: str, files: dict[str, bytes]) -> Robot:
    """The robot that `robot_files` stored. Raises `ValueError` or `KeyError` if they are wrong."""
    if _DEFINITION not in files:
        return ROBOTS[name]
    fields: dict[str, Any] = json.loads(files[_DEFINITION])
    if fields["healthy_height"]:
        low, high = fields["healthy_height"]
        fields["healthy_height"] = (
            -math.inf if low is None else low,
            math.inf if high is None else high,
        )
    robot = Robot(**fields)
    identifier(robot.name, "robot")
    robot = replace(
        robot,
        motors=tuple(robot.motors),
        actuators=tuple(robot.actuators),
        command_range=tuple((low, high) for low, high in robot.command_range),
        mount=tuple(robot.mount),
        legs={leg: tuple(motors) for leg, motors in robot.legs.items()},
        files={
            path.removeprefix(_MODEL_FOLDER): data
            for path, data in files.items()
            if path.startswith(_MODEL_FOLDER)
        },
    )
    _check_self_contained(robot)
    return robot


def plain_robot(robot: Robot) -> str | dict[str, str]:
    """In values that JSON has, for an environment's spec: its name, or its files."""
    files = robot_files(robot)
    return {name: base64.b64encode(data).decode() for name, data in files.items()} or robot.name


def robot_from_plain(plain: str | dict[str, str]) -> Robot:
    if isinstance(plain, str):
        return builtin(plain)
    return stored_robot("", {name: base64.b64decode(text) for name, text in plain.items()})


def _check_self_contained(robot: Robot) -> None:
    """MuJoCo would follow a path in a model to anywhere on the disk, and load its plugins."""
    try:
        root = ElementTree.fromstring(robot.files[robot.model])
    except ElementTree.ParseError as error:
        raise ValueError(f"the model is not XML ({error})") from error
    for element in root.iter():
        if element.tag in ("include", "plugin", "extension", "model"):
            raise ValueError(f"the model has a <{element.tag}> element")
        for attribute, value in element.attrib.items():
            is_folder = element.tag == "compiler" and attribute.endswith("dir")
            if value and (is_folder or (attribute.startswith("file") and value not in robot.files)):
                raise ValueError(f"the model refers to {value!r}, outside its folder")
