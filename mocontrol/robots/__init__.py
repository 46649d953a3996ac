"""Robots: model, feet, observation and health rule. Importing this does not import MuJoCo."""

from mocontrol.robots.robot import EPISODE_STEPS, Robot
from mocontrol.robots.walkers import ROBOTS, builtin, canonical

__all__ = ["EPISODE_STEPS", "ROBOTS", "Robot", "builtin", "canonical"]
