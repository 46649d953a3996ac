"""A task as what users store names it. An edit to an observation then cannot pass unseen."""

from __future__ import annotations

from typing import Any

from mocontrol.errors import StorageError
from mocontrol.robots import Robot
from mocontrol.tasks import TASKS, observation_of


def described_task(robot: Robot) -> dict[str, Any]:
    return {"name": robot.task, "observation": observation_of(robot).described()}


def with_task(robot: Robot, described: dict[str, Any] | None) -> Robot:
    """`robot`, if its task is as `described`. Earlier formats describe none, and had one task."""

    def entries(task: dict[str, Any]) -> list[tuple[str, int]]:
        return [(entry["name"], entry["size"]) for entry in task["observation"]]

    if robot.task not in TASKS or (
        described and entries(described) != entries(described_task(robot))
    ):
        raise StorageError(
            f"These controllers are for a task {robot.task!r} that this mocontrol does not have in "
            "the same form. Upgrade mocontrol."
        )
    return robot
