import dataclasses
from importlib.resources import files
from pathlib import Path

import pytest

import mocontrol
from mocontrol.hardware.devices import Hardware
from mocontrol.robots import ROBOTS, builtin
from mocontrol.settings.resolve import parse_overrides, resolve, resolve_resumed
from mocontrol.text import read_toml
from mocontrol.training.build import build_scoring, build_search
from mocontrol.training.request import Request
from mocontrol.training.robot_file import find_robot

ANT = ROBOTS["ant"]


def search_for(robot=ANT, **given):
    s = resolve(robot, given, accelerator=False)
    task = build_scoring(s, robot)
    return s, task, build_search(s, task, Hardware.detect())


def shares(search):
    return dict(
        zip([each.name for each in search.emitters], search.shares.counts.tolist(), strict=True)
    )


@pytest.mark.parametrize(
    ("robot", "genes", "reference"),
    [
        ("ant", 6472, [-350, -4500]),
        ("halfcheetah", 5702, [-2000, -800]),
        ("hopper", 5123, [-50, -2]),
        ("walker2d", 5702, [-210, -15]),
    ],
)
def test_the_paper_preset_is_the_paper(robot, genes, reference):
    s, task, search = search_for(ROBOTS[robot], preset="paper")
    assert (s.iterations, s.minutes, s.batch_size, s.episode_length, s.cells, s.front_size) == (
        4000,
        None,
        256,
        1000,
        128,
        50,
    )
    assert (s.iso_sigma, s.line_sigma, s.fixed_start, s.scoring) == (0.005, 0.05, True, "paper")
    assert dataclasses.astuple(search.td3.settings)[:13] == (
        1_000_000,
        (256, 256),
        256,
        300,
        100,
        3e-4,
        3e-4,
        1e-3,
        0.2,
        0.2,
        2,
        0.005,
        0.99,
    )
    assert s.accelerations() == {}
    assert (search.genes, task.reference.tolist()) == (genes, reference)
    assert shares(search) == {"gradient-speed": 64, "gradient-energy": 64, "genetic": 128}
    assert search.td3.goals.learners == 2


def test_the_reference_point_shrinks_with_the_episode():
    _, task, _ = search_for(ROBOTS["halfcheetah"], preset="paper", episode_length=250)
    assert task.reference.tolist() == [-500, -200]


@pytest.mark.parametrize(
    ("algo", "container", "crowding", "directions"),
    [
        ("mome-pgx", "Archive", True, [[1, 0], [0, 1]]),
        ("mome", "Archive", False, None),
        ("pga-me", "Grid", False, [[1, 0.5]]),
        ("nsga2", "Nsga2", False, None),
        ("spea2", "Spea2", False, None),
        ("mo-pga", "Archive", False, [[1, 0], [0, 1]]),
        ("mo-pga-forward", "Archive", False, [[1, 0]]),
        ("mo-pga-energy", "Archive", False, [[0, 1]]),
        ("mome-crowding", "Archive", True, None),
    ],
)
def test_the_papers_nine_are_composed_fairly(algo, container, crowding, directions):
    _, _, search = search_for(preset="paper", algo=algo, cells=4, front_size=5)
    assert (type(search.container).__name__, search.archive.crowding) == (container, crowding)
    assert (search.td3 and search.td3.goals.directions.tolist()) == directions
    assert search.container.capacity == search.archive.capacity == 20
    assert (search.batch_size, shares(search)["genetic"]) == (256, 128 if directions else 256)


def test_defaults_follow_the_device():
    on_cpu, on_gpu = (resolve(ANT, {}, accelerator=found) for found in (False, True))
    assert (on_cpu.preset, on_gpu.preset) == ("quick", "gpu")
    for each, minutes in ((on_cpu, 10), (on_gpu, 5)):
        assert (each.simulator, each.minutes, each.algo) == ("auto", minutes, "mome-pgx")
    h100 = resolve(ANT, {}, accelerator=True, multiprocessors=132)
    assert (h100.batch_size, h100.ppo_robots) == (132 * 64, 132 * 32)


@pytest.mark.parametrize(
    ("health", "like"),
    [("", "halfcheetah"), ("min_height = 0.3", "walker2d"), ("max_tilt = 1", "walker2d")],
)
def test_only_a_biped_that_can_fall_is_trained_as_one(health, like, tmp_path):
    model = files("gymnasium") / "envs/mujoco/assets/half_cheetah.xml"
    file = tmp_path / "cat.toml"
    file.write_text(f"model = '{model}'\n[feet]\na = 'bfoot'\nb = 'ffoot'\n[health]\n{health}")
    ours, theirs = (
        resolve(robot, {}, accelerator=False) for robot in (find_robot(file).robot, ROBOTS[like])
    )
    for name in ("es_share", "ppo_divergence", "expert_push", "batch_size"):
        assert getattr(ours, name) == getattr(theirs, name)
    # Its steps are 0.05 s long, and 25 s of them show a late fall.
    assert ours.episode_length == 500


