"""Agents in pickles, in forked processes, and under several threads."""

import json
import pickle
import pickletools
import sys
import threading
import zipfile

import numpy as np
import pytest
from conftest import ROOT, python

import mocontrol


@pytest.mark.parametrize("version", [1, 2])
def test_the_pickles_of_earlier_releases_act_as_they_did(version):
    with zipfile.ZipFile(ROOT / "tests" / "fixtures" / f"format-{version}-pickles.zip") as archive:
        for name, expected in json.loads(archive.read("expected.json")).items():
            old = pickle.loads(archive.read(f"{name}.pickle"))
            for thing in (old, pickle.loads(pickle.dumps(old))):
                agent = thing.get(0) if name == "repertoire" else thing
                action = agent(np.linspace(-1, 1, expected["observations"]))
                assert action == pytest.approx(expected["action"], abs=1e-5), name
                if isinstance(agent, mocontrol.Agent):
                    observation, _ = agent.make_env().reset(seed=0)
                    assert agent(observation).shape == action.shape


def test_a_pickle_names_no_class_but_the_agents_own():
    agent = mocontrol.load("ant").pick(0.7)
    data = pickle.dumps(agent)
    texts = [text for _, text, _ in pickletools.genops(data) if isinstance(text, str)]
    assert texts == ["mocontrol.runtime.agent", "Agent", "npz"]
    copy, observation = pickle.loads(data), np.linspace(-1, 1, 27)
    assert (
        copy.figures == agent.figures and copy(observation).tolist() == agent(observation).tolist()
    )


def test_a_forked_worker_can_load_a_controller():
    python(
        """
import gymnasium as gym, mocontrol, numpy as np
mocontrol.load("hopper").pick(0.5)(np.zeros(11))
makers = [lambda: mocontrol.PreferenceEnv("hopper", hold=5)] * 2
envs = gym.vector.AsyncVectorEnv(makers, context="fork")
envs.reset(seed=0)
assert envs.step(np.array([[0.5], [0.5]]))[1].min() > 0
""",
        timeout=120,
    )


def test_another_thread_may_set_the_gait():
    agent, done = mocontrol.load("hopper").switching(0.2), threading.Event()

    def joystick():
        for weight in np.random.default_rng(0).random(100):
            agent.set(weight)
        done.set()

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    threading.Thread(target=joystick).start()
    try:
        while not done.is_set():
            assert np.isfinite(agent(np.r_[1.25, np.zeros(10)])).all()
    finally:
        sys.setswitchinterval(interval)
