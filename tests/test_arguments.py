"""Every public function takes NumPy's numbers, and refuses nonsense with an error of ours."""

import subprocess
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from conftest import ROOT

import mocontrol
from mocontrol.robots.custom import read_robot
from mocontrol.runtime.origin import Origin
from mocontrol.text import shell_word
from mocontrol.training.request import Request

HOPPER = mocontrol.load("hopper")


class Tensor:
    """Refuses as one of PyTorch's does, if it needs a gradient."""

    detach = None

    def __array__(self, *_, **__):
        raise RuntimeError("Can't call numpy() on Tensor that requires grad.")

    __float__ = __array__


def test_numpys_numbers_are_numbers():
    found = HOPPER.adapt(HOPPER.make_env(), np.int32(1), seed=np.int64(1))
    assert found.trials == HOPPER.adapt(HOPPER.make_env(), 1, seed=1).trials
    assert HOPPER.get(np.int64(3)) is HOPPER.get(np.array(3)) is HOPPER.get(3)
    assert HOPPER.pick(np.float32(0.5), descriptor=np.array(0.5)) is HOPPER.pick(descriptor=[0.5])
    env = mocontrol.PreferenceEnv(HOPPER, hold=np.uint8(3))
    np.testing.assert_array_equal(env.reset(seed=np.int64(1))[0], env.reset(seed=1)[0])
    given = {"seed": np.int64(3), "overlap": np.False_, "policy_hidden": np.array([8, 8])}
    settings = Request.check("hopper", given).settings(accelerator=False)
    assert (settings.seed, settings.overlap, settings.policy_hidden) == (3, False, (8, 8))


def crawler():
    return Origin(read_robot(ROOT / "examples/crawler.toml"), "simd", ())


def started():
    env = mocontrol.PreferenceEnv(HOPPER)
    env.reset()
    return env


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: HOPPER.pick()(Tensor()), r"observation\.detach"),
        (lambda: HOPPER.switching().predict(Tensor()), r"observation\.detach"),
        (lambda: HOPPER.tracking(1)(Tensor()), r"observation\.detach"),
        (lambda: HOPPER.pick(Tensor()), "speed weight must be"),
        (lambda: HOPPER.pick(min_speed=10**400), "minimum speed must be"),
        (lambda: HOPPER.pick().export(None), "must be a path"),
        (lambda: HOPPER.pick().check_env("Hopper-v5"), "not a MuJoCo environment"),
        (lambda: HOPPER.make_env(render="human"), "arguments: render"),
        (lambda: crawler().make_env(terminate_when_unhealthy=False), "terminate_when_unhealthy"),
        (lambda: HOPPER.adapt(gym.make_vec("Hopper-v5", 2)), "one Gymnasium environment"),
        (lambda: HOPPER.adapt(HOPPER.make_env(), 2.5), "whole number"),
        (lambda: mocontrol.GaitInfo(None), "one Gymnasium environment"),
        (lambda: mocontrol.PreferenceEnv(HOPPER, with_descriptors=True), "with_descriptors"),
        (lambda: mocontrol.PreferenceEnv(HOPPER).step([1]), r"reset\(\) before"),
        (lambda: started().step(["fast"]), "must be numbers"),
        (lambda: started().step(Tensor()), "must be numbers"),
        (lambda: mocontrol.damage(HOPPER.make_env(), weaken=["foot"]), "shares by name"),
        (lambda: mocontrol.damage(HOPPER.make_env(), disable=2), "Unknown motor or leg '2'"),
        (lambda: mocontrol.load("a\0/b"), "must be a path"),
        (lambda: mocontrol.load_agent(7), "must be a path"),
        (lambda: mocontrol.finish(None), "must be a path"),
        (lambda: mocontrol.train("hopper", 7), "out must be a path"),
        (lambda: mocontrol.train("hopper", config={"cells": 4}), "config must be a path"),
        (lambda: mocontrol.train("hopper", progress=True), "mocontrol.Progress"),
    ],
)
def test_nonsense_gets_our_error(call, message):
    with pytest.raises(mocontrol.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cells =\u00a064", r"no-break space \(U\+00A0\)\. Type a plain space"),
        ("```toml\ncells = 64\n```", "Markdown fence"),
        ("algo = \u201cmome\u201d", "Type a straight"),
        ("cells = 6\u200b4", "zero width space"),
        ("cells 64 # caf\u00e9", "Lines look like"),
    ],
)
def test_what_pasting_leaves_in_a_file_is_named(text, message):
    Path("pasted.toml").write_text(text, encoding="utf-8")
    for read in (read_robot, lambda path: mocontrol.train("hopper", config=path)):
        with pytest.raises(mocontrol.InputError, match=message):
            read(Path("pasted.toml"))


@pytest.mark.parametrize("path", [r"C:\runs\ant-1", "my run", "a&b\\", "$it's", "-x"])
def test_a_printed_path_comes_through_the_shell_whole(path):
    echoed = subprocess.check_output(f"printf %s {shell_word(path)}", shell=True, text=True)
    assert Path(echoed) == Path(path) and not echoed.startswith("-")
