"""Robots: model, feet, observation and health rule. Importing this does not import MuJoCo."""

from mocontrol.robots.robot import EPISODE_STEPS, Robot
from mocontrol.robots.walkers import PAPER_ROBOTS, ROBOTS, builtin, canonical

__all__ = ["EPISODE_STEPS", "PAPER_ROBOTS", "ROBOTS", "Robot", "builtin", "canonical"]
