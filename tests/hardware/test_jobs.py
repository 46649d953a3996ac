"""Jobs of real processes on loopback, some under made-up SLURM variables."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from conftest import COMMAND, TINY, flags, train_tiny

import mocontrol
from mocontrol.training import checkpoint

pytestmark = pytest.mark.slow

ENDLESS = flags(**TINY | {"algo": "mome", "iterations": 100_000})
BROKEN = """
import os
from mocontrol.cli.app import main
from mocontrol.training import {module}

if os.environ["SLURM_PROCID"] == "{process}":
    {module}.{name} = lambda *_, **__: 1 / 0
main()
"""


@pytest.fixture
def srun():
    """Starts the given tasks of a step of two."""
    started = []

    def start(*arguments, tasks="01", command=COMMAND):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        for task in tasks:
            variables = {
                "SLURM_JOB_ID": "1",
                "SLURM_NTASKS": "2",
                "SLURM_STEP_NODELIST": "127.0.0.1",
                "SLURM_PROCID": task,
                "SLURM_LOCALID": task,
                "JAX_COORDINATOR_PORT": str(port),
                "JAX_COORDINATOR_BIND_ADDRESS": f"127.0.0.1:{port}",
            }
            process = subprocess.Popen(
                [*command, "train", "hopper", "--out", "job", *arguments],
                env=os.environ | variables,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
            )
            started.append(process)
        return started[-len(tasks) :]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def until_saved(writer):
    while not checkpoint.saved(Path("job")):
        assert writer.poll() is None, writer.stderr.read()
        time.sleep(0.1)


def test_two_processes_give_the_one_process_result(srun):
    settings = TINY | {"batch_size": 9, "ppo_share": 0.12, "ppo_robots": 8, "precision": "float32"}
    writer, worker = srun(*flags(**settings))
    train_tiny("hopper", "one", **settings)
    output, errors = writer.communicate(timeout=400)
    assert (writer.returncode, worker.wait(timeout=60)) == (0, 0), errors
    assert "Nothing walks yet" in output and "walks" not in worker.stdout.read()
    weights = [
        checkpoint.latest(Path(run)).array("members-genotypes", (16, 123)) for run in ("job", "one")
    ]
    np.testing.assert_allclose(*weights, atol=1e-3)


def test_sigterm_saves_and_ends_every_process(srun):
    writer, worker = srun(*ENDLESS)
    until_saved(writer)
    for process in (writer, worker):
        process.send_signal(signal.SIGTERM)
    errors = writer.communicate(timeout=60)[1]
    assert (writer.returncode, worker.wait(timeout=10)) == (143, 143), errors
    assert f"saved at iteration {checkpoint.latest(Path('job')).header.iteration}." in errors


def test_a_lost_worker_ends_the_job_with_a_checkpoint_that_resumes(srun):
    writer, worker = srun(*ENDLESS)
    until_saved(writer)
    worker.kill()
    errors = writer.communicate(timeout=60)[1]
    assert writer.returncode == 1
    assert "Lost contact" in errors and "--resume" in errors and "Traceback" not in errors
    resumed = mocontrol.train("hopper", "job", resume=True, iterations=3)
    assert resumed.stored.training["iterations"] == 3


@pytest.mark.parametrize(
    ("process", "module", "name"), [(1, "build", "build_search"), (0, "verifier", "verify")]
)
def test_a_bug_in_one_process_ends_all_with_its_cause(srun, process, module, name):
    code = BROKEN.format(process=process, module=module, name=name)
    for each in srun(*flags(**TINY, algo="mome"), command=[sys.executable, "-c", code]):
        assert f"Error in process {process}: ZeroDivisionError" in each.communicate(timeout=120)[1]
        assert each.returncode == 1


def test_a_folder_that_only_process_0_looks_at_ends_all(srun):
    Path("job/mine").mkdir(parents=True)
    for each in srun(*ENDLESS):
        errors = each.communicate(timeout=60)[1]
        assert each.returncode == 1 and "not an empty folder" in errors
        assert "Traceback" not in errors


def test_an_interactive_shell_of_a_job_is_told_what_is_awaited(srun):
    (alone,) = srun("--wait", "3", tasks="0")
    first, last = alone.communicate(timeout=60)[1].splitlines()
    assert alone.returncode == 1 and not Path("job").exists()
    assert "for all 2 processes that SLURM started" in first
    assert "within 3 s" in last and "--processes 1" in last
