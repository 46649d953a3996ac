"""Real processes, stopped at bad moments, must end as an unbroken run does."""

import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from conftest import TINY, cli, flags, train_tiny

import mocontrol

pytestmark = pytest.mark.slow

SABOTAGE = """
import ctypes, os, resource, shutil, signal, sys, time
from mocontrol.cli.app import main
from mocontrol.repertoire import sealed
from mocontrol.simulators.kernel.simd import SimdSimulator
from mocontrol.training import logs
from mocontrol.training.engine import Engine
from mocontrol.verification import audit

owner, name = {target}
original, calls = getattr(owner, name), []

def sabotaged(*arguments, **named):
    calls.append(arguments)
    if {when}:
        {action}
    return original(*arguments, **named)

setattr(owner, name, sabotaged)
main()
"""
KILL = "os.kill(os.getpid(), signal.SIGKILL)"
THIRD_ROW = {"target": "logs.Logs, 'append'", "when": "len(calls) == 3"}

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


def assert_same(run, unbroken, exported_once=True):
    """Else the members of the earlier export have competed too."""
    assert Path(run, "metrics.csv").read_bytes() == (unbroken / "metrics.csv").read_bytes()
    ours, theirs = mocontrol.load(Path(run)).stored, mocontrol.load(unbroken).stored
    if exported_once:
        assert ours.rows == theirs.rows
        np.testing.assert_array_equal(ours.genotypes, theirs.genotypes)
    assert [path.name for path in Path(run, "checkpoints").glob("[0.]*")] == ["000000004"]


def test_sigkill_before_and_during_checkpoints_and_during_export(unbroken):
    moments = [
        {"target": "logs.Logs, 'append'", "when": "True"},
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
    assert_same("my run", unbroken, exported_once=name != "SIGINT")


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
    assert_same(run, unbroken, exported_once=False)


def test_resuming_a_finished_run_changes_nothing(unbroken):
    shutil.copytree(unbroken, "run")
    assert "already finished" in cli("train", "hopper", "--out", "run", "--resume").stderr
    assert Path("run/manifest.json").read_bytes() == (unbroken / "manifest.json").read_bytes()


@pytest.mark.parametrize(
    "target", ["Engine, 'compile'", "Engine, 'attempt'", "SimdSimulator, 'run'", "audit, 'audit'"]
)
def test_a_signal_does_not_wait_for_work_that_cannot_be_interrupted(target):
    # The sleep stands for a compiler: in C, where no handler runs, and deaf to signals.
    stuck = (
        "print(time.time(), flush=True); os.kill(os.getpid(), signal.SIGTERM); "
        "signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM]); ctypes.CDLL(None).sleep(100)"
    )
    result = sabotaged(*flags(**GENETIC), target=target, when="True", action=stuck)
    assert result.returncode == 128 + signal.SIGTERM and "To go on" in result.stderr
    assert time.time() - float(result.stdout) < 90  # It did not sit out the sleep.


def test_a_kill_while_pruning_leaves_a_run_that_resumes(unbroken):
    pruning = "str(arguments[0]).endswith('.draft') and os.path.exists(arguments[0] / 'state')"
    plan = {"target": "shutil, 'rmtree'", "when": pruning, "action": KILL}
    killed = sabotaged(*flags(**GENETIC, checkpoint_seconds=0), **plan)
    assert killed.returncode == -signal.SIGKILL
    mocontrol.train("hopper", "my run", resume=True)
    assert_same("my run", unbroken)


def test_a_damaged_newest_checkpoint_gives_way_to_the_one_before(unbroken):
    moment = {"target": "logs.Logs, 'append'", "when": "len(calls) == 4"}
    sabotaged(*flags(**GENETIC, checkpoint_seconds=0), **moment, action=KILL)
    Path("my run/checkpoints/000000003/state/members-scores/c/0/0").write_bytes(b"")
    said = cli("train", "hopper", "--out", "my run", "--resume").stderr
    assert "000000003" in said and "Resuming from iteration 2" in said
    assert_same("my run", unbroken)


def test_a_full_disk_under_tensorboard_is_an_error_and_no_hang():
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, (600, 600))"
    result = sabotaged(*flags(**GENETIC, tensorboard=True), **THIRD_ROW, action=limit)
    assert result.returncode == 1 and "Cannot write my run/tensorboard" in result.stderr
