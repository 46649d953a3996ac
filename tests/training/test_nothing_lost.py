"""Neither the clock nor a wrong simulator has a say in what a run exports."""

import time
from dataclasses import replace
from pathlib import Path

import pytest
from conftest import TINY, cli, flags, train_tiny

import mocontrol
from mocontrol.repertoire import store
from mocontrol.runtime.trials import run_episodes, summarise
from mocontrol.simulators.kernel.simd import SimdSimulator

CARRIED = TINY | {
    "algo": "mome",
    "start_from": "bundled:hopper",
    "policy_hidden": None,
    "candidates": 40,
    "export_size": 12,
    "cell_episodes": 4,
    "front_episodes": 12,
    "iterations": 2,
}


class Pausing(mocontrol.Progress):
    """An hour passes after the second iteration."""

    def __init__(self, monkeypatch):
        self.said, self.skipped, real = [], 0, time.monotonic
        monkeypatch.setattr(time, "monotonic", lambda: real() + self.skipped)

    def say(self, message):
        self.said.append(message)

    def update(self, status):
        if status.detail.startswith("iteration 2,"):
            self.skipped = 3600


@pytest.mark.slow
def test_a_pause_ends_the_search_and_leaves_verification_whole(monkeypatch):
    unhurried = train_tiny("hopper", "unhurried", **CARRIED)
    pausing, timed = Pausing(monkeypatch), CARRIED | {"iterations": None, "minutes": 10}
    late = mocontrol.train("hopper", "late", progress=pausing, **timed)
    assert late.stored.rows == unhurried.stored.rows and late.pick(1).episodes == 12
    assert "over the limit" in pausing.said[-1]
    mocontrol.train("hopper", "late", resume=True, progress=pausing)
    assert "already finished" in pausing.said[-1]


def test_the_members_of_an_earlier_export_compete_with_the_new():
    train_tiny("hopper", "run", algo="mome", policy_hidden=None, iterations=2)
    good, own = mocontrol.load("bundled:hopper").stored, mocontrol.load("run").stored
    earlier = replace(own, rows=good.rows[:1])
    store.write(Path("run"), earlier, good.genotypes[:1])
    extended = mocontrol.train("hopper", "run", resume=True, iterations=3)
    assert extended.pick(1).speed == pytest.approx(good.rows[0].speed, rel=0.05)
    assert extended.pick(1).figures.emitter == good.rows[0].emitter


@pytest.mark.slow
def test_finish_verifies_a_finished_run_again():
    first = train_tiny("hopper", "run", **CARRIED).stored
    thin = replace(first, rows=[replace(first.rows[-1], id=0, episodes=2)])
    store.write(Path("run"), thin, first.genotypes[-1:])
    again = mocontrol.finish("run")
    assert again.pick(1).speed == pytest.approx(first.rows[0].speed, rel=0.05)
    assert again.pick(1).episodes == 12


@pytest.mark.slow
def test_figures_that_gymnasium_refutes_are_measured_again_there(monkeypatch):
    honest = SimdSimulator.run

    def flattering(*arguments):
        episodes = honest(*arguments)
        return episodes._replace(
            totals=episodes.totals | {"velocity": 2 * episodes.totals["velocity"]}
        )

    monkeypatch.setattr(SimdSimulator, "run", flattering)
    repertoire = train_tiny("hopper", "run", **CARRIED | {"export_size": 1, "audit_episodes": 1})
    agent = repertoire.pick(1)
    measured = summarise(run_episodes(agent, agent.make_env(), range(2)))
    assert repertoire.stored.training["verification"]["simulator"] == "gymnasium"
    assert measured["speed"] > 2 and not repertoire.stored.refuted
    for name in ("speed", "energy", "power", "descriptor"):
        assert getattr(agent, name) == pytest.approx(measured[name], rel=0.05)


def test_a_stored_controller_that_failed_its_audit_is_not_offered():
    stored = mocontrol.load("bundled:hopper").stored
    first, *others = stored.training["audit"]
    training = stored.training | {"audit": [first | {"agrees": False}, *others]}
    store.write(Path("r"), replace(stored, training=training), stored.genotypes)
    loaded = mocontrol.load("r")
    assert first["id"] == 0 and loaded.pick(1).id == 1 and len(loaded) == len(stored.rows)
    assert 0 not in [agent.id for agent in loaded.front(stored.rows[0].descriptor)]
    assert "refuted their figures: controller 0." in cli("pick", "r", "--speed-weight", 1).stdout
    with pytest.warns(UserWarning, match="refuted"):
        loaded.get(0)


@pytest.mark.slow
def test_a_run_in_which_nothing_walks_says_so():
    printed = cli("train", "hopper", "--out", "r", *flags(**TINY | {"algo": "mome"})).stdout
    assert printed.startswith("Nothing walks yet") and "mocontrol pick" not in printed
    assert printed.endswith("To train on: mocontrol train hopper\n")


def test_a_path_that_orbax_would_misread_is_refused_at_once():
    with pytest.raises(mocontrol.StorageError, match="backslash"):
        train_tiny("hopper", "runs\\a")
    assert not list(Path().iterdir())
