"""Verification, on made-up controllers whose true figures are known."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

from mocontrol.objectives import builtin_objective, foot_contacts
from mocontrol.policy import Network
from mocontrol.repertoire.front import pareto_front
from mocontrol.robots import ROBOTS
from mocontrol.simulators.episodes import Episodes
from mocontrol.training.engine import SEARCH_SEEDS
from mocontrol.training.evidence import Bench
from mocontrol.training.task import Task
from mocontrol.training.verification import Plan, Verification

HOPPER = ROBOTS["hopper"]


def task(scoring="deployment", length=1000):
    objectives = tuple(builtin_objective(HOPPER, name) for name in ("speed", "energy"))
    return Task(
        HOPPER, Network((1, 1), (0,), (1,)), objectives, foot_contacts(HOPPER), scoring, length
    )


def pretend(network, genotypes, seeds, length, noise=None):
    """A genotype is: speed, its deviation, energy, contact share, chance of falling half way."""
    rngs = [np.random.default_rng(seed) for seed in seeds]
    pretend.seeds += list(seeds)
    speed, deviation, energy, contact, falls = genotypes.T[..., None]
    fell, steps = np.array([rng.random() for rng in rngs]) < falls[:, 0], np.arange(length)
    velocity = (speed + deviation * [[rng.normal()] for rng in rngs]) * np.ones(length)
    action, nothing = (np.sqrt(energy) * np.ones(length))[..., None], np.zeros(len(seeds), bool)
    contacts, lived = (
        (steps % 100 < 100 * contact)[..., None],
        steps < np.where(fell, length // 2, length)[:, None],
    )
    return Episodes(
        np.zeros((len(seeds), length + 1, 1)),
        action,
        velocity,
        velocity,
        velocity,
        contacts,
        lived,
        fell,
        nothing,
        nothing,
    )


def verify(genotypes, deadline=None):
    pretend.seeds = []
    bench = Bench(task(), SimpleNamespace(run=pretend, on_device=False))
    verification = Verification(
        bench, np.array(genotypes), np.array([[0.25], [0.75]]), Plan(6, 40, 50, 5), lambda *_: None
    )
    kept = verification.run(deadline)
    return kept, bench.split(verification.measured.mean[kept]), verification.measured.count[kept]


def test_scores_and_figures_of_a_fall_worked_example():
    pretend.seeds = []
    genotypes = np.array([[2, 0, 0.25, 0.3, 0], [2, 0, 0.25, 0.3, 1]])
    episodes = pretend(None, genotypes, [0, 1], 200)
    # After the fall: no speed and full effort (3 motors), and the progress made counts half.
    np.testing.assert_allclose(
        task("deployment", 200).experience(episodes).scores,
        [[2, -0.25e-3], [0.5, -1.625e-3]],
        rtol=1e-5,
    )
    np.testing.assert_allclose(
        task("paper", 200).experience(episodes).scores, [[400, -0.1], [200, -0.05]], rtol=1e-5
    )
    _, figures, _ = verify(genotypes[1:])
    assert (
        *figures.speed,
        *figures.energy,
        *figures.fell,
        *figures.descriptor[0],
    ) == pytest.approx((1, 0.25, 1, 0.3))


def test_luck_does_not_reach_the_printed_figures():
    # The best screening of 200 equal controllers looks about 14% faster than they are.
    _, figures, episodes = verify([[2, 0.1, 1, 0.3, 0]] * 200)
    assert figures.speed[0] == pytest.approx(2, rel=0.03) and episodes[0] == 40
    assert len(set(pretend.seeds)) == len(pretend.seeds) and min(pretend.seeds) >= 2 * SEARCH_SEEDS


def test_fallers_and_erratic_controllers_give_way_and_episodes_go_to_the_front():
    front = [[speed, 0.01, speed**2 / 10, 0.3, 0] for speed in (3, 2, 1)]
    kept, figures, episodes = verify(
        [
            [5, 0, 1, 0.3, 0.3],
            [4, 2, 1, 0.3, 0],
            *front,
            [1.5, 0.01, 2, 0.8, 0],
            [0.9, 0, 3, 0.3, 0],
        ]
    )
    assert kept.tolist() == [2, 3, 5, 4]
    assert episodes.tolist() == [40, 40, 6, 40]
    assert pareto_front(np.c_[figures.speed, -figures.energy]).tolist() == [0, 1, 3]


def test_a_deadline_that_has_passed_still_gives_measured_controllers():
    kept, figures, episodes = verify(
        [[1 + at / 100, 0, at, 0.3, 0] for at in range(100)], time.monotonic()
    )
    assert len(pretend.seeds) == 64 and episodes.min() >= 2
    np.testing.assert_allclose(figures.speed, 1 + kept / 100)


def test_a_cells_walker_does_not_wait_for_a_front_that_keeps_falling():
    def stop_after_two_batches(*_):
        if verification.measured.count.sum() >= 64:
            raise TimeoutError

    pretend.seeds = []
    fallers = [[1 + at / 10, 0, 0.1 + at / 30, 0.3, 0.2] for at in range(31)]
    verification = Verification(
        Bench(task(), SimpleNamespace(run=pretend, on_device=False)),
        np.array([*fallers, [0.6, 0, 2, 0.8, 0]]),
        np.array([[0.25], [0.75]]),
        Plan(6, 40, 50, 5),
        stop_after_two_batches,
    )
    with pytest.raises(TimeoutError):
        verification.run(None)
    assert verification.measured.count[-1] == 6
