"""Real processes, stopped at bad moments, must end as an unbroken run does."""

import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import TINY, cli, flags, train_tiny

import mocontrol

SABOTAGE = """
import os, resource, signal, sys
from mocontrol.cli.app import main
from mocontrol.repertoire import sealed
from mocontrol.training import folder

owner, name = {target}
original, calls = getattr(owner, name), []

def sabotaged(*arguments):
    calls.append(arguments)
    if {when}:
        {action}
    return original(*arguments)

setattr(owner, name, sabotaged)
main()
"""
KILL = "os.kill(os.getpid(), signal.SIGKILL)"
THIRD_ROW = {"target": "folder.Logs, 'append'", "when": "len(calls) == 3"}

GENETIC = TINY | {"algo": "mome"}
"""Quick to start. That every emitter's state resumes has a test of its own."""


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    return train_tiny("hopper", tmp_path_factory.mktemp("unbroken"), **GENETIC).path


def sabotaged(*arguments, **plan):
    command = [
        sys.executable,
        "-c",
        SABOTAGE.format(**plan),
        "train",
        "hopper",
        "--out",
        "my run",
        *arguments,
    ]
    result = subprocess.run(command, capture_output=True, text=True)
    assert "Traceback" not in result.stderr, result.stderr
    return result


def assert_same(run, unbroken):
    assert Path(run, "metrics.csv").read_bytes() == (unbroken / "metrics.csv").read_bytes()
    ours, theirs = mocontrol.load(Path(run)).stored, mocontrol.load(unbroken).stored
    assert ours.rows == theirs.rows
    np.testing.assert_array_equal(ours.genotypes, theirs.genotypes)
    assert [path.name for path in Path(run, "checkpoints").iterdir()] == ["000000004"]


def test_sigkill_before_and_during_checkpoints_and_during_export(unbroken):
    moments = [
        {"target": "folder.Logs, 'append'", "when": "True"},
        {"target": "sealed, 'seal'", "when": "len(calls) == 3"},
        {"target": "sealed, 'write_index'", "when": "arguments[0].name == 'manifest.json'"},
    ]
    for number, moment in enumerate(moments):
        arguments = ["--resume"] if number else flags(**GENETIC, checkpoint_seconds=0)
        assert sabotaged(*arguments, **moment, action=KILL).returncode == -signal.SIGKILL
        with pytest.raises(mocontrol.StorageError, match="has not finished"):
            mocontrol.load("my run")
    mocontrol.train("hopper", "my run", resume=True)
    assert_same("my run", unbroken)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_saves_and_prints_how_to_go_on(name, unbroken):
    result = sabotaged(
        *flags(**GENETIC), **THIRD_ROW, action=f"os.kill(os.getpid(), signal.{name})"
    )
    assert result.returncode == 128 + getattr(signal, name)
    assert "saved at iteration 3" in result.stderr
    if name == "SIGINT":
        cli(*shlex.split(re.search(r"mocontrol (finish .*)", result.stderr)[1]))
        assert mocontrol.load("my run").stored.training["iterations"] == 3
    cli(*shlex.split(re.search(r"To go on: mocontrol (.*)", result.stderr)[1]))
    assert_same("my run", unbroken)


def test_a_failed_write_is_explained_and_loses_only_the_last_interval(unbroken):
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, (2_000, 2_000))"
    result = sabotaged(*flags(**GENETIC, checkpoint_seconds=0), **THIRD_ROW, action=limit)
    assert result.returncode == 1
    assert re.search(r"Cannot write my run/checkpoints.*--resume", result.stderr)
    mocontrol.train("hopper", "my run", resume=True)
    assert_same("my run", unbroken)


def test_extending_a_finished_run_equals_a_longer_run(unbroken):
    train_tiny("hopper", None, algo="mome", iterations=2)
    (run,) = Path("runs").iterdir()
    assert "seed (was 0, now 1)" in cli("train", "hopper", "--resume", "--seed", 1, ok=False).stderr
    cli("train", "hopper", "--resume", "--iterations", 4)
    assert_same(run, unbroken)


def test_resuming_a_finished_run_changes_nothing(unbroken):
    shutil.copytree(unbroken, "run")
    assert "already finished" in cli("train", "hopper", "--out", "run", "--resume").stderr
    assert Path("run/manifest.json").read_bytes() == (unbroken / "manifest.json").read_bytes()
