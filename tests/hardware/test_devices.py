"""Devices, their memory, and a process's place in a job."""

import jax
import pytest
from conftest import task_of

import mocontrol
from mocontrol.hardware import memory
from mocontrol.hardware.cluster import Cluster
from mocontrol.hardware.devices import Hardware
from mocontrol.robots import ROBOTS
from mocontrol.settings.resolve import resolve
from mocontrol.training.build import build_search

ANT = ROBOTS["ant"]


def test_the_memory_estimate_covers_the_state_and_refuses_a_small_device():
    s = resolve("ant", {"preset": "paper"}, accelerator=False)
    search = build_search(s, task_of(s, ANT), Hardware.detect())
    state = sum(
        leaf.size * leaf.dtype.itemsize
        for leaf in jax.tree.leaves(jax.eval_shape(search.init, jax.random.PRNGKey(0)))
    )
    assert state < memory.check_fits(s, ANT, 16 * 10**9) < 5 * state
    with pytest.raises(mocontrol.InputError, match=r"there are 0\.5 GB"):
        memory.check_fits(s, ANT, 5 * 10**8)


def test_an_unused_nvidia_gpu_is_reported(tmp_path, monkeypatch):
    (tmp_path / "nvidia-smi").write_text("#!/bin/sh\necho 'GPU 0: NVIDIA L4 (UUID: GPU-1)'\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "NVIDIA L4, but JAX cannot use it" in Hardware.detect().warning()
    monkeypatch.setenv("PATH", "")
    assert Hardware.detect().warning() is None


def test_a_job_is_read_from_flags_or_from_srun(monkeypatch):
    assert Cluster.detect("node1:7777", 2, 1) == Cluster("node1:7777", 2, 1)
    with pytest.raises(mocontrol.InputError, match="all three"):
        Cluster.detect(None, 2, None)
    monkeypatch.setenv("SLURM_NTASKS", "4")
    monkeypatch.setenv("SLURM_PROCID", "2")
    assert Cluster.detect(None, None, None).processes == 1  # A batch script, without srun.
    monkeypatch.setenv("SLURM_STEP_NODELIST", "node[1-4]")
    assert Cluster.detect(None, None, None) == Cluster(None, 4, 2)
