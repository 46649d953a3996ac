"""Trying which controllers can take over from which, for agents that change gait.

Each was bred from a standing start alone, and one that looks like its neighbour may still fall
from that neighbour's stride.
"""

from __future__ import annotations

import time

import numpy as np

from mocontrol.policy import Network
from mocontrol.repertoire.front import pareto_front
from mocontrol.repertoire.hops import Hops
from mocontrol.repertoire.table import Figures, gait_distances
from mocontrol.robots import Robot
from mocontrol.simulators.episodes import SEARCH_SEEDS, Request, Simulator

NEIGHBOURS, ON_THE_FRONT = 32, 8
"""Each controller takes over from this many of its nearest, of which these are on the front."""

MOST_ROUNDS = 6
WARM_UP_SECONDS, TRIAL_SECONDS = 4.0, 2.0
ROUND_SECONDS = 0.13
"""Each round starts this much further into the stride."""


def sources(rows: list[Figures]) -> np.ndarray:
    """`[controllers, neighbours]`. Most picks are on the global front, so ways must lead there."""
    distances = gait_distances(rows)
    np.fill_diagonal(distances, np.inf)
    front = pareto_front(np.array([(row.speed, -row.energy) for row in rows]))
    speeds = np.array([row.speed for row in rows])
    for row, speed in enumerate(speeds):
        others = front[front != row]
        distances[row, others[np.argsort(abs(speeds[others] - speed))[:ON_THE_FRONT]]] = 0
    return np.argsort(distances, axis=1, kind="stable")[:, : min(NEIGHBOURS, len(rows) - 1)]


def try_hops(
    rows: list[Figures],
    genotypes: np.ndarray,
    *,
    robot: Robot,
    network: Network,
    simulator: Simulator,
    deadline: float,
) -> Hops:
    """At least one round, and more until `deadline` on `time.monotonic`'s clock."""

    def lasting(seconds: float, starts: np.ndarray) -> Request:
        return Request(genotypes, starts, max(1, round(seconds / robot.step_seconds)))

    source = sources(rows)
    starts = robot.starts(SEARCH_SEEDS + np.arange(len(rows)), simulator.rest)
    states = simulator.run(network, lasting(WARM_UP_SECONDS, starts)).final
    falls, rounds = np.zeros(source.size, int), 0
    while rounds < MOST_ROUNDS:
        began = time.monotonic()
        trials = simulator.run(network, lasting(TRIAL_SECONDS, states[source.ravel()]))
        falls += trials.fell | trials.overturned
        rounds += 1
        states = simulator.run(network, lasting(ROUND_SECONDS, states)).final
        if 2 * time.monotonic() - began > deadline:
            break
    target = np.repeat(np.arange(len(rows)), source.shape[1])
    return Hops(source.ravel(), target, np.full(source.size, rounds), falls)
