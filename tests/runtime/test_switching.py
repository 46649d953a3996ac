"""Changing gait and pace while running."""

import tarfile
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from conftest import ROOT
from gymnasium.utils.env_checker import check_env

import mocontrol
from mocontrol.repertoire import store
from mocontrol.repertoire.ladder import ladder
from mocontrol.robots import ROBOTS


def mean_speed(agent, env, observation, steps):
    speeds = []
    for _ in range(steps):
        observation, _, fell, _, info = env.step(agent(observation))
        assert not fell
        speeds.append(info["x_velocity"])
    return observation, np.mean(speeds[steps // 2 :])


def for_seconds(seconds, agent, env, observation):
    return mean_speed(agent, env, observation, round(seconds / env.unwrapped.dt))


@pytest.mark.parametrize("robot", [*ROBOTS, "dog"])
def test_a_switch_arrives_in_three_seconds_and_reaches_its_speed(robot):
    repertoire = mocontrol.load(robot)
    agent, env = repertoire.switching(0.2), repertoire.make_env(max_episode_steps=-1)
    observation, _ = for_seconds(3, agent, env, env.reset(seed=0)[0])
    for weight in (0.8, 0.4):
        target = agent.set(weight)
        observation, _ = for_seconds(3, agent, env, observation)
        assert agent.current is target
        observation, speed = for_seconds(4, agent, env, observation)
        assert speed == pytest.approx(target.figures.cruise, rel=0.15, abs=0.1)


@pytest.mark.parametrize("robot", ROBOTS)
def test_a_tracker_changes_pace_and_stops(robot):
    repertoire = mocontrol.load(robot)
    agent, env = repertoire.tracking(0), repertoire.make_env(max_episode_steps=-1)
    observation, top = env.reset(seed=0)[0], repertoire.pick(1).speed
    for agent.target_speed in (0.3 * top, 0.75 * top, 0, 0.5 * top):
        observation, _ = for_seconds(2, agent, env, observation)
        observation, speed = for_seconds(2, agent, env, observation)  # Of its fourth second.
        assert speed == pytest.approx(agent.target_speed, rel=0.1, abs=0.1)


def test_a_biped_slows_to_a_walk_before_it_stands():
    repertoire = mocontrol.load("hopper")
    standing, walking = ladder(repertoire.stored.rows)[:2]
    agent, env = repertoire.tracking(1.0), repertoire.make_env()
    observation, _ = for_seconds(3, agent, env, env.reset(seed=0)[0])
    agent.target_speed = 0.4 * walking.cruise
    for rung in (walking, standing):
        observation, _ = for_seconds(1, agent, env, observation)
        assert agent(observation) == pytest.approx(repertoire.get(rung.id)(observation))


def without_its_pilot(robot):
    """As an earlier release left it."""
    stored = mocontrol.load(robot).stored
    rows = [replace(row, rung=0, enterable=None) for row in stored.rows]
    store.write(Path("older"), replace(stored, rows=rows), stored.genotypes)
    return mocontrol.load("older")


def test_a_tracker_that_cannot_stand_says_so():
    stored = mocontrol.load("hopper").stored
    rows = [replace(row, rung=row.rung * (row.cruise > 1)) for row in stored.rows]
    store.write(Path("restless"), replace(stored, rows=rows), stored.genotypes)
    agent = mocontrol.load("restless").tracking(1.5)
    with pytest.warns(UserWarning, match=r"not learnt to stand: it slows to 1\."):
        agent.target_speed = 0


def test_an_older_repertoire_switches_only_where_that_is_safe():
    agent = without_its_pilot("dog").switching(0.2)
    assert agent.set(0.8) is agent.current
    with tarfile.open(ROOT / "tests" / "fixtures" / "format-2-runs.tar.xz") as archive:
        archive.extractall(filter="data")
    with pytest.raises(mocontrol.NoControllerError, match="mocontrol train walker2d --from"):
        mocontrol.load("./walker2d").switching(0.5, max_fall_rate=1)


@pytest.mark.parametrize("robot", ["hopper", "walker2d"])
def test_the_preference_environment_tells_which_controller_acted(robot):
    env = mocontrol.PreferenceEnv(robot, hold=125)  # A second.
    env.reset(seed=0)
    slow = env.step(np.array([0.2]))[4]
    infos = [env.step(np.array([weight]))[4] for weight in (0.7, 1, 0.7, 1, 1, 1)]
    assert slow["controller"] == slow["target"] not in [info["controller"] for info in infos]
    assert env.agent.repertoire.get(infos[0]["controller"]).figures.rung
    assert infos[-1]["controller"] == infos[-1]["target"] and infos[-1]["x_velocity"] > 2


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
    env = mocontrol.PreferenceEnv("halfcheetah", hold=20)
    agent = mocontrol.load("halfcheetah").switching(0.75).target
    env.reset(seed=1)
    _, reward, _, _, info = env.step(np.array([0.75], np.float32))
    plain, expected = gym.make("HalfCheetah-v5"), 0
    observation, _ = plain.reset(seed=1)
    for _ in range(20):
        observation, step_reward, *_ = plain.step(agent(observation))
        expected += step_reward
    assert (reward, info["controller"]) == (pytest.approx(expected), agent.id)
