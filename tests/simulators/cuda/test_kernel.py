"""The kernel and its launcher, as far as a CPU can prove them."""

import functools
import importlib.metadata
import re
import subprocess
import threading
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from conftest import ROOT

pytest.importorskip("cuda.bindings")
import stand_in
from conftest import task_for

import mocontrol
from mocontrol.controllers.network import Network
from mocontrol.errors import DeviceError
from mocontrol.physics.step import Step
from mocontrol.robots import ROBOTS
from mocontrol.robots.custom import read_robot
from mocontrol.simulators import choice, parity
from mocontrol.simulators.checked import Checked, Purpose
from mocontrol.simulators.episodes import Request
from mocontrol.simulators.kernel.cuda import CudaSimulator, episodes_ptx
from mocontrol.simulators.kernel.job import Packing
from mocontrol.simulators.kernel.simd import SimdSimulator
from mocontrol.simulators.ledger import Ledger
from mocontrol.simulators.trial import placed

HOPPER = ROBOTS["hopper"]


@pytest.fixture
def driver(monkeypatch):
    return stand_in.Driver(monkeypatch)


@functools.cache
def controllers(name):
    if name == "crawler":
        robot = read_robot(ROOT / "examples" / "crawler.toml")
        inputs = task_for(robot).observation.size
        network = Network((inputs, 16, robot.actions), (0.0,) * inputs, (1.0,) * inputs)
        return task_for(robot), network, network.random(np.random.default_rng(0), 40)
    stored = mocontrol.load(name).stored
    return task_for(name), stored.network, stored.genotypes


