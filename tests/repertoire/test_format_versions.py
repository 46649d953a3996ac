"""What each version of the format stored must open whole, and go on."""

import json
import shutil
import tarfile
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from conftest import ROOT, cli

import mocontrol
from mocontrol.hardware.devices import Hardware
from mocontrol.repertoire import store
from mocontrol.runtime.trials import run_episodes
from mocontrol.training import build, checkpoint
from mocontrol.training.migrations import migrated_arrays
from mocontrol.training.request import Request

FIXTURE = ROOT / "tests" / "fixtures" / "format-1"


def test_a_repertoire_of_format_1_opens_whole():
    expected, loaded = (
        json.loads((FIXTURE.parent / "format-1.json").read_text()),
        mocontrol.load(FIXTURE),
    )
    assert [agent.speed for agent in loaded] == expected["speeds"]
    np.testing.assert_allclose(
        [agent(np.linspace(-1, 1, 11)) for agent in loaded], expected["actions"], atol=1e-5
    )
    single = mocontrol.load_agent(FIXTURE.parent / "format-1.npz")
    np.testing.assert_allclose(single(np.linspace(-1, 1, 11)), expected["actions"][0], atol=1e-5)


def assert_goes_on(before, after):
    """The old rows are whole, with blanks for what format 1 did not log. There is one new row."""
    *kept, new = after.splitlines()
    assert all(map(str.startswith, kept, before.splitlines()))
    assert len(kept) == before.count("\n") and not new.endswith(",")
    assert {row.count(",") for row in kept} == {new.count(",")}


@pytest.mark.slow
def test_a_checkpoint_of_format_1_resumes():
    shutil.copytree(FIXTURE, "run")
    before = Path("run/metrics.csv").read_text()
    resumed = mocontrol.train(
        "hopper", "run", resume=True, iterations=5, progress=mocontrol.Progress()
    )
    after = Path("run/metrics.csv").read_text()
    assert resumed.stored.training["iterations"] == 5
    assert_goes_on(before, after)


@pytest.fixture
def format_1_runs():
    """Stopped runs of Ant (with rhythms) and of PGA-ME, and a finished one of a servo robot."""
    shutil.unpack_archive(FIXTURE.parent / "format-1-runs.zip")


@pytest.mark.parametrize(("robot", "run"), [("ant", "ant"), ("hopper", "pga-me")])
@pytest.mark.slow
def test_a_running_checkpoint_of_format_1_resumes(format_1_runs, robot, run):
    before = Path(run, "metrics.csv").read_text()
    resumed = mocontrol.train(robot, run, resume=True, progress=mocontrol.Progress())
    after = Path(run, "metrics.csv").read_text()
    assert resumed.stored.training["iterations"] == 4
    assert_goes_on(before, after)
    if robot == "ant":  # Only its rhythms can walk yet.
        assert resumed.pick(1).speed > 0.45


def test_pick_warns_of_an_ant_whose_contacts_came_from_sensors():
    bundled = mocontrol.load("ant").stored
    rows = [replace(row, drift=None) for row in bundled.rows]  # As format 1 left them.
    store.write(Path("earlier"), replace(bundled, rows=rows), bundled.genotypes)
    assert "train with --from" in cli("pick", "earlier").stdout
    assert "train with --from" not in cli("pick", "ant").stdout


@pytest.mark.slow
def test_a_servo_robot_of_format_1_keeps_its_meaning(format_1_runs):
    agent = mocontrol.load("servo").get(0)
    (trial,) = run_episodes(agent, agent.make_env(), [0])
    # As measured by the release that wrote it.
    assert (trial.speed, trial.energy) == pytest.approx((0.00146117, 0.00590499), rel=1e-4)
    resumed = mocontrol.train(
        "servo.toml", "servo", resume=True, iterations=4, progress=mocontrol.Progress()
    )
    assert resumed.stored.robot == agent.origin.robot


@pytest.fixture
def format_2_runs():
    """Finished runs of Ant and Walker2d, which between them have every emitter."""
    with tarfile.open(FIXTURE.parent / "format-2-runs.tar.xz") as archive:
        archive.extractall(filter="data")


def test_a_repertoire_of_format_2_opens_whole(format_2_runs):
    loaded = mocontrol.load("./walker2d")
    # As given by the code that wrote it.
    assert [agent.speed for agent in loaded] == pytest.approx([0.05447489, -0.01775036])
    assert loaded.get(0)(np.linspace(-1, 1, 17)) == pytest.approx(
        [0.8149, 0.09691, -0.7776, 0.02285, 0.91201, 0.99275], abs=2e-5
    )
    assert [row.cruise_speed for row in loaded.stored.rows] == [pytest.approx(0.05447489), None]


@pytest.mark.parametrize("robot", ["ant", "walker2d"])
def test_every_array_of_a_checkpoint_of_format_2_has_its_place(format_2_runs, robot):
    request = Request.check(robot, {}, out=Path(robot), resume=True)
    settings, saved = request.settings(accelerator=False), checkpoint.latest(Path(robot))
    task = build.build_scoring(settings, request.robot, network=saved.header.network)
    search = build.build_search(settings, task, Hardware.detect())
    template = jax.eval_shape(search.init, jax.random.PRNGKey(0))
    state = saved.state(template, migrated_arrays(saved, search))
    stored = [name for name in saved.files if name.endswith("zarr.json")]
    restored = [leaf for leaf in jax.tree.leaves(state) if leaf.size]
    assert len(stored) == len(restored) + 1  # The centroids are not in the state.
    log = Path(robot, "metrics.csv").read_text().splitlines()
    logged = dict(zip(log[0].split(","), log[-1].split(","), strict=True))
    assert state.members.valid.sum() == int(logged["solutions"])


@pytest.mark.parametrize(
    ("runs", "name"), [("format_1_runs", "rhythms-mean"), ("format_2_runs", "emitters-rhythm-mean")]
)
def test_every_climber_goes_on_from_the_one_that_was_stored(request, runs, name):
    request.getfixturevalue(runs)
    asked = Request.check("ant", {}, out=Path("ant"), resume=True)
    saved = checkpoint.latest(Path("ant"))
    larger = {"batch_size": 4000, "rhythm_share": 0.2, "cells": 4}
    settings = asked.settings(accelerator=False).model_copy(update=larger)
    task = build.build_scoring(settings, asked.robot, network=saved.header.network)
    arrays = migrated_arrays(saved, build.build_search(settings, task, Hardware.detect()))
    means, cells = arrays["emitters-rhythm-mean"], arrays["emitters-rhythm-cell"]
    assert len(means) == len(cells) > 1
    assert (means == saved.array(name, means.shape[1:])).all()
