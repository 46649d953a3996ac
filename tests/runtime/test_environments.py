"""What `check_env` notices, what a copy keeps, and what Gymnasium's own checker says."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from conftest import ROOT
from gymnasium import wrappers
from gymnasium.utils.env_checker import check_env

import mocontrol
from mocontrol.robots.custom import read_robot
from mocontrol.runtime.origin import Origin

pytestmark = pytest.mark.filterwarnings("ignore:This environment differs", "ignore:.*WARN")
ZERO, ONE = np.float32(0), np.float32(1)


def hopper():
    return gym.make("Hopper-v5")


def changes(env):
    found = mocontrol.load("hopper").pick().check_env(env)
    env.close()
    return found


class Doubled(gym.ObservationWrapper):
    def observation(self, observation):
        return 2 * observation


@pytest.mark.parametrize(
    ("wrap", "expected"),
    [
        (wrappers.NormalizeObservation, "NormalizeObservation changes the observations"),
        (lambda env: wrappers.RescaleAction(env, ZERO, ONE), "RescaleAction changes the actions"),
        (lambda env: wrappers.StickyAction(env, 0.5), "StickyAction changes the actions"),
        (
            lambda env: wrappers.DelayObservation(env, 2),
            "DelayObservation changes the observations",
        ),
        (Doubled, "Doubled changes the observations"),
        (lambda env: wrappers.RescaleAction(env, -ONE, ONE), None),
        (lambda env: wrappers.NormalizeReward(wrappers.ClipAction(env)), None),
    ],
)
def test_a_wrapper_is_named_wherever_it_is(wrap, expected):
    def make():
        return wrappers.RecordEpisodeStatistics(wrap(hopper()))

    for env in (make(), gym.vector.SyncVectorEnv([make] * 2)):
        assert changes(env) == ([expected] if expected else [])


def test_wrappers_of_a_vector_are_named():
    envs = wrappers.vector.NormalizeObservation(gym.make_vec("Hopper-v5", 2))
    envs = wrappers.vector.ClipAction(wrappers.vector.RescaleAction(envs, ZERO, ONE))
    assert changes(envs) == [
        "RescaleAction changes the actions",
        "NormalizeObservation changes the observations",
    ]


def heavy_and_doubled():
    env = hopper()
    env.unwrapped.model.body_mass[1] += 5
    return Doubled(env)


def test_changes_inside_another_process_are_found_in_any_member():
    envs = gym.vector.AsyncVectorEnv([hopper, heavy_and_doubled], context="fork")
    assert changes(envs) == ["different masses", "Doubled changes the observations"]


def test_stable_baselines_wrappers_and_workers():
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")

    def make():
        return wrappers.NormalizeObservation(mocontrol.damage(hopper(), friction=0.5))

    assert changes(vec_env.VecNormalize(vec_env.SubprocVecEnv([make], "fork"))) == [
        "different friction",
        "VecNormalize changes the observations",
        "NormalizeObservation changes the observations",
    ]
    assert not changes(vec_env.VecNormalize(vec_env.DummyVecEnv([hopper]), norm_obs=False))


def crawler():
    robot = read_robot(ROOT / "examples/crawler.toml")
    return Origin(robot, "simd", tuple(robot.feet)).make_env()


@pytest.mark.parametrize("make", [lambda: gym.make("Ant-v5"), crawler])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_of_a_damaged_robot_moves_as_it_does(make, duplicate):
    def power_and_state(env):
        env.reset(seed=0)
        steps = [env.step(np.full(8, 0.5)) for _ in range(10)]
        return np.r_[steps[-1][4]["power"], steps[-1][0]]

    damaged = mocontrol.damage(
        mocontrol.GaitInfo(make()), disable="front_left", payload=0.3, friction=0.5
    )
    expected = power_and_state(damaged)
    np.testing.assert_array_equal(power_and_state(duplicate(duplicate(damaged))), expected)
    assert not np.allclose(power_and_state(mocontrol.GaitInfo(make())), expected)


@pytest.mark.parametrize(
    "make",
    [
        lambda: mocontrol.GaitInfo(hopper()),
        lambda: mocontrol.PreferenceEnv("hopper", hold=5),
        lambda: mocontrol.PreferenceEnv("walker2d", hold=1, with_descriptor=True),
    ],
)
def test_gymnasiums_checker_passes_and_no_figure_is_nan(make):
    env = make()
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    info = env.step(0 * env.action_space.sample())[4]
    figures = [*info.pop("objectives").values(), *info.values()]
    assert not any(np.isnan(value).any() for value in figures)
