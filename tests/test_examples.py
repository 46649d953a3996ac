"""The examples run as a user would run them, and use only public names."""

import ast
import csv
import re
import runpy
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import moocore
import numpy as np
import pytest
from conftest import ROOT, cli, train_tiny

import mocontrol
from mocontrol.training import checkpoint

EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_an_example_is_short_and_public(path):
    text = path.read_text()
    assert text.count("\n") < (80 if "onnx" in path.name else 40) and not re.search(
        r"(from|import) mocontrol\.", text
    )
    public = {"mocontrol": dir(mocontrol), "qd": mocontrol.qd.__all__}
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in public:
            assert node.attr in public[node.value.id]


def test_own_problem_fills_every_cell_and_draws_the_fronts():
    example = runpy.run_path(str(EXAMPLES / "own_problem.py"))
    metrics = example["scheduler"].metrics([-150, -150])
    volume = partial(moocore.hypervolume, ref=[-150, -150], maximise=True)
    fronts = [example["evaluate"](front.genotypes)[0] for front in example["scheduler"].fronts()]
    assert metrics.moqd_score == pytest.approx(sum(map(volume, fronts)), rel=1e-4)
    at_random = example["evaluate"](np.random.default_rng(0).uniform(-2, 4, (64_000, 10)))[0]
    assert metrics.coverage == 1 and metrics.global_hypervolume > 1.5 * volume(at_random)
    assert Path("fronts.png").read_bytes().startswith(b"\x89PNG")


def test_the_dog_visits_its_waypoints():
    example = runpy.run_path(str(EXAMPLES / "waypoints.py"))
    assert example["reached"] == 4 and np.hypot(*example["robot"].data.qpos[:2]) < 0.3


def test_an_onnx_file_alone_drives_the_original_model():
    mocontrol.load("dog").pick(0.5).export("dog.onnx")
    shutil.copy(EXAMPLES / "deploy_onnx.py", "mine.py")
    alone = "import sys, runpy; sys.modules['mocontrol'] = None; runpy.run_path('mine.py')"
    arguments = str(EXAMPLES / "dog.xml"), "dog.onnx", "0.6", "0.2", "-0.5"
    said = subprocess.check_output([sys.executable, "-c", alone, *arguments], text=True)
    assert list(map(float, said.split()[-3:])) == pytest.approx([0.6, 0.2, -0.5], abs=0.1)


@pytest.mark.slow
def test_own_term_is_an_objective_whose_figure_holds():
    lean = runpy.run_path(str(EXAMPLES / "own_term.py"))["lean"]
    level = mocontrol.Objective("lean", lean, maximise=False, worst=0.5)
    agent = train_tiny("halfcheetah", "run", algo="mome", objectives=["speed", level]).get(0)
    env, pitches = agent.make_env(), []
    observation, _ = env.reset(seed=0)
    for _ in range(1000):
        observation = env.step(agent(observation))[0]
        pitches.append(observation[1])
    assert agent.objectives["lean"] == pytest.approx(np.mean(np.square(pitches)), rel=0.3)


@pytest.mark.slow
def test_own_emitter_is_logged_kept_and_needed_to_resume():
    example = runpy.run_path(str(EXAMPLES / "own_emitter.py"))
    run = example["repertoire"].path
    with (run / "metrics.csv").open() as file:
        acceptance = [float(row["acceptance.one-fifth"]) for row in csv.DictReader(file)]
    step = checkpoint.latest(run).array("emitters-one-fifth", ())
    assert step == pytest.approx(0.02 * 2.718282 ** (sum(acceptance) - 0.2 * 7), rel=1e-4)
    made_by = re.search("made by +(.*)", cli("info", run).stdout)[1]
    assert sum(map(int, re.findall(r" (\d+)", made_by))) == len(example["repertoire"])
    with pytest.raises(mocontrol.InputError, match="Pass emitters= from Python"):
        mocontrol.train("hopper", run, resume=True, iterations=9)
    emitters = [(example["OneFifthRule"](), 0.25)]
    resumed = mocontrol.train("hopper", run, resume=True, iterations=9, emitters=emitters)
    assert resumed.stored.training["settings"]["emitters"] == {"one-fifth": 0.25}
