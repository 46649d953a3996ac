"""Whole runs, in this process."""

import shutil
from pathlib import Path

import gymnasium as gym
import jax.numpy as jnp
import numpy as np
import pytest
from conftest import EVERY_EMITTER, train_tiny

import mocontrol
from mocontrol.hardware.devices import Hardware
from mocontrol.repertoire.history import read_history
from mocontrol.robots import ROBOTS
from mocontrol.runtime.trials import run_episodes, summarise
from mocontrol.settings.algorithms import ALGORITHMS
from mocontrol.settings.resolve import resolve
from mocontrol.training import build, checkpoint
from mocontrol.training.folder import claim


def assert_deploys(repertoire):
    """These hardly move, so it is the energy and the feet that tell whether the figures hold."""
    agent = min(repertoire, key=lambda each: each.figures.energy_sd / each.energy)
    with agent.make_env() as env:
        measured = summarise(run_episodes(agent, env, range(4)))
    assert measured["energy"] == pytest.approx(agent.energy, rel=0.15)
    assert measured["speed"] == pytest.approx(agent.speed, rel=0.2, abs=3 * agent.figures.speed_sd)
    assert measured["fall_rate"] == pytest.approx(agent.fall_rate, abs=0.5)


@pytest.mark.parametrize(
    ("algo", "crowding", "gradients"),
    [
        ("mome", False, []),
        ("mome-crowding", True, []),
        ("mo-pga", False, ["speed", "energy"]),
        ("mo-pga-forward", False, ["speed"]),
        ("mo-pga-energy", False, ["energy"]),
        ("mome-pgx", True, ["speed", "energy"]),
    ],
)
def test_the_papers_ablations_have_its_parts(algo, crowding, gradients):
    settings = resolve(ROBOTS["hopper"], {"preset": "paper", "algo": algo}, accelerator=False)
    task = build.build_scoring(settings, ROBOTS["hopper"])
    search = build.build_search(settings, task, Hardware.detect())
    counts = {f"gradient-{name}": 128 // len(gradients) for name in gradients}
    counts["genetic"] = 256 - sum(counts.values())
    assert dict(zip(search.origins[3:], search.shares.counts, strict=True)) == counts
    assert search.archive.crowding == crowding


@pytest.mark.parametrize("preset", ["quick", "full"])
@pytest.mark.parametrize("robot", ROBOTS)
def test_the_papers_operators_make_at_least_half_of_a_presets_offspring(robot, preset):
    settings = resolve(ROBOTS[robot], {"preset": preset}, accelerator=False)
    task = build.build_scoring(settings, ROBOTS[robot])
    search = build.build_search(settings, task, Hardware.detect())
    counts = dict(zip(search.origins[3:], search.shares.counts, strict=True))
    del counts["confirmation"], counts["reevaluation"]  # These make nothing new.
    mutated = [counts[name] for name in ("genetic", "gradient-speed", "gradient-energy")]
    assert min(mutated) > 0 and sum(mutated) >= sum(counts.values()) / 2
    assert search.archive.crowding


# The others differ from one of these only as above.
@pytest.mark.parametrize(
    "algo",
    [
        pytest.param(algo, marks=[] if algo in ("mome-pgx", "mome", "nsga2") else pytest.mark.slow)
        for algo in sorted(ALGORITHMS.keys() - {"mome-crowding", "mo-pga", "mo-pga-forward"})
    ],
)
def test_every_algorithm_exports_a_repertoire_that_deploys(algo):
    repertoire = train_tiny("hopper", "run", algo=algo)
    history = read_history(Path("run"))
    assert history["evaluations"].tolist() == [8, 16, 24, 32]
    assert history["solutions"].min() > 0 and not history["diverged"].any()
    assert_deploys(repertoire)


@pytest.mark.slow
def test_a_run_with_every_emitter_resumes_exactly():
    train_tiny("hopper", "whole", **EVERY_EMITTER)
    train_tiny("hopper", "parts", **EVERY_EMITTER | {"iterations": 2})
    mocontrol.train("hopper", "parts", resume=True, iterations=3, progress=mocontrol.Progress())
    whole, parts = (checkpoint.latest(Path(run)).files for run in ("whole", "parts"))
    arrays = [name for name in whole if "/c/" in name or name.endswith("/c")]
    assert any("emitters-expert" in name for name in arrays)
    assert [whole[name] for name in arrays] == [parts[name] for name in arrays]


@pytest.mark.slow
def test_three_objectives_and_own_functions_go_from_training_to_picking():
    calm = mocontrol.Objective(
        "calm", lambda steps: jnp.abs(steps.observation[..., 1]), maximise=False, worst=1
    )
    lean = mocontrol.Descriptor(("leaning",), lambda steps: steps.observation[..., 1:2] > 0)
    repertoire = train_tiny(
        "hopper", "run", objectives=["speed", "jump_height", calm], descriptor=lean, candidates=12
    )
    assert repertoire.descriptor_names == ("leaning",)
    calmest = repertoire.pick(weights={"calm": 1}, max_fall_rate=1)
    assert calmest.objectives["calm"] == min(agent.objectives["calm"] for agent in repertoire)
    highest = repertoire.pick(weights=[0, 1, 0], max_fall_rate=1)
    assert highest.objectives["jump_height"] == max(
        agent.objectives["jump_height"] for agent in repertoire
    )

    env, seen, done = gym.make("Hopper-v5"), [], False
    observation, _ = env.reset(seed=0)
    while not done:
        observation, _, fell, timed_out, _ = env.step(highest(observation))
        seen, done = [*seen, observation], fell or timed_out
    assert highest.objectives["jump_height"] == pytest.approx(np.mean(seen, 0)[0], abs=0.03)
    with pytest.raises(mocontrol.InputError, match="Pass objectives= again"):
        mocontrol.train("hopper", "run", resume=True, iterations=9)
    with pytest.raises(mocontrol.InputError, match="descriptor= from Python"):
        mocontrol.train("hopper", "run", resume=True, objectives=["speed", "jump_height", calm])


@pytest.mark.slow
def test_nan_is_counted_and_reaches_neither_archive_nor_buffer():
    patchy = mocontrol.Objective(
        "patchy", lambda steps: jnp.where(steps.action[..., 0] > 0.3, jnp.nan, 1)
    )
    repertoire = train_tiny(
        "hopper", "run", objectives=["speed", patchy], batch_size=16, candidates=12
    )
    saved = checkpoint.latest(Path("run"))
    rows = saved.array("buffer-rows", (500, 33))
    assert repertoire.stored.training["diverged"] > 0
    assert np.isfinite(rows).all() and 0 < rows[:, 11].max() <= 0.3
    assert np.isfinite(saved.array("members-scores", (16, 2))).all()
    assert all(agent.objectives["patchy"] == 1 for agent in repertoire)


@pytest.mark.slow
def test_a_run_that_cannot_learn_stops_with_the_cause():
    broken = mocontrol.Objective("broken", lambda steps: steps.height * np.nan)
    with pytest.raises(mocontrol.TrainingError, match="not finite"):
        train_tiny("hopper", "a", algo="mome", objectives=["speed", broken])
    with pytest.raises(mocontrol.TrainingError, match=r"critics became NaN.*critic_rate"):
        train_tiny("hopper", "b", critic_rate=1e30, iterations=20)


def test_from_keeps_what_the_source_could_do():
    source = mocontrol.load("hopper")
    carried = train_tiny(
        "hopper",
        "run",
        start_from="hopper",
        algo="mome",
        policy_hidden=None,
        episode_length=400,
        iterations=2,
    )
    assert read_history(Path("run"))["best_speed"][0] > 0.5 * source.get(0).speed
    assert carried.pick(1).speed > 0.9 * source.get(0).speed


def test_no_folder_of_the_users_is_touched(tiny_run):
    Path("mine").mkdir()
    Path("mine/notes.txt").write_text("keep")
    for out, message in [
        ("mine", "not an empty folder"),
        ("mine/notes.txt", "not an empty folder"),
        (tiny_run, "--resume"),
        ("mine/notes.txt/below", "Cannot write"),
    ]:
        with pytest.raises(mocontrol.StorageError, match=message):
            train_tiny("hopper", out)
    with pytest.raises(mocontrol.StorageError, match="no run to continue"):
        train_tiny("hopper", "mine", resume=True)
    assert [(path.name, path.read_text()) for path in Path("mine").iterdir()] == [
        ("notes.txt", "keep")
    ]


def test_two_trainers_cannot_share_a_folder(tiny_run):
    shutil.copytree(tiny_run, "run")
    with (
        claim(Path("run"), resume=True),
        pytest.raises(mocontrol.StorageError, match="Another trainer"),
    ):
        mocontrol.train("hopper", "run", resume=True)


def test_a_damaged_checkpoint_is_named(tiny_run):
    shutil.copytree(tiny_run, "run")
    (chunk,) = Path("run/checkpoints").glob("*/state/buffer-rows/c/0/0")
    chunk.write_bytes(chunk.read_bytes()[:100])
    with pytest.raises(mocontrol.StorageError, match=f"{chunk} is damaged"):
        mocontrol.train("hopper", "run", resume=True, iterations=9)


def test_tensorboard_gets_the_metrics():
    from tensorboardX.proto.event_pb2 import Event

    train_tiny("hopper", "run", algo="mome", tensorboard=True)
    (log,) = Path("run/tensorboard").iterdir()
    data, scores = log.read_bytes(), []
    while data:
        size = int.from_bytes(data[:8], "little")
        scores += [
            value.simple_value
            for value in Event.FromString(data[12 : 12 + size]).summary.value
            if value.tag == "moqd_score"
        ]
        data = data[16 + size :]
    np.testing.assert_allclose(scores, read_history(Path("run"))["moqd_score"], rtol=1e-5)
