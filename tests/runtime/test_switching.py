"""Changing gait while running, and recovering from damage."""

import json

import gymnasium as gym
import numpy as np
import pytest
from conftest import cli
from gymnasium.utils.env_checker import check_env

import mocontrol
from mocontrol.runtime.adaptation import posterior
from mocontrol.runtime.tracking import trimming_hops


def mean_speed(agent, env, observation, steps):
    speeds = []
    for _ in range(steps):
        observation, _, fell, _, info = env.step(agent(observation))
        assert not fell
        speeds.append(info["x_velocity"])
    return observation, np.mean(speeds[steps // 2 :])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("robot", ["ant", "halfcheetah", "dog"])
def test_a_switch_reaches_the_new_controllers_speed(robot, seed):
    """The others fall in many switches, as `benchmarks/switching.py` measures."""
    repertoire = mocontrol.load(robot)
    agent, env = repertoire.switching(0.7), repertoire.make_env(max_episode_steps=-1)
    observation, _ = mean_speed(agent, env, env.reset(seed=seed)[0], 200)
    target = agent.set(0.3)
    for _ in range(20):
        if agent.current is not target:
            observation, _ = mean_speed(agent, env, observation, 100)
    _, speed = mean_speed(agent, env, observation, 300)
    assert agent.current is target is repertoire.pick(0.3)
    assert speed == pytest.approx(target.speed, rel=0.25)


@pytest.mark.parametrize("target", [4.5, 6.0])
def test_a_tracker_keeps_to_one_of_two_mirrored_gaits(target):
    """The Ant's front alternates between them here, and each change costs it a stumble."""
    repertoire = mocontrol.load("ant")
    agent, env, diagonals, speeds = repertoire.tracking(target), repertoire.make_env(), [], []
    observation, _ = env.reset(seed=0)
    for _ in range(1000):
        observation, _, _, _, info = env.step(agent(observation))
        front_left, back_left, _, _ = agent.current.descriptor
        diagonals.append(front_left > back_left)
        speeds.append(info["x_velocity"])
    assert np.count_nonzero(np.diff(diagonals)) <= 1
    assert np.mean(speeds[500:]) == pytest.approx(target, rel=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_a_tracker_holds_a_speed_in_a_gap_of_the_front(seed):
    """Half of the Walker2d's hops across this gap end in a fall."""
    repertoire = mocontrol.load("walker2d")
    assert all(abs(agent.figures.cruise_speed - 3) > 0.3 for agent in repertoire.front())
    env = repertoire.make_env()
    _, speed = mean_speed(repertoire.tracking(3.0), env, env.reset(seed=seed)[0], 1000)
    assert speed == pytest.approx(3, rel=0.05)


def test_a_trim_is_one_safe_hop_with_a_safe_way_back():
    costs = np.ones((4, 4))  # [to, from]
    costs[[0, 1, 1, 2], [1, 0, 2, 1]] = 0.02  # 0 and 2 meet through 1.
    costs[2, 0], costs[0, 2] = 0.03, 0.05  # From 2 to 0 that is the safer way.
    costs[3, 0] = 0.02  # From 3 there is only a risky hop back.
    assert trimming_hops(costs, [0, 2, 3]).tolist() == [[1, 1, 0], [0, 1, 0], [0, 0, 1]]


@pytest.mark.parametrize("target", [2.4, 3.6, 4.9])
def test_a_tracker_seldom_hops(target):
    """The safest ways between the HalfCheetah's neighbours here lead through far other speeds."""
    repertoire = mocontrol.load("halfcheetah")
    agent, env, acting = repertoire.tracking(target), repertoire.make_env(), []
    observation, _ = env.reset(seed=0)
    for _ in range(1000):
        observation, *_ = env.step(agent(observation))
        acting.append(agent.current.id)
    assert np.count_nonzero(np.diff(acting)) <= 10


def test_a_tracker_follows_its_target():
    repertoire = mocontrol.load("halfcheetah")
    agent, env = repertoire.tracking(2.0), repertoire.make_env()
    observation, _ = env.reset(seed=0)
    for agent.target_speed in (2.0, 5.0, 3.3):
        observation, speed = mean_speed(agent, env, observation, 330)
        assert speed == pytest.approx(agent.target_speed, abs=0.25)


def test_a_tracker_that_is_reset_equals_a_new_one():
    repertoire = mocontrol.load("halfcheetah")
    agent, env, speeds = repertoire.tracking(4.0), repertoire.make_env(), []
    for _ in range(2):
        speeds.append(mean_speed(agent, env, env.reset(seed=0)[0], 200)[1])
        agent.reset()
    assert speeds[0] == speeds[1]


@pytest.mark.filterwarnings("ignore:.*infinity", "ignore:.*normalized")
def test_the_preference_environment():
    check_env(
        mocontrol.PreferenceEnv("halfcheetah", with_descriptor=True),
        skip_render_check=True,
        skip_close_check=True,
    )
    env, agent = (
        mocontrol.PreferenceEnv("halfcheetah", hold=20),
        mocontrol.load("halfcheetah").pick(0.75),
    )
    env.reset(seed=1)
    _, reward, _, _, info = env.step(np.array([0.75], np.float32))
    plain, expected = gym.make("HalfCheetah-v5"), 0
    observation, _ = plain.reset(seed=1)
    for _ in range(20):
        observation, step_reward, *_ = plain.step(agent(observation))
        expected += step_reward
    assert (reward, info["controller"]) == (pytest.approx(expected), agent.id)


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
