"""Robots: model, feet, observation and health rule. Importing this does not import MuJoCo."""

from mocontrol.robots.builtin import ROBOTS, builtin, canonical
from mocontrol.robots.robot import EPISODE_STEPS, Robot

__all__ = ["EPISODE_STEPS", "ROBOTS", "Robot", "builtin", "canonical"]
