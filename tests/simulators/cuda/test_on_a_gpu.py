"""Whole commands on a GPU. The same run on the stand-in, so that these tests are known to work."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from conftest import TINY, flags, train_tiny

pytest.importorskip("cuda.bindings")
import mocontrol
from mocontrol.hardware.devices import expects_accelerator
from mocontrol.training import checkpoint

with mock.patch.dict(os.environ, JAX_PLATFORMS=""):
    NEEDS_ONE = [pytest.mark.gpu, pytest.mark.skipif(not expects_accelerator(), reason="no GPU")]

MAIN = "from mocontrol.cli.app import main; main()"
SETTINGS = TINY | {"batch_size": 9, "ppo_share": 0.12, "ppo_robots": 8, "precision": "float32"}


class Machine:
    """Starts Python with a real GPU, or else with two stand-ins."""

    def __init__(self, real):
        self.real, self.prelude, self.environment = real, "", dict(os.environ)
        if real:
            for name in ("JAX_PLATFORMS", "JAX_DISABLE_MOST_OPTIMIZATIONS", "PJRT_NPROC"):
                del self.environment[name]
        else:
            self.environment["JAX_NUM_CPU_DEVICES"] = "2"
            self.environment["PYTHONPATH"] += os.pathsep + str(Path(__file__).parent)
            self.prelude = "import stand_in; stand_in.Driver()\n"

    def start(self, code, *arguments):
        command = [sys.executable, "-c", self.prelude + code, *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, env=self.environment, text=True, **pipes)

    def run(self, code, *arguments):
        process = self.start(code, *arguments)
        output, errors = process.communicate()
        assert process.returncode == 0, output + errors
        return output, errors


@pytest.fixture(params=["stand-in", pytest.param("gpu", marks=NEEDS_ONE)])
def machine(request):
    return Machine(real=request.param == "gpu")


def only_on_a_gpu(test):
    return NEEDS_ONE[0](NEEDS_ONE[1](test))


BUNDLED_SPEEDS = """
import sys, jax, numpy as np, mocontrol
from mocontrol.hardware.devices import configure_jax
from mocontrol.robots.model import Model
from mocontrol.simulators.checked import Purpose
from mocontrol.simulators.episodes import Request
from mocontrol.tasks import task_of

configure_jax(share_cores=False)
repertoire = mocontrol.load("bundled:" + sys.argv[1])
stored, task = repertoire.stored, task_of(Model(repertoire.stored.robot))
cuda = Purpose(task=task, network=stored.network, devices=jax.local_devices()).cuda()
ids = [repertoire.pick(weight).id for weight in (0.4, 0.7, 1)]
request = Request(stored.genotypes[ids], task.starts(range(21)), 1000)
speeds = cuda.simulator.run(stored.network, request).totals["velocity"] / 1000
print(cuda.error, *np.median(speeds.reshape(3, -1), axis=1))
"""


@pytest.mark.parametrize("robot", ["hopper", pytest.param("ant", marks=NEEDS_ONE)])
def test_bundled_controllers_make_their_printed_speeds(machine, robot):
    error, *speeds = map(float, machine.run(BUNDLED_SPEEDS, robot)[0].split())
    printed = [mocontrol.load(robot).pick(weight).speed for weight in (0.4, 0.7, 1)]
    assert error < 1e-5 and speeds == pytest.approx(printed, rel=0.05)


@pytest.mark.slow
def test_a_run_moves_from_the_cpu_to_a_gpu_and_back(machine):
    train_tiny("hopper", "run", **SETTINGS | {"iterations": 2})
    more = "train", "hopper", "--out", "run", "--resume", "--iterations", 3, "--simulator", "cuda"
    assert "Simulator: cuda." in machine.run(MAIN, *more)[1]
    assert mocontrol.load("run").stored.simulator == "cuda"
    back = mocontrol.train("hopper", "run", resume=True, iterations=4, simulator="auto")
    assert (back.stored.simulator, back.env_id) == ("simd", "Hopper-v5")
    if not machine.real:  # A GPU rounds the learners' products otherwise.
        train_tiny("hopper", "cpu", **SETTINGS)
        assert_same_members("run", "cpu")


def assert_same_members(*runs):
    saved = [checkpoint.latest(Path(run)).array("members-genotypes", (16, 123)) for run in runs]
    np.testing.assert_allclose(*saved, atol=2e-3)


@pytest.mark.slow
def test_two_processes_share_the_episodes():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    machine = Machine(real=False)
    machine.environment["JAX_COORDINATOR_BIND_ADDRESS"] = address
    command = "train", "hopper", "--out", "job", "--simulator", "cuda", *flags(**SETTINGS)
    job = [
        machine.start(
            MAIN, *command, "--coordinator", address, "--processes", 2, "--process-id", at
        )
        for at in range(2)
    ]
    train_tiny("hopper", "one", **SETTINGS)
    errors = [process.communicate(timeout=400)[1] for process in job]
    assert [process.returncode for process in job] == [0, 0], errors
    assert "Simulator: cuda." in errors[0]
    assert_same_members("job", "one")


@only_on_a_gpu
def test_the_defaults_use_the_gpu_and_leave_most_of_its_memory():
    code = """
import jax, mocontrol
stored = mocontrol.train("hopper", "run", iterations=3).stored
memory = jax.local_devices()[0].memory_stats()
print(stored.simulator, stored.training["settings"]["preset"])
print(memory["pool_bytes"] / memory["bytes_limit"])
"""
    simulator, preset, reserved = Machine(real=True).run(code)[0].split()
    assert (simulator, preset) == ("cuda", "gpu") and float(reserved) < 0.9


@only_on_a_gpu
def test_every_simulator_agrees_with_mujoco():
    command = "benchmark", "halfcheetah", "--episodes", 256, "--json", *flags(**TINY)
    report = json.loads(Machine(real=True).run(MAIN, *command)[0])
    assert all(check["error"] < 1e-4 for check in report["checks"])
    assert [each["simulator"] for each in report["iterations"]] == ["cuda", "brax"]
