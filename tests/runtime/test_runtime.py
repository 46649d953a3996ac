"""Agents, single-file exports, and the libraries around Gymnasium."""

import json
import pickle
from pathlib import Path

import gymnasium as gym
import mo_gymnasium
import numpy as np
import onnxruntime
import pytest
from conftest import python

import mocontrol
from mocontrol.robots import ROBOTS
from mocontrol.runtime.video import working_backend


@pytest.fixture(scope="module")
def ant():
    return mocontrol.load("ant").pick(0.7)


def test_the_agent_is_the_stored_network(ant):
    stored, seen = mocontrol.load("ant").stored, np.random.default_rng(0).normal(size=(5, 105))
    seen[:, 1:5] = np.cos(ant.figures.yaw / 2), 0, 0, np.sin(ant.figures.yaw / 2)  # On its course.
    x, weights = (
        (seen[:, :27] - stored.network.centre) / stored.network.scale,
        iter(stored.genotypes[ant.id]),
    )
    for width in stored.network.sizes[1:]:
        kernel = np.array([[next(weights) for _ in range(width)] for _ in range(x.shape[1])])
        drive = x @ kernel + [next(weights) for _ in range(width)]
        x = np.maximum(drive, 0)
    for observation in (seen, seen[:, :27], seen.tolist()):
        np.testing.assert_allclose(ant(observation), np.tanh(drive), atol=1e-3)
    assert gym.make("Ant-v5").action_space.contains(ant(seen[0]))
    action, state = ant.predict(seen)
    assert action.dtype == np.float32 and state is None
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(ant))(seen), action)


@pytest.mark.parametrize(
    ("observation", "message"),
    [
        (np.zeros(17), r"27 or 105 numbers, but got shape \(17,\)"),
        (np.r_[np.zeros(104), np.nan], "NaN"),
        ((np.zeros(105), {}), "pass the first"),
        (None, "27 or 105"),
    ],
)
def test_a_wrong_observation_says_what_was_expected(ant, observation, message):
    with pytest.raises(mocontrol.MocontrolError, match=message):
        ant(observation)


def test_ids():
    repertoire = mocontrol.load("hopper")
    assert [agent.id for agent in repertoire] == list(range(len(repertoire)))
    assert repertoire.get("3") is repertoire.get(3)
    for id in (-1, len(repertoire), "x", 1.5):
        with pytest.raises(mocontrol.NoControllerError, match="Ids run from 0"):
            repertoire.get(id)


def test_acting_imports_no_jax_and_npz_gives_the_same_agent(ant):
    ant.export("a.npz")
    code = """
import sys, numpy, mocontrol
for agent in (mocontrol.load_agent("a.npz"), mocontrol.load("ant").pick(0.7)):
    print(agent.figures, agent.env_id, agent(numpy.ones(27)).tolist())
assert not {"jax", "mujoco", "orbax", "gymnasium"} & set(sys.modules)
"""
    assert python(code).splitlines() == [f"{ant.figures} Ant-v5 {ant(np.ones(27)).tolist()}"] * 2
    with pytest.raises(mocontrol.InputError, match="exists"):
        ant.export("a.npz")
    Path("a.npz").write_bytes(Path("a.npz").read_bytes()[:-99])
    with pytest.raises(mocontrol.StorageError, match=r"a\.npz is damaged"):
        mocontrol.load_agent("a.npz")


@pytest.mark.parametrize(("robot", "sizes"), [("ant", (27, 105)), ("hopper", (11,))])
def test_onnx_equals_the_agent(robot, sizes):
    agent = mocontrol.load(robot).pick(1)
    agent.export("a.onnx")
    session = onnxruntime.InferenceSession("a.onnx", providers=["CPUExecutionProvider"])
    for size in sizes:
        seen = np.random.default_rng(0).normal(size=(7, size)).astype(np.float32)
        np.testing.assert_allclose(
            session.run(["action"], {"observation": seen})[0], agent(seen), atol=1e-4
        )
    metadata = session.get_modelmeta().custom_metadata_map
    assert (json.loads(metadata["speed"]), metadata["env_id"]) == (agent.speed, agent.env_id)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments(mode):
    agent = mocontrol.load("halfcheetah").pick(0.7)
    options = {"context": "spawn"} if mode == "async" else {}
    envs = gym.make_vec("HalfCheetah-v5", 2, mode, options, wrappers=[mocontrol.GaitInfo])
    assert agent.check_env(envs) == []
    observations, _ = envs.reset(seed=0)
    for _ in range(1000):
        observations, *_, info = envs.step(agent(observations))
    envs.close()
    assert info["foot_contacts"].shape == (2, 2)
    np.testing.assert_allclose(info["speed"], agent.speed, rtol=0.1)


