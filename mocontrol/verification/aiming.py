"""Turning a controller, so that it goes where it is sent.

A controller cannot see where it is on the floor, so most hold a course a little to one side. The
floor is the same in every direction, and a turn about the vertical is linear in the observation.
So the first layer can take up a turn exactly, and the same gait then runs along another course.
One that is steered is told to turn instead.
"""

from __future__ import annotations

import numpy as np

from mocontrol.controllers.family import Family
from mocontrol.controllers.network import Network
from mocontrol.robots import Robot
from mocontrol.tasks import observation_of
from mocontrol.tasks.forward import turn_matrix
from mocontrol.verification.candidates import as_stored

CORRECTED = (0.02, 0.5)
"""The courses that are corrected, in radians. Less is chance, and more is a robot that circles."""

LEAST_SPEED = 0.1
"""In m/s. Anything slower has no course."""


def aimed(
    genotypes: np.ndarray,
    course: np.ndarray,
    speed: np.ndarray,
    seconds: float,
    robot: Robot,
    network: Network,
) -> np.ndarray:
    """Each controller, turned against its `course` over `seconds`, and rounded as stored."""
    astray = (CORRECTED[0] < abs(course)) & (speed > LEAST_SPEED)
    if robot.task == "steer":
        # It has no sense of heading, and goes in an arc. The chord turns at half the arc's rate.
        turns = np.where(astray, -2 * course / seconds, 0)[:, None] * np.eye(3)[2]
        corrected = Family(network, observation_of(robot)).urged(genotypes, turns)
    else:
        corrected = genotypes.copy()
        for row in np.flatnonzero(astray & (abs(course) < CORRECTED[1])):
            corrected[row] = turned(genotypes[row], -course[row], robot, network)
    rounded = as_stored(corrected)
    return np.where(np.isfinite(rounded).all(1, keepdims=True), rounded, genotypes)


def turned(genotype: np.ndarray, angle: float, robot: Robot, network: Network) -> np.ndarray:
    """The controller that does the same, `angle` radians further to the left."""
    genotype = genotype.copy()
    kernel, bias = network.layers(genotype)[0]
    scale = np.array(network.scale)[:, None]
    raw = kernel / scale
    new = turn_matrix(robot, -angle) @ raw
    kernel[:] = new * scale
    bias += np.array(network.centre) @ (new - raw)
    return genotype
