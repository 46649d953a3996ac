"""Minari datasets, read back with Minari itself."""

from pathlib import Path

import gymnasium as gym
import minari
import numpy as np
import pytest
from conftest import cli
from gymnasium.envs.registration import EnvSpec

import mocontrol


@pytest.fixture(autouse=True)
def _own_datasets(monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("datasets").absolute()))


def assert_replays(dataset):
    env, labels = (
        dataset.recover_environment(),
        dataset.storage.get_episode_metadata(dataset.episode_indices),
    )
    for episode, label in zip(dataset, labels, strict=True):
        seen = [env.reset(seed=label["seed"])[0]]
        steps = [env.step(action) for action in episode.actions[:40]]
        np.testing.assert_allclose(seen + [step[0] for step in steps], episode.observations[:41])
        np.testing.assert_allclose([step[1] for step in steps], episode.rewards[:40])


def test_each_episode_says_what_acted_and_what_it_did():
    cli("dataset", "hopper", "--name", "hopper/fast-v0", "--min-speed", 2, "--episodes", 3)
    dataset, repertoire = minari.load_dataset("hopper/fast-v0"), mocontrol.load("hopper")
    labels = list(dataset.storage.get_episode_metadata(range(3)))
    assert len({label["controller"] for label in labels}) == 3
    assert list(minari.list_local_datasets()) == ["hopper/fast-v0"]
    for episode, label in zip(dataset, labels, strict=True):
        agent = repertoire.pick(label["speed_weight"], descriptor=label["descriptor"])
        assert agent.id == label["controller"] and agent.speed >= 2 and label["gait"] == "hop"
        np.testing.assert_allclose(agent(episode.observations[:-1]), episode.actions, atol=1e-4)
        speed, energy = episode.infos["objectives"][1:].T
        np.testing.assert_allclose(energy, (episode.actions**2).sum(1), rtol=1e-5)
        np.testing.assert_allclose(
            (1 + speed - 0.001 * energy)[:-1], episode.rewards[:-1], atol=1e-5
        )
        assert (label["speed"], label["energy"]) == pytest.approx(
            (speed.sum() / 1000, energy.mean())
        )
    assert_replays(dataset)


@pytest.mark.slow
def test_an_own_robot_is_recovered_with_its_conditions_damage_and_commands():
    world = "--conditions", 1, "--disable", "front_left", "--command", "random"
    cli("dataset", "dog", "--name", "dog-v0", "--ids", "3", "--episodes", 1, *world)
    dataset = minari.load_dataset("dog-v0")
    assert_replays(dataset)
    assert (dataset.recover_environment().unwrapped.model.actuator_gainprm[:, 0] == 0).sum() >= 3


def test_the_spec_of_a_damaged_environment_makes_it_again():
    env = mocontrol.GaitInfo(gym.make("Ant-v5"))
    intact = gym.make(env.spec).unwrapped.model
    for _ in range(2):
        mocontrol.damage(env, weaken={"front_left": 0.5}, payload=1)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    for each in (again, gym.make(again.spec)):
        model = each.unwrapped.model
        assert model.body_mass.sum() == pytest.approx(intact.body_mass.sum() + 2)
        assert sorted(model.actuator_gainprm[:, 0]) == [0.25] * 2 + [1] * 6
    assert gym.make("Ant-v5").spec.additional_wrappers == ()


def test_nothing_is_replaced_unasked_or_left_half_written():
    hopper = mocontrol.load("hopper")
    env = hopper.make_env(max_episode_steps=5)
    hopper.dataset("ab/c-v0", env=env, episodes=2)

    def interrupt(done):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hopper.dataset("ab/c-v0", env=env, overwrite=True, on_episode=interrupt)
    for name, problem in (("ab/c-v0", "exists"), ("b", "no name"), ("../b-v0", "no name")):
        with pytest.raises(mocontrol.InputError, match=problem):
            hopper.dataset(name, env=env)
    assert minari.load_dataset("ab/c-v0").total_steps == 10
    assert hopper.dataset("ab/c-v0", env=env, episodes=3, overwrite=True).total_steps == 15
    assert [path.name for path in Path("datasets").iterdir()] == ["ab"]
