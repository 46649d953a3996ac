"""Steering by the arrow keys, in the window of an environment that renders for a human."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from mocontrol.robots.robot import Range

KEYS = ("UP", "DOWN", "LEFT", "RIGHT", "LEFT_SHIFT", "RIGHT_SHIFT")

HELP = (
    "Arrow keys steer it: up and down to go, left and right to turn, or with Shift to step aside."
)


def command_for(pressed: Collection[str], ranges: tuple[Range, ...]) -> tuple[float, ...]:
    """Each key asks for the end of its range."""
    ahead, left = (
        ("UP" in pressed) - ("DOWN" in pressed),
        ("LEFT" in pressed) - ("RIGHT" in pressed),
    )
    aside = any(key.endswith("SHIFT") for key in pressed)
    signs = ahead, left * aside, left * (not aside)
    return tuple(
        (low, 0.0, high)[sign + 1] for sign, (low, high) in zip(signs, ranges, strict=True)
    )


class Joystick:
    """It leaves the command alone until a key is pressed. With none, the robot then stands."""

    def __init__(self, env: Any) -> None:
        self._env, self._used = env.unwrapped, False

    def poll(self, *_: object) -> None:
        import glfw

        if not (window := getattr(self._env.mujoco_renderer.viewer, "window", None)):
            return
        pressed = [key for key in KEYS if glfw.get_key(window, getattr(glfw, f"KEY_{key}"))]
        self._used |= bool(pressed)
        if self._used:
            self._env.command = command_for(pressed, self._env.robot.command_range)
