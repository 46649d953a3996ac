"""Which controllers can take over from which, and the ways that a switching agent then takes."""

from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from conftest import made_up, task_for

import mocontrol
from mocontrol.repertoire import store
from mocontrol.repertoire.hops import Hops, read_hops
from mocontrol.simulators import choice
from mocontrol.verification.hops import HopTrials, traffic


def test_trials_tell_a_walker_from_a_controller_that_lets_go():
    bundled, walker = mocontrol.load("hopper").stored, mocontrol.load("hopper").pick(0.7)
    # Two copies of a walker, and one that pushes every motor to its limit.
    genotypes = bundled.genotypes[[walker.id] * 3] * np.float32([[1], [1], [0]])
    genotypes[2, -3:] = 9
    env, fell = gym.make("Hopper-v5"), False
    env.reset(seed=0)
    for _ in range(250):
        fell = fell or env.step(np.ones(3))[2]
    assert fell

    def tried(rounds):
        return HopTrials(
            [walker.figures] * 3,
            genotypes,
            network=bundled.network,
            simulator=choice.for_deployment("simd", task_for(bundled.robot)).simulator,
        ).run(rounds)

    table = np.transpose(tried(30)).tolist()
    found = {(source, target): counts for source, target, *counts in table}
    assert found[0, 1] == found[1, 0] == [30, 0]
    assert found[0, 2][0] == found[0, 2][1] > 0 and found[1, 2][0] == found[1, 2][1] > 0
    assert tried(1).trials.tolist() == [1] * 6


@pytest.mark.parametrize(("falls", "way"), [(0, [0, 2]), (1, [0, 1, 2])])
def test_a_switch_goes_round_a_hop_that_fell(falls, way):
    contents = made_up([(2, 3, 0, 0), (1.95, 2, 0, 0), (1.9, 1, 0, 0)])
    hops = Hops(*np.transpose([(0, 1, 6, 0), (1, 2, 6, 0), (0, 2, 6, falls), (2, 0, 6, 0)]))
    store.write(Path("r"), replace(contents, hops=hops), np.zeros((3, contents.network.genes)))
    agent, visited = mocontrol.load("r").switching(1), []
    agent.set(0)
    for _ in range(500):
        agent(np.zeros(17))
        visited.append(agent.current.id)
    assert list(dict.fromkeys(visited)) == way


def test_traffic_counts_the_ways_through_each_hop():
    class ToTheLast:
        def integers(self, *_, size):
            return np.array([2])

    costs = np.array([[0, 1, 1], [1, 0, 1], [5, 1, 0]])  # From 0 to 2 is dear.
    assert traffic(costs, ToTheLast()).tolist() == [[0, 1, 0], [0, 0, 2], [0, 0, 0]]


@pytest.mark.parametrize("row", [b"0,3,1,0", b"0,1,0,0", b"-1,1,1,0", b"0,1,1", b"a,b,c,d"])
def test_a_table_that_does_not_fit_is_refused(row):
    with pytest.raises(ValueError):
        read_hops(b"source,target,trials,falls\n" + row, 3)
