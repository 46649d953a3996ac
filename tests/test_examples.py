"""The examples run as a user would run them, and use only public names."""

import ast
import csv
import re
import runpy
from functools import partial
from pathlib import Path

import moocore
import numpy as np
import pytest
from conftest import ROOT, cli

import mocontrol
from mocontrol.training import checkpoint

EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_an_example_is_short_and_public(path):
    text = path.read_text()
    assert text.count("\n") < 40 and not re.search(r"(from|import) mocontrol\.", text)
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
