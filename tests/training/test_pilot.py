"""A pilot, and the family that is bred from it."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT, task_for, train_tiny
from gymnasium.wrappers import TimeLimit

import mocontrol
from mocontrol.controllers.family import Family
from mocontrol.controllers.network import Network, act
from mocontrol.robots.custom import read_robot
from mocontrol.runtime.environments import RobotEnv
from mocontrol.runtime.trials import run_episodes
from mocontrol.search.pilot import Learning, Report, _spread
from mocontrol.search.ppo import PpoState
from mocontrol.settings.schema import Settings
from mocontrol.simulators.kernel.simd import SimdSimulator
from mocontrol.training.build import build_scoring
from mocontrol.training.piloting import family_of
from mocontrol.verification.evidence import Evaluator
from mocontrol.verification.trimming import trimmed

DOG = ROOT / "examples/dog.toml"


def test_a_member_commands_itself_and_stands_as_the_pilot_does():
    observation, rng = task_for(read_robot(DOG)).observation, np.random.default_rng(0)
    network = Network((49, 6, 5, 12), (0,) * 49, tuple(np.r_[rng.uniform(0.5, 2, 45), 1, 1, 1, 1]))
    family, pilot = Family(network, observation), network.random(rng, 1)[0]
    pilot[family.spare] = 0

    def action(genotype, command, moving, unled):
        seen = np.r_[np.linspace(-1, 1, 42), command, moving, unled, 0.6, 0.8]
        return act(network.raw_layers(genotype), seen)

    member = family.members(pilot, np.array([1.3]))
    styled = family.styled(member, rng.normal(size=(1, len(family.style))))[0]
    assert action(member[0], [0, 0, 0], 1, 1) == pytest.approx(
        action(pilot, [1.3, 0, 0], 1, 0), abs=1e-6
    )
    assert action(styled, [0, 0, 0], 0, 0) == pytest.approx(
        action(pilot, [0, 0, 0], 0, 0), abs=1e-6
    )
    assert abs(action(styled, [1, 0, 0], 1, 0) - action(pilot, [1, 0, 0], 1, 0)).min() > 1e-3


@pytest.mark.slow
def test_a_trimmed_controller_follows_as_well_as_before_it_was_spoilt():
    stored = mocontrol.load("bundled:dog").stored
    scoring = build_scoring(Settings(), stored.robot, network=stored.network)
    family, evaluator = family_of(scoring), Evaluator(scoring, SimdSimulator(scoring.task), 64)
    good = stored.genotypes[[mocontrol.load("bundled:dog").pick().id]]
    spoilt = family.trimmed(good, np.diag([0.7, 1.2, 1.0])[None], np.array([[0, 0.1, -0.2]]))
    mended = trimmed(spoilt, evaluator).astype(np.float32)

    def motion(genotype, command):
        env, layers = (
            RobotEnv(stored.robot, command=command),
            stored.network.raw_layers(genotype[0]),
        )
        (trial,) = run_episodes(lambda seen: act(layers, seen), TimeLimit(env, 300), [0])
        return np.array(trial.motion)

    command = 0.8, 0.2, 0.4
    assert abs(motion(spoilt, command) - command).min() > 0.1
    assert motion(mended, command) == pytest.approx(command, abs=0.08)
    assert motion(mended, None) == pytest.approx(motion(good, None), abs=0.03)


def rows(run):
    with Path(run, "metrics.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_the_pilot_practises_first_and_a_run_stopped_then_goes_on_alike():
    class Copying(mocontrol.Progress):
        def update(self, status):
            if status.detail.startswith("iteration 2,"):
                shutil.copytree("whole", "stopped")

    settings = {
        "iterations": 6,
        "checkpoint_seconds": 0,
        "conditions": "0.5,uneven=0",
        "policy_hidden": "8,8",
    }
    whole = mocontrol.train(DOG, "whole", progress=Copying(), preset="smoke", **settings)
    assert [row["solutions"] != "0" for row in rows("whole")] == [False] * 4 + [True] * 2
    assert all(float(row["pilot.kl"]) > 0 for row in rows("whole"))
    assert whole.stored.training["verification"]["trials_passed"] is False
    shutil.copytree("stopped", "unfinished")
    assert {row.emitter for row in mocontrol.finish("unfinished").stored.rows} == {"pilot"}
    mocontrol.train(DOG, "stopped", resume=True, progress=mocontrol.Progress())
    assert rows("stopped") == rows("whole")


@pytest.mark.slow
def test_a_run_from_a_repertoire_has_its_pilot_and_exports_only_what_follows():
    sizes = {"policy_hidden": None, "episode_length": 302, "batch_size": 16, "candidates": 16}
    sizes |= {"confirmation_share": 0.5, "iso_sigma": 0.5, "conditions": "1,uneven=0"}
    again = train_tiny(DOG, "run", start_from="bundled:dog", pilot_share=0.01, **sizes)
    assert again.stored.training["verification"]["trials_passed"]
    assert max(row.command_error for row in again.stored.rows) < 0.06 * (9.81 * 0.303) ** 0.5
    assert float(rows("run")[-1]["best_speed"]) > 1.5


@pytest.mark.parametrize(
    ("strictness", "falls", "grows"), [(0.2, 0.0, True), (0.2, 0.01, False), (0.6, 0.0, False)]
)
def test_noise_grows_only_for_a_pilot_that_neither_copes_nor_falls(strictness, falls, grows):
    ppo = PpoState(*[None] * len(PpoState._fields))._replace(policy={"spread": np.zeros(1)})
    learning = Learning(ppo, None, strictness, Report(0, falls, 0, 0, strictness))
    assert (_spread(learning, 0.5, 1.0)[0] > 0) == grows
