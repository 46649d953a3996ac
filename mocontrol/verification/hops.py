"""Trying which controllers can take over from which, for agents that change gait.

Each was bred from a standing start alone, and one that looks like its neighbour may still fall
from that neighbour's stride.
"""

from __future__ import annotations

import time

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mocontrol.policy import Network
from mocontrol.repertoire.front import pareto_front
from mocontrol.repertoire.hops import Hops, hop_costs
from mocontrol.repertoire.table import Figures, gait_distances
from mocontrol.robots import Robot
from mocontrol.simulators.episodes import SEARCH_SEEDS, Episodes, Request, Simulator

NEIGHBOURS, ON_THE_FRONT = 32, 8
"""Each controller takes over from this many of its nearest, of which these are on the front."""

MOST_ROUNDS, BATCH = 200, 2048
DESTINATIONS = 48
"""Whose ways are followed in a round, to find the hops that matter."""
TRIAL_SECONDS = 2.0
LEAD_IN_SECONDS = (0.7, 2.0)
"""How long a controller has been acting when another takes over: seldom enough to settle."""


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


def traffic(rows: list[Figures], hops: Hops, rng: np.random.Generator) -> np.ndarray:
    """Per hop, how many ways take it, from every controller to some random ones."""
    ends = rng.integers(len(rows), size=DESTINATIONS)
    towards = dijkstra(hop_costs(rows, hops), indices=ends, return_predecessors=True)[1]
    counts = np.zeros((len(rows), len(rows)))
    way, at = np.nonzero(towards >= 0)
    while len(at):
        following = towards[way, at]
        np.add.at(counts, (at, following), 1)
        going = following != ends[way]
        way, at = way[going], following[going]
    return np.asarray(counts[hops.source, hops.target])


def try_hops(
    rows: list[Figures],
    genotypes: np.ndarray,
    *,
    robot: Robot,
    network: Network,
    simulator: Simulator,
    deadline: float,
) -> Hops:
    """At least one round, and more until `deadline` on `time.monotonic`'s clock.

    The first round tries every hop. Later ones try those that the safest ways take, by their use.
    """

    def run(controllers: np.ndarray, starts: np.ndarray, seconds: float) -> Episodes:
        steps = max(1, round(seconds / robot.step_seconds))
        return simulator.run(network, Request(genotypes[controllers], starts, steps))

    every, neighbours = np.arange(len(rows)), sources(rows)
    source, target = neighbours.ravel(), np.repeat(every, neighbours.shape[1])
    rng, (trials, falls) = np.random.default_rng(0), np.zeros((2, len(source)), int)
    states = robot.starts(SEARCH_SEEDS + every, simulator.rest)
    for turn in range(MOST_ROUNDS):
        began = time.monotonic()
        # Every third lead-in is from a standing start. The others follow a hop, as on a long way.
        safe = falls.reshape(neighbours.shape) == 0
        before = neighbours[every, np.argmax(safe + rng.random(safe.shape), axis=1)]
        starts = (
            states[before]
            if turn % 3
            else robot.starts(rng.integers(SEARCH_SEEDS, size=len(rows)), simulator.rest)
        )
        lead_in = run(every, starts, rng.uniform(*LEAD_IN_SECONDS))
        ahead = run(every, lead_in.final, TRIAL_SECONDS)
        sound = ~(lead_in.fell | lead_in.overturned | ahead.fell | ahead.overturned)
        states = np.where(sound[:, None], lead_in.final, states)
        due = np.arange(len(source))
        if turn:
            used = traffic(rows, Hops(source, target, trials, falls), rng)
            need = used / trials
            due = np.argsort(-need)[: min(BATCH // 2, np.count_nonzero(need))]
        for first in range(0, len(due), BATCH):
            hops = due[first : first + BATCH]
            episodes = run(target[hops], states[source[hops]], TRIAL_SECONDS)
            trials[hops] += 1
            falls[hops] += episodes.fell | episodes.overturned
        if 2 * time.monotonic() - began > deadline:
            break
    return Hops(source, target, trials, falls)
