"""The accelerator path, as far as a CPU can prove it, and several devices and processes."""

import socket
import subprocess
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from conftest import COMMAND, TINY, cli, flags, task_of

import mocontrol
from mocontrol.hardware.devices import Hardware
from mocontrol.repertoire.history import METRICS, read_history
from mocontrol.robots import ROBOTS
from mocontrol.settings.resolve import resolve
from mocontrol.simulators.episodes import Request
from mocontrol.training import build, checkpoint


class PretendGpu(Hardware):
    accelerator = has_bfloat16 = True


def brax_engine(name, hardware, **given):
    robot, s = ROBOTS[name], resolve(name, given, accelerator=True)
    return build.build_engine(s, task_of(s, robot), hardware.detect())[0]


@pytest.mark.parametrize(("robot", "preset"), [("ant", "full"), ("hopper", "paper")])
def test_a_whole_iteration_lowers_for_cuda(robot, preset):
    engine = brax_engine(robot, PretendGpu, preset=preset)
    shapes = jax.eval_shape(engine.init, 0), engine.initial(None)
    program = jax.export.export(engine.iterate, platforms=["cuda"])(*shapes).mlir_module()
    assert "callback" not in program and "outfeed" not in program
    assert program.count("tf.aliasing_output") + program.count("jax.buffer_donor") >= 0.9 * len(
        jax.tree.leaves(shapes[0])
    )
    assert "bf16" in program

    request = Request(jnp.zeros((1, engine.search.genes)), engine.simulator.rest[None], 5)
    run = jax.make_jaxpr(engine.simulator.run, static_argnums=0)
    physics = str(run(engine.task.network, request))
    assert "bf16" not in physics
    assert (
        physics.count("dot_general[")
        == physics.count("precision=(Precision.HIGHEST, Precision.HIGHEST)")
        > 0
    )


def test_an_iteration_compiles_once_and_transfers_nothing():
    engine = brax_engine("hopper", Hardware, **TINY)
    state, breed = engine.init(0), engine.initial(None)
    first = engine.initial(engine.task.network.random(np.random.default_rng(0), 8))
    state = engine.step(state, first)
    buffer_at = state.buffer.rows.unsafe_buffer_pointer()
    with jax.transfer_guard("disallow"), jax.no_tracing():
        for _ in range(3):
            state = engine.step(state, breed)
    assert engine.iterate._cache_size() == 1
    assert state.buffer.rows.unsafe_buffer_pointer() == buffer_at
    assert state.buffer.size > 8 * 30 and state.members.valid.any()


def assert_alike(run, reference):
    ours, theirs = read_history(Path(run)), read_history(Path(reference))
    for metric in METRICS:
        np.testing.assert_allclose(ours[metric], theirs[metric], rtol=1e-3, atol=1e-5)
    weights = [
        checkpoint.latest(Path(path)).array("members-genotypes", (16, 123))
        for path in (run, reference)
    ]
    np.testing.assert_allclose(*weights, atol=1e-3)


WIDE = TINY | {"batch_size": 22, "episode_length": 12, "iterations": 3}  # Does not divide evenly.


def test_three_devices_give_the_one_device_result():
    arguments = "train", "hopper", "--simulator", "brax", *flags(**WIDE)
    cli(*arguments, "--out", "one")
    assert "3 x CPU" in cli(*arguments, "--out", "three", env={"JAX_NUM_CPU_DEVICES": "3"}).stderr
    assert_alike("three", "one")


@pytest.fixture
def start_job():
    started = []

    def start(*arguments):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            address = f"127.0.0.1:{probe.getsockname()[1]}"
        for number in "01":
            job = ["--coordinator", address, "--processes", "2", "--process-id", number]
            command = [*COMMAND, "train", "hopper", "--out", "job", *job, *arguments]
            started.append(
                subprocess.Popen(
                    command,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.PIPE,
                    text=True,
                )
            )
        return started

    yield start
    for process in started:
        process.kill()
        process.communicate()


def test_two_processes_give_the_one_process_result(start_job):
    cli("train", "hopper", "--out", "one", *flags(**WIDE))
    writer, worker = start_job(*flags(**WIDE))
    output, errors = writer.communicate(timeout=300)
    assert (writer.returncode, worker.wait(timeout=60)) == (0, 0), errors
    assert "Exported" in output and "Exported" not in worker.stdout.read()
    assert_alike("job", "one")


def test_a_lost_worker_ends_the_job_with_a_checkpoint_that_resumes(start_job):
    writer, worker = start_job(*flags(**WIDE | {"iterations": 100_000}))
    while not checkpoint.saved(Path("job")):
        assert writer.poll() is None, writer.stderr.read()
        time.sleep(0.1)
    worker.kill()
    _, errors = writer.communicate(timeout=120)
    assert writer.returncode == 1
    assert "Lost contact" in errors and "--resume" in errors and "Traceback" not in errors
    cli("train", "hopper", "--out", "job", "--resume", "--iterations", 3)
    assert mocontrol.load("job").stored.training["iterations"] == 3
