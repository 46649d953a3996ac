"""`train_env`, on a problem whose answers are known."""

import json
import os
import pickle
import signal

import gymnasium as gym
import numpy as np
import pytest
from conftest import cli

import mocontrol

SMALL = {
    "episode_length": 4,
    "batch_size": 16,
    "cells": 4,
    "policy_hidden": [8],
    "critic_hidden": [32],
    "critic_steps": 100,
    "critic_batch": 64,
    "buffer_size": 2000,
    "discount": 0.1,
    "cell_episodes": 3,
    "objectives": ["copy", "thrift"],
    "progress": mocontrol.Progress(),
}


class Echo(gym.Env):
    """Copy the number shown, which is from 2 to 4, or save effort by giving 0."""

    observation_space, action_space = gym.spaces.Box(2, 4, (1,)), gym.spaces.Box(0, 5, (1,))
    stop_at = resets = 0

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.resets += 1
        if self.resets == self.stop_at:
            os.kill(os.getpid(), signal.SIGINT)
        self.shown = self.np_random.uniform(2, 4, 1)
        return self.shown, {}

    def step(self, action):
        assert self.action_space.contains(action)
        reward = np.r_[-abs(action - self.shown), -action]
        self.shown = self.np_random.uniform(2, 4, 1)
        return self.shown, reward, False, False, {}


def effort(observations, actions):
    assert len(observations) == len(actions) + 1
    return actions.mean() / 5


@pytest.mark.slow
def test_it_learns_resumes_exactly_and_picks():
    whole = mocontrol.train_env(Echo(), effort, "runs/whole", iterations=12, **SMALL)
    env = Echo()
    env.stop_at = 16 * 6 + 5
    with pytest.raises(mocontrol.TrainingInterrupted, match="resume=True"):
        mocontrol.train_env(env, effort, "parts", iterations=12, **SMALL)
    with pytest.raises(mocontrol.InputError, match="cannot change cells"):
        mocontrol.train_env(env, effort, "parts", resume=True, cells=5)
    mocontrol.train_env(env, effort, "parts", resume=True, progress=mocontrol.Progress())
    assert env.resets <= 16 * 13 + 5 + 3 * 40  # No iteration was made twice.
    loaded = mocontrol.load("parts")
    assert loaded.table() == whole.table()

    shown = np.linspace(2, 4, 9)[:, None]
    copier, saver = loaded.pick({"copy": 1}), loaded.pick(weights=[0, 1])
    assert abs(copier(shown) - shown).mean() < 0.25 and saver(shown).mean() < 0.5
    assert copier.returns["thrift"] == pytest.approx(-4 * 3, abs=2)
    assert copier.descriptor[0] == pytest.approx(-copier.returns["thrift"] / 4 / 5, rel=1e-4)
    assert 0.25 <= loaded.pick(descriptor=0.4).descriptor[0] <= 0.5
    assert (pickle.loads(pickle.dumps(copier))(shown) == copier(shown)).all()

    assert json.loads(cli("pick", "parts", "--weights", "1,0", "--json").stdout)["id"] == copier.id
    assert "made by train_env" in cli("run", "parts", ok=False).stderr
    assert json.loads(cli("list", "--json").stdout)[0]["status"] == "finished"
    assert mocontrol.load().robot == "ant"


@pytest.mark.parametrize(
    ("env", "descriptor", "settings", "problem"),
    [
        ("Pendulum-v1", effort, {}, "Make it first"),
        (gym.make("CartPole-v1"), effort, {}, "actions must be a Box"),
        (gym.make("Pendulum-v1"), effort, {}, "must be a vector"),
        (Echo(), effort, {}, "Pass episode_length"),
        (Echo(), lambda episode: 0, SMALL, "descriptor failed"),
        (Echo(), effort, SMALL | {"objectives": "a,b,c"}, "must name each"),
        (Echo(), effort, SMALL | {"ppo_share": 0.1}, "setting of train_env"),
    ],
)
def test_what_it_cannot_train_is_refused(env, descriptor, settings, problem):
    with pytest.raises(mocontrol.InputError, match=problem):
        mocontrol.train_env(env, descriptor, "run", **settings)
    assert not os.path.exists("run/settings.toml")
