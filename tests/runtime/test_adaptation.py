"""Damage, and recovering from it."""

import json

import gymnasium as gym
import numpy as np
import pytest
from conftest import cli

import mocontrol
from mocontrol.runtime.adaptation import posterior
from mocontrol.runtime.trials import run_episodes


def test_damage_changes_the_forces_and_check_env_notices():
    intact, env = gym.make("Ant-v5"), gym.make("Ant-v5")
    mocontrol.damage(
        env, disable="front_left", weaken={"back_right_hip": 0.5}, payload=2, friction=0.3
    )
    env.reset(seed=0)
    env.step(np.ones(8))
    model, data = env.unwrapped.model, env.unwrapped.data
    assert data.qfrc_actuator[6:].tolist() == [0, 0, 150, 150, 75, 150, 150, 150]
    assert model.body_subtreemass[1] == pytest.approx(
        intact.unwrapped.model.body_subtreemass[1] + 2
    )
    with pytest.warns(UserWarning, match="friction; different masses; different motor"):
        mocontrol.load("ant").pick().check_env(env)


def test_the_posterior_trusts_trials_nearby_and_scales_the_prior_far_away():
    points, prior = np.array([[0.0], [0.01], [5.0]]), np.array([4.0, 4.0, 2.0])
    mean, deviation = posterior(points, prior, [0], [1.0])
    # The trial's variance is 8.4 and its noise 0.1616. It shares 8.04 with its neighbour, and 2
    # with the far point.
    shared = np.array([8.4, 8.04, 2])
    assert mean == pytest.approx(prior - 3 * shared / 8.5616, abs=0.01)
    assert deviation == pytest.approx(np.sqrt([8.4, 8.4, 2.13] - shared**2 / 8.5616), abs=0.01)


@pytest.mark.parametrize("leg", ["back_left", "back_right"])
@pytest.mark.slow
def test_adapting_finds_the_ant_that_does_not_need_the_dead_leg(leg):
    """Its fast gaits run on one diagonal pair or the other, and their descriptors are close."""
    ant = mocontrol.load("ant")
    assert ant.adapt(mocontrol.damage(ant.make_env(), disable=leg), trials=8).speed > 4


@pytest.mark.slow
def test_adapting_beats_keeping_the_fastest():
    result = json.loads(
        cli("adapt", "halfcheetah", "--weaken", "back=0.4", "--episodes", 3, "--json").stdout
    )
    assert len(result["trials"]) == 20 and result["trials"][0]["id"] == 0
    assert result["speed"] > max(1.2 * result["unadapted"]["speed"], 2)


@pytest.mark.slow
def test_adapting_recommends_a_controller_that_stays_up():
    walker = mocontrol.load("walker2d")
    env = mocontrol.damage(walker.make_env(), payload=5)
    trials = list(run_episodes(walker.adapt(env).agent, env, range(100, 110)))
    assert sum(trial.fell for trial in trials) <= 1
    assert np.mean([trial.speed for trial in trials]) > 1.4


def test_adapting_says_so_when_nothing_walks():
    refusal = cli("adapt", "hopper", "--payload", 500, "--trials", 3, ok=False).stderr
    assert "No controller walks on the changed robot, in 3 trials" in refusal