def test_stable_baselines_evaluates_an_agent():
    evaluation = pytest.importorskip("stable_baselines3.common.evaluation")
    from stable_baselines3.common.env_util import make_vec_env

    agent, envs = mocontrol.load("halfcheetah").pick(1), make_vec_env("HalfCheetah-v5", 2, seed=0)
    assert agent.check_env(envs) == []
    mean, _ = evaluation.evaluate_policy(agent, envs, n_eval_episodes=2)
    assert mean == pytest.approx(1000 * (agent.speed - 0.1 * agent.energy), rel=0.1)


@pytest.mark.parametrize("robot", ROBOTS)
def test_mo_gymnasium(robot):
    agent, env = (
        mocontrol.load(robot).pick(0.6),
        mocontrol.GaitInfo(mo_gymnasium.make(f"mo-{robot}-v5")),
    )
    assert agent.check_env(env) == []
    observation, _ = env.reset(seed=0)
    for _ in range(1000):
        observation, reward, _, _, info = env.step(agent(observation))
    assert len(reward) >= 2
    assert info["speed"] == pytest.approx(agent.speed, rel=0.15)


@pytest.mark.filterwarnings("ignore:.*out of date")
def test_check_env_catches_a_wrong_robot_and_warns_of_other_physics():
    walker = mocontrol.load("walker2d").pick()
    with pytest.raises(
        mocontrol.InputError, match="for walker2d, but the environment holds halfcheetah"
    ):
        walker.check_env(gym.make("HalfCheetah-v5"))
    with pytest.raises(mocontrol.InputError, match=r"shape \(18,\)"):
        walker.check_env(gym.make("Walker2d-v5", exclude_current_positions_from_observation=False))
    with pytest.raises(mocontrol.InputError, match="not a MuJoCo environment"):
        walker.check_env(gym.make("CartPole-v1"))
    with pytest.warns(UserWarning, match="friction"):
        assert walker.check_env(gym.make("Walker2d-v4")) == ["different friction"]


def test_gait_info_follows_the_definitions_through_a_fall():
    env, action = mocontrol.GaitInfo(gym.make("Hopper-v5")), np.array([0.3, -0.4, 0.0])
    start, contacts, fell = env.reset(seed=0)[1]["x_position"], [], False
    while not fell:
        _, _, fell, _, info = env.step(action)
        foot = env.unwrapped.data.geom("foot_geom")
        lowest = foot.xpos[2] - 0.195 * abs(foot.xmat[8]) - 0.06
        contacts.append(lowest < 0.002)
    assert info["speed"] == pytest.approx((info["x_position"] - start) / 8)
    assert info["energy"] == pytest.approx(0.25)
    assert info["descriptor"] == pytest.approx([np.mean(contacts)])


def test_record_video(monkeypatch):
    pytest.importorskip("moviepy")
    monkeypatch.setenv("MUJOCO_GL", working_backend() or pytest.skip("MuJoCo cannot draw here"))
    python("""
import gymnasium as gym, mocontrol
agent = mocontrol.load("hopper").pick(1)
env = agent.make_env(render_mode="rgb_array", width=96, height=96)
env = gym.wrappers.RecordVideo(env, "videos")
obs, _ = env.reset(seed=0)
for _ in range(12):
    obs, *_ = env.step(agent(obs))
env.close()
""")
    import imageio.v2 as imageio

    frames = np.array(imageio.mimread(next(Path("videos").glob("*.mp4"))), float)
    assert frames.shape == (13, 96, 96, 3) and abs(frames[0] - frames[-1]).mean() > 0.1
