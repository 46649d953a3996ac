"""Brax's own three pipelines, and the Gymnasium environments around them."""

import gymnasium as gym
import mujoco
import numpy as np
import pytest
from conftest import cli, train_tiny
from gymnasium.utils.env_checker import check_env

import mocontrol
from mocontrol.robots import PAPER_ROBOTS
from mocontrol.runtime.origin import Origin
from mocontrol.simulators import BRAX_OWN

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("simulator", BRAX_OWN)
@pytest.mark.parametrize("name", ["ant", "halfcheetah", "hopper", "walker2d"])
def test_every_environment_id_gives_its_robot(name, simulator):
    env = gym.make(Origin(PAPER_ROBOTS[name], simulator, ()).env_id).unwrapped
    assert (env.model.nq, env.model.nu) == (
        PAPER_ROBOTS[name].positions,
        PAPER_ROBOTS[name].actions,
    )


@pytest.mark.filterwarnings("ignore:.*infinity")
@pytest.mark.parametrize(
    ("name", "simulator"),
    [
        ("ant", "brax-generalized"),
        ("halfcheetah", "brax-spring"),
        ("walker2d", "brax-positional"),
    ],
)
def test_the_environment_passes_the_checker_and_its_contacts_vary(name, simulator):
    robot = PAPER_ROBOTS[name]
    env = gym.make(Origin(robot, simulator, tuple(robot.feet)).env_id)
    check_env(env.unwrapped, skip_render_check=True, skip_close_check=True)
    measured, rng, descriptors = mocontrol.GaitInfo(env), np.random.default_rng(0), []
    model, data = env.unwrapped.model, env.unwrapped.data
    for seed in range(4):
        measured.reset(seed=seed)
        for step in range(40):
            info = measured.step(0.25 * seed * rng.uniform(-1, 1, robot.actions))[4]
            # MuJoCo's own collision code, on the same pose. Only `generalized` keeps joints exact.
            if simulator == "brax-generalized" and step % 5 == 0:
                for foot, down in zip(robot.feet.values(), info["foot_contacts"], strict=True):
                    geoms = model.geom("floor").id, model.geom(foot.replace("ankle", "foot")).id
                    gap = mujoco.mj_geomDistance(model, data, *geoms, 9, None)
                    assert down == (gap < 0.002) or abs(gap - 0.002) < 1e-4
        descriptors.append(info["descriptor"])
    assert np.ptp(descriptors, axis=0).min() > 0.02


def last_info(agent, env, seed):
    observation, done = env.reset(seed=seed)[0], False
    while not done:
        observation, _, fell, timed_out, info = env.step(agent(observation))
        done = fell or timed_out
    return info


def test_a_repertoire_deploys_in_its_own_environment_and_says_so():
    episodes = {"front_episodes": 160, "cell_episodes": 160}
    repertoire = train_tiny("hopper", "run", simulator="brax-spring", algo="mome", **episodes)
    agent = repertoire.pick(1, max_fall_rate=1)
    assert agent.env_id.endswith("HopperBraxSpring-v0")
    env = mocontrol.GaitInfo(agent.make_env())
    ends = [last_info(agent, env, seed) for seed in range(160)]
    for name in ("speed", "energy", "descriptor"):
        measured = np.array([info[name] for info in ends])
        error = measured.std(axis=0) * np.sqrt(2 / len(ends))
        assert np.all(abs(measured.mean(axis=0) - getattr(agent, name)) <= 4 * error + 1e-6)
        assert np.all(4 * error < 0.5 * abs(measured.mean(axis=0)))
    text = cli("pick", "run", "--max-fall-rate", 1).stdout
    assert "do not hold in stock Hopper-v5" in text and agent.env_id in text
    with pytest.warns(UserWarning, match="not brax-spring"):
        agent.check_env(gym.make("Hopper-v5"))