@pytest.mark.parametrize("name", ["ant", "hopper", "crawler"])
@pytest.mark.parametrize("architecture", ["sm_80", "sm_90"])
@pytest.mark.slow
def test_whole_episodes_assemble(name, architecture):
    task, network, _ = controllers(name)
    code = episodes_ptx(Packing(Ledger(task), network, 32), Step(task.model))
    assert b".extern" not in code and not re.search(rb"\.f64|\bcall\b", code)
    Path("kernel.ptx").write_bytes(code)
    files = importlib.metadata.files("nvidia-cuda-nvcc-cu12")
    ptxas = next(file.locate() for file in files if file.name == "ptxas")
    command = [ptxas, "--verbose", f"--gpu-name={architecture}", "kernel.ptx", "-o", "kernel.cubin"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert f"entry function 'entry' for '{architecture}'" in log and "warning" not in log
    # The driver reserves this much for every thread that the card can hold.
    assert int(re.search(r"(\d+) bytes stack frame", log)[1]) < 32_000


@pytest.mark.parametrize("name", ["ant", "hopper", "crawler"])
def test_one_lane_gives_the_steps_and_episodes_of_simd(driver, name):
    task, network, genotypes = controllers(name)
    cuda, simd = CudaSimulator(task, network, jax.devices()), SimdSimulator(task)
    starts = task.nominal(parity.sample_steps(task.model).before[:38])
    for length, tolerance in ((1, 1e-4), (12, 2e-2)):
        request = Request(genotypes[:38], starts, length, recorded=38)
        ours, theirs = cuda.run(network, request), simd.run(network, request)
        assert_alike(ours, theirs, tolerance)
    assert driver.tidy and theirs.totals["steps"].max() == 12


def assert_alike(ours, theirs, tolerance):
    assert jax.tree.structure(ours) == jax.tree.structure(theirs)
    for found, expected in zip(*map(jax.tree.leaves, (ours, theirs)), strict=True):
        np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("on_the_device", [False, True])
def test_every_argument_reaches_the_kernel(driver, on_the_device):
    task, network, genotypes = controllers("hopper")
    genotypes = genotypes[:35].copy()  # More than a warp's.
    genotypes[33], genotypes[34] = np.nan, 9 * network.random(np.random.default_rng(0), 1)
    request = Request(
        genotypes=genotypes,
        starts=task.starts(range(70)).astype(np.float32),
        length=20,
        noise=np.random.default_rng(0).normal(0, 0.5, (3, 20, 3)).astype(np.float32),
        recorded=5,
    )
    cuda = CudaSimulator(task, network, jax.devices())
    if on_the_device:
        given = placed(request, jax.devices())
        cuda.run(network, given)
        with jax.transfer_guard("disallow"), jax.no_tracing():
            ours = cuda.run(network, given)
    else:
        ours = cuda.run(network, request)
    kinds = {isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(ours)}
    assert kinds == {on_the_device}
    assert_alike(ours, SimdSimulator(task).run(network, request), 1e-2)
    assert np.flatnonzero(ours.diverged).tolist() == [66, 67] and ours.fell[68:].all()


@pytest.mark.parametrize(("episodes", "blocks", "threads"), [(1, 1, 1), (9, 2, 5), (600, 3, 256)])
def test_a_batch_is_one_launch_that_leaves_half_the_card_free(driver, episodes, blocks, threads):
    task, network, genotypes = controllers("hopper")
    request = Request(genotypes[:1], task.starts(range(episodes)), 2)
    found = CudaSimulator(task, network, jax.devices()).run(network, request)
    assert [launch[1:] for launch in driver.launches] == [(blocks, threads)]
    assert (found.totals["steps"] == 2).all()


def test_a_failed_launch_is_named_and_leaves_nothing_behind(driver):
    task, network, genotypes = controllers("hopper")
    cuda = CudaSimulator(task, network, jax.devices())
    driver.failing["cuStreamSynchronize"] = "CUDA_ERROR_ILLEGAL_ADDRESS"
    with pytest.raises(DeviceError, match="cuStreamSynchronize failed with CUDA_ERROR_ILLEGAL_ADD"):
        cuda.run(network, Request(genotypes[:1], task.starts([0]), 2))
    assert driver.tidy


def chosen(name="auto", **options):
    return choice.for_search(name, task_for(HOPPER), devices=jax.devices(), **options)


@pytest.mark.parametrize("fastest", ["cuda", "simd"])
def test_the_fastest_is_chosen_without_compiling_mjx(driver, monkeypatch, fastest):
    rate = lambda checked: 9000 if checked.name == fastest else 20  # noqa: E731
    monkeypatch.setattr(Checked, "steps_per_second", rate)
    monkeypatch.setattr(Purpose, "brax", None)
    found = chosen()
    assert found.name == fastest and f"{fastest} 9,000" in found.notes[0]


@pytest.mark.parametrize(
    ("function", "error", "reason"),
    [
        ("cuInit", "CUDA_ERROR_NO_DEVICE", "cuInit failed with CUDA_ERROR_NO_DEVICE"),
        ("cuModuleLoadData", "CUDA_ERROR_INVALID_PTX", "CUDA_ERROR_INVALID_PTX"),
        ("cuLaunchKernel", "CUDA_ERROR_OUT_OF_MEMORY", "ran out of the device's memory"),
    ],
)
def test_one_that_fails_gives_way_with_a_line(driver, function, error, reason):
    driver.failing[function] = error
    found = chosen(excluded={"brax": "is not wanted"})
    assert found.name == "simd" and driver.tidy
    assert found.notes[0].startswith("Not using cuda, which") and reason in found.notes[0]


def test_one_that_differs_gives_way(driver, monkeypatch):
    right = Packing.arrays

    def wrongly_packed(self, request, xp=np):
        if xp is not np:
            request = replace(request, genotypes=request.genotypes[::-1])
        return right(self, request, xp)

    monkeypatch.setattr(Packing, "arrays", wrongly_packed)
    found = chosen("cuda")
    assert found.name == "simd" and "differs from MuJoCo" in found.notes[0]


def test_mjx_is_not_awaited_for_long_where_simd_will_do(driver, monkeypatch):
    driver.failing["cuInit"], released = "CUDA_ERROR_NO_DEVICE", threading.Event()
    monkeypatch.setattr(choice, "MJX_PATIENCE", 0.0)
    monkeypatch.setattr(Purpose, "brax", lambda _: released.wait())
    try:
        found = chosen()
    finally:
        released.set()
    assert found.name == "simd" and "did not compile within" in found.notes[1]


def test_without_a_gpu_cuda_gives_way():
    found = chosen("cuda")
    assert found.name == "simd" and "needs an NVIDIA GPU" in found.notes[0]
