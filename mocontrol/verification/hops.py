"""Trying which controllers can take over from which, for agents that change gait.

Each was bred from a standing start alone, and one that looks like its neighbour may still fall
from that neighbour's stride.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import dijkstra

from mocontrol.controllers.network import Network
from mocontrol.repertoire.front import pareto_front
from mocontrol.repertoire.hops import Hops, hop_costs
from mocontrol.repertoire.table import Figures, gait_distances
from mocontrol.simulators.episodes import SEARCH_SEEDS, Episodes, Request, Simulator
from mocontrol.tasks import Conditions

NEIGHBOURS, ON_THE_FRONT = 32, 8
"""Each controller takes over from this many of its nearest, of which these are on the front."""

BATCH = 2048
DESTINATIONS = 48
"""Whose ways are followed in a round, to find the hops that matter."""
TRIAL_SECONDS = 2.0
LEAD_IN_SECONDS = (0.7, 2.0)
"""How long a controller has been acting when another takes over: seldom enough to settle."""


def sources(rows: list[Figures], distances: np.ndarray) -> np.ndarray:
    """`[controllers, neighbours]`. Most picks are on the global front, so ways must lead there."""
    distances = distances.copy()
    np.fill_diagonal(distances, np.inf)
    front = pareto_front(np.array([(row.speed, -row.energy) for row in rows]))
    speeds = np.array([row.speed for row in rows])
    for row, speed in enumerate(speeds):
        others = front[front != row]
        distances[row, others[np.argsort(abs(speeds[others] - speed))[:ON_THE_FRONT]]] = 0
    return np.argsort(distances, axis=1, kind="stable")[:, : min(NEIGHBOURS, len(rows) - 1)]


def traffic(costs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`[from, to]`: how many ways take that hop, from every controller to some random ones."""
    ends = rng.integers(len(costs), size=DESTINATIONS)
    towards = dijkstra(costs, indices=ends, return_predecessors=True)[1]
    counts = np.zeros(costs.shape)
    way, at = np.nonzero(towards >= 0)
    while len(at):
        following = towards[way, at]
        np.add.at(counts, (at, following), 1)
        going = following != ends[way]
        way, at = way[going], following[going]
    return counts


class HopTrials:
    """The record so far, and a state from each controller's stride to take over from."""

    def __init__(
        self,
        rows: list[Figures],
        genotypes: np.ndarray,
        *,
        network: Network,
        simulator: Simulator,
    ) -> None:
        self._rows, self._genotypes = rows, genotypes
        self._robot, self._network, self._simulator = simulator.task.robot, network, simulator
        self._distances, self._rng = gait_distances(rows), np.random.default_rng(0)
        self._every, self._neighbours = np.arange(len(rows)), sources(rows, self._distances)
        self._states = self._standing_starts()
        source, target = self._neighbours.ravel(), np.repeat(self._every, self._neighbours.shape[1])
        self.hops = Hops(source, target, *np.zeros((2, len(source)), int))

    def run(self, rounds: int) -> Hops:
        """The first round tries every hop. Later ones try those that the safest ways take most."""
        for turn in range(rounds):
            # Two lead-ins in three follow a hop themselves, as on a long way.
            self._lead_in(self._after_a_safe_hop() if turn % 3 else self._standing_starts())
            self._try(self._most_needed() if turn else np.arange(len(self.hops.source)))
        return self.hops

    def _episodes(self, controllers: np.ndarray, starts: np.ndarray, seconds: float) -> Episodes:
        steps = max(1, round(seconds / self._robot.step_seconds))
        request = Request(self._genotypes[controllers], starts, steps)
        return self._simulator.run(self._network, request)

    def _standing_starts(self) -> np.ndarray:
        seeds = SEARCH_SEEDS + self._rng.integers(2**30, size=len(self._every))
        return self._simulator.task.starts(seeds, Conditions())

    def _after_a_safe_hop(self) -> np.ndarray:
        safe = self.hops.falls.reshape(self._neighbours.shape) == 0
        chosen = np.argmax(safe + self._rng.random(safe.shape), axis=1)
        return np.asarray(self._states[self._neighbours[self._every, chosen]])

    def _lead_in(self, starts: np.ndarray) -> None:
        """Renew the states, except where the controller itself would fall from the new one."""
        lead_in = self._episodes(self._every, starts, self._rng.uniform(*LEAD_IN_SECONDS))
        ahead = self._episodes(self._every, lead_in.final, TRIAL_SECONDS)
        sound = ~(lead_in.fell | lead_in.overturned | ahead.fell | ahead.overturned)
        self._states = np.where(sound[:, None], lead_in.final, self._states)

    def _most_needed(self) -> np.ndarray:
        used = traffic(hop_costs(self._rows, self._distances, self.hops), self._rng)
        need = used[self.hops.source, self.hops.target] / self.hops.trials
        return np.argsort(-need)[: min(BATCH // 2, np.count_nonzero(need))]

    def _try(self, due: np.ndarray) -> None:
        source, target, trials, falls = self.hops
        for first in range(0, len(due), BATCH):
            hops = due[first : first + BATCH]
            episodes = self._episodes(target[hops], self._states[source[hops]], TRIAL_SECONDS)
            trials[hops] += 1
            falls[hops] += episodes.fell | episodes.overturned