def test_overrides_beat_the_file_which_beats_the_preset():
    Path("s.toml").write_text("cells = 7\nfront_size = 3\npolicy_hidden = [8, 8]\niterations = 5")
    overrides = parse_overrides(
        ["cells = 9", "critic-hidden=[4,5]", "overlap=false", "algo='MOME_PGX'"]
    )
    s = Request.check(ANT, overrides, config="s.toml").settings(accelerator=False)
    assert (s.cells, s.front_size, s.policy_hidden, s.critic_hidden, s.overlap) == (
        9,
        3,
        (8, 8),
        (4, 5),
        False,
    )
    assert (s.iterations, s.minutes, s.conditioning) == (5, None, "targets")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_as_editors_save_them(encoding, newline):
    Path("s.toml").write_bytes(
        f'# réglages{newline}cells = 7{newline}algo = "mome"'.encode(encoding)
    )
    assert read_toml(Path("s.toml")) == {"cells": 7, "algo": "mome"}


@pytest.mark.parametrize(
    "name", ["halfcheetah", "HalfCheetah", "HalfCheetah-v5", "half-cheetah", "half_cheetah"]
)
def test_robot_names(name):
    assert builtin(name).env_id == "HalfCheetah-v5"


@pytest.mark.parametrize(
    ("robot", "given", "message"),
    [
        ("aunt", {}, "Did you mean 'ant'"),
        ("ant", {"algo": "mome-pxg"}, "Did you mean 'mome-pgx'"),
        ("ant", {"batchsize": 8}, "Did you mean 'batch_size'"),
        ("ant", {"objectives": ["speed", "smothness"]}, "Did you mean 'smoothness'"),
        ("ant", {"minutes": "nan"}, "minutes cannot be 'nan'"),
        ("ant", {"minutes": "0,5"}, "decimal point"),
        ("ant", {"cells": True}, "cells cannot be True"),
        ("ant", {"cells": 10**9}, "100000"),
        ("ant", {"cells": 100_000, "front_size": 1000}, "limit of 2,000,000"),
        (
            "ant",
            {"batch_size": 200_000, "episode_length": 10_000},
            "GB of memory.*batch_size and episode_length",
        ),
        ("ant", {"algo": "mome", "conditioning": "targets"}, "conditioning=none"),
        ("ant", {"config": "nowhere.toml"}, "Cannot read nowhere.toml"),
        ("ant", {"start_from": "hopper"}, "controllers for hopper"),
        (
            "ant",
            {"objectives": ["speed", mocontrol.Objective("wide", lambda steps: steps.action)]},
            r"must return \[episodes, steps\]",
        ),
        (
            "ant",
            {"objectives": ["speed", mocontrol.Objective("=1+1", lambda steps: steps.height)]},
            "Start with a letter",
        ),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(robot, given, message, tmp_path):
    with pytest.raises(mocontrol.InputError, match=message):
        mocontrol.train(robot, **given)
    assert not list(tmp_path.iterdir())


def test_resuming_changes_the_budget_and_nothing_else():
    stored = resolve(ANT, {"seed": 3}, accelerator=False).model_dump(exclude_none=True)
    assert resolve_resumed(stored, "ant", {"minutes": 20, "seed": "3"}).minutes == 20
    with pytest.raises(
        mocontrol.InputError, match=r"seed \(was 3, now 4\), cells \(was 64, now 8\)"
    ):
        resolve_resumed(stored, "ant", {"seed": 4, "cells": 8})


@pytest.mark.parametrize(
    ("given", "starts"),
    [
        ({}, 5),
        ({"minutes": 60}, 15),
        ({"minutes": 0.1}, 1),
        ({"iterations": 5}, 5),
        ({"minutes": 60, "expert_starts": 2}, 2),
    ],
)
def test_the_expert_makes_more_starts_in_a_longer_run(given, starts):
    assert resolve(ROBOTS["hopper"], given, accelerator=False).expert_starts == starts


@pytest.mark.parametrize(
    ("robot", "given", "reserve", "candidates"),
    [
        ("halfcheetah", {}, 320, 1000),
        ("halfcheetah", {"minutes": 3}, 320, 1000),
        ("halfcheetah", {"minutes": 20}, 1820, 2500),
        ("halfcheetah", {"minutes": 600}, 7820, 8500),
        ("halfcheetah", {"minutes": 60, "reserve_size": 5}, 5, 8500),
        ("halfcheetah", {"minutes": 60, "preset": "paper"}, 0, 2000),
        ("hopper", {"minutes": 60}, 320, 1000),
    ],
)
def test_a_long_run_of_a_stumbling_robot_keeps_more_candidates(robot, given, reserve, candidates):
    settings = resolve(ROBOTS[robot], given, accelerator=False)
    assert (settings.reserve_size, settings.candidates) == (reserve, candidates)


@pytest.mark.parametrize("preset", ["smoke", "quick", "gpu", "full"])
def test_a_steered_robot_needs_no_settings(preset):
    s, _, search = search_for(mocontrol.load("dog").stored.robot, preset=preset)
    assert s.pilot_share > 0 and search.td3 is None and shares(search)["genetic"] > 0


@pytest.mark.parametrize("robot", ROBOTS.values(), ids=ROBOTS)
def test_the_pilots_time_takes_nothing_from_a_batch(robot):
    usual, longer = (shares(search_for(robot, pace_share=share)[2]) for share in (0.1, 0.8))
    assert usual == longer and min(usual.values()) > 0
