"""Devices, their memory, and a process's place in a job."""

import importlib.metadata
import os

import jax
import pytest

import mocontrol
from mocontrol.hardware import memory, slurm
from mocontrol.hardware.cluster import Cluster
from mocontrol.hardware.devices import Hardware, configure_jax
from mocontrol.robots import ROBOTS
from mocontrol.settings.resolve import resolve
from mocontrol.training.build import build_scoring, build_search

ANT = ROBOTS["ant"]


def test_the_memory_estimate_covers_the_state_and_refuses_a_small_device():
    s = resolve(ANT, {"preset": "paper"}, accelerator=False)
    search = build_search(s, build_scoring(s, ANT), Hardware.detect())
    state = sum(
        leaf.size * leaf.dtype.itemsize
        for leaf in jax.tree.leaves(jax.eval_shape(search.init, jax.random.PRNGKey(0)))
    )
    assert state < memory.check_fits(s, ANT, 16 * 10**9) < 5 * state
    with pytest.raises(mocontrol.InputError, match=r"there are 0\.5 GB"):
        memory.check_fits(s, ANT, 5 * 10**8)


def test_the_memory_estimate_counts_the_robots_of_each_actor_that_practises():
    def practice(**shares):
        s = resolve(ANT, {"pace_share": 0} | shares, accelerator=False)
        return memory.estimate(s, ANT, accelerator=False).get("ppo_robots", 0)

    one = practice(ppo_share=0.05, expert_share=0)
    assert one == practice(ppo_share=0, expert_share=0.05) > 0
    assert practice(ppo_share=0.05, expert_share=0.05) == 2 * one
    assert practice(ppo_share=0.05, expert_share=0.05, pace_share=0.3) == 3 * one
    assert practice(ppo_share=0, expert_share=0) == 0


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
    assert Cluster.detect(None, 1, None) == Cluster()


@pytest.mark.parametrize(
    ("visible", "variables", "expected"),
    [
        (1, {"GPUS_PER_TASK": "1", "LOCALID": "3", "STEP_TASKS_PER_NODE": "4(x2)"}, [0]),
        (2, {"GPUS_ON_NODE": "4", "LOCALID": "1", "STEP_TASKS_PER_NODE": "2"}, [0, 1]),
        (4, {"GPUS_ON_NODE": "4", "LOCALID": "1", "STEP_TASKS_PER_NODE": "2"}, [2, 3]),
        (4, {"LOCALID": "0", "NODEID": "3", "STEP_TASKS_PER_NODE": "2(x3),1"}, [0, 1, 2, 3]),
        (0, {"LOCALID": "1", "STEP_TASKS_PER_NODE": "2"}, []),
        (4, {}, None),
    ],
)
def test_a_task_takes_its_share_of_the_gpus_that_it_sees(monkeypatch, visible, variables, expected):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert slurm.own_gpus(visible) == expected


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job/step", "slurm/job/memory.max"),
        ("4:memory:/a/b", "memory/a/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_a_cgroup_around_this_one_counts(tmp_path, line, file):
    files = {
        "proc/self/cgroup": f"3:cpu:/other\n{line}\n",
        f"sys/fs/cgroup/{file}": "123456\n",
        "sys/fs/cgroup/slurm/job/step/memory.max": "max\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory.host_memory(tmp_path) == 123456


def test_unbound_gpus_are_divided_between_the_tasks(monkeypatch):
    """As under `srun -n4 --gpus-per-task 1 --gpu-bind=none`."""
    for name, value in {"GPUS_PER_TASK": 1, "GPUS_ON_NODE": 4, "STEP_TASKS_PER_NODE": 4}.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    for task in range(4):
        monkeypatch.setenv("SLURM_LOCALID", str(task))
        assert slurm.own_gpus(4) == [task]


def test_with_a_gpu_threads_are_not_capped_and_memory_is_not_reserved(monkeypatch):
    plugin = importlib.metadata.EntryPoint("xla_cuda12", "jax_plugins.xla_cuda12", "jax_plugins")
    monkeypatch.setattr(importlib.metadata, "entry_points", lambda group: [plugin])
    for name in ("JAX_PLATFORMS", "PJRT_NPROC", "XLA_PYTHON_CLIENT_PREALLOCATE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    configure_jax(share_cores=True)
    assert "PJRT_NPROC" not in os.environ
    assert os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] == "false"
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    configure_jax(share_cores=True)
    assert "PJRT_NPROC" in os.environ
