"""Verification, on made-up controllers whose true figures are known."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import task_for

import mocontrol
from mocontrol.controllers.network import Network
from mocontrol.repertoire.front import pareto_front
from mocontrol.robots import ROBOTS
from mocontrol.scoring.objectives import builtin_objective, foot_contacts
from mocontrol.scoring.scores import Scoring
from mocontrol.simulators.episodes import Episodes, Request
from mocontrol.verification.audit import audit
from mocontrol.verification.evidence import Evaluator
from mocontrol.verification.selection import Plan, Verification

HOPPER = ROBOTS["hopper"]


def task(scoring="deployment", length=1000):
    objectives = tuple(builtin_objective(HOPPER, name) for name in ("speed", "energy"))
    return Scoring(
        task=Pretend.task,
        network=Network((1, 1), (0,), (1,)),
        objectives=objectives,
        descriptor=foot_contacts(HOPPER),
        rule=scoring,
        length=length,
    )


class Pretend:
    """A genotype is: speed, its deviation, energy, contact share, chance of falling half way."""

    traceable, task = False, task_for(HOPPER)

    def __init__(self):
        self.starts, self._rng = [], np.random.default_rng(0)

    def run(self, network, request):
        self.starts += request.starts[:, 0].tolist()
        speed, deviation, energy, contact, falls = request.genotypes.T
        fell, nothing = self._rng.random(len(speed)) < falls, np.zeros(len(speed), bool)
        steps = np.where(fell, request.length // 2, request.length)
        totals = dict(
            dict.fromkeys(self.task.terms, steps),
            overturned=0 * steps,
            velocity=steps * self._rng.normal(speed, deviation),
            sideways=0 * steps,
            squared_action=steps * energy,
            action_norm=steps * energy**0.5,
            contacts=(steps * contact)[:, None],
        )
        return Episodes(totals, fell, nothing, nothing, None, None)


def verification_of(genotypes, report=lambda *_: None):
    plan = Plan(cell_episodes=6, front_episodes=40, export_size=50, front_size=5)
    evaluator, centroids = Evaluator(task(), Pretend(), 32), np.array([[0.25], [0.75]])
    return Verification(evaluator, np.array(genotypes), centroids, plan, report=report)


def verify(genotypes):
    verification = verification_of(genotypes)
    kept, verify.starts = verification.run(), verification.evaluator.simulator.starts
    figures = verification.evaluator.split(verification.measured.mean[kept])
    return kept, figures, verification.measured.count[kept]


def test_scores_and_figures_of_a_fall_worked_example():
    genotypes = np.array([[2, 0, 0.25, 0.3, 0], [2, 0, 0.25, 0.3, 1]])
    episodes = Pretend().run(None, Request(genotypes, np.zeros((2, 1)), 200))
    # After the fall: no speed and full effort (3 motors), and the progress made counts half.
    np.testing.assert_allclose(
        task("deployment", 200).evaluation(episodes).scores,
        [[2, -0.25e-3], [0.5, -1.625e-3]],
        rtol=1e-5,
    )
    np.testing.assert_allclose(
        task("paper", 200).evaluation(episodes).scores, [[400, -0.1], [200, -0.05]], rtol=1e-5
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
    assert len(set(verify.starts)) == len(verify.starts)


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


@pytest.mark.slow
def test_the_audit_measures_in_gymnasium_and_notices_a_wrong_figure():
    stored = mocontrol.load("hopper").stored
    wrong = replace(stored.rows[0], speed=1.2 * stored.rows[0].speed)
    first, *others = audit(replace(stored, rows=[wrong, *stored.rows[1:]]), stored.genotypes, 1)
    assert first["speed"] == pytest.approx(stored.rows[0].speed, rel=0.05) and not first["agrees"]
    assert [(each["env_id"], each["agrees"]) for each in others] == [("Hopper-v5", True)] * 2
