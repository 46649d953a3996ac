"""A turned controller runs the same gait along another course."""

import math

import gymnasium as gym
import numpy as np
import pytest
from conftest import task_for
from scipy.spatial.transform import Rotation

import mocontrol
from mocontrol.controllers.network import Network, act
from mocontrol.robots import ROBOTS
from mocontrol.scoring.objectives import builtin_objective, foot_contacts
from mocontrol.scoring.scores import Scoring
from mocontrol.simulators import choice
from mocontrol.verification.aiming import turned
from mocontrol.verification.evidence import Evaluator
from mocontrol.verification.selection import Plan, Verification

ANT = ROBOTS["ant"]


def test_it_acts_in_a_turned_world_as_the_original_does_in_this_one():
    rng, turn = np.random.default_rng(0), Rotation.from_euler("z", 0.7)
    network = Network((27, 8, 8), tuple(rng.normal(size=27)), tuple(rng.uniform(0.5, 2, 27)))
    genotype, attitude = rng.normal(0, 0.2, network.genes), Rotation.from_rotvec([0.2, -0.1, 0.4])
    here = rng.normal(size=27)
    there = here.copy()
    here[1:5] = attitude.as_quat(scalar_first=True)
    there[1:5] = (turn * attitude).as_quat(scalar_first=True)
    there[13:16] = turn.apply(here[13:16])
    np.testing.assert_allclose(
        act(network.layers(turned(genotype, 0.7, ANT, network)), network.normalise(there)),
        act(network.layers(genotype), network.normalise(here)),
        atol=1e-5,
    )


@pytest.mark.parametrize(("drift_cost", "course"), [(2, 0), (0, 0.3)])
def test_verification_straightens_an_ant_that_runs_to_one_side(drift_cost, course):
    bundled = mocontrol.load("ant")
    network, genotype = bundled.stored.network, bundled.stored.genotypes[bundled.pick(0.8).id]
    scoring = Scoring(
        task=task_for(ANT),
        network=network,
        objectives=tuple(builtin_objective(ANT, name) for name in ("speed", "energy")),
        descriptor=foot_contacts(ANT),
        rule="deployment",
        length=200,
        drift_cost=drift_cost,
    )
    evaluator = Evaluator(scoring, choice.for_deployment("simd", scoring.task).simulator, 16)
    own = evaluator.split(evaluator.run(np.float32([genotype] * 16))).course.mean()
    genotypes = turned(np.float32(genotype), 0.3 - own, ANT, network)[None]
    plan = Plan(cell_episodes=2, front_episodes=2, export_size=1, front_size=1)
    verification = Verification(
        evaluator, genotypes, np.zeros((1, 4)), plan, report=lambda *_: None
    )
    verification.run()

    env, layers = gym.make("Ant-v5"), network.raw_layers(verification.genotypes[0])
    observation, _ = env.reset(seed=0)
    for _ in range(1000):
        observation, *_, info = env.step(act(layers, observation[:27]))
    assert math.atan2(info["y_position"], info["x_position"]) == pytest.approx(course, abs=0.08)
