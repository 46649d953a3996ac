import contextlib
import importlib.metadata
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import mocontrol
from mocontrol.controllers.network import Network
from mocontrol.repertoire import store
from mocontrol.repertoire.table import Figures
from mocontrol.robots import ROBOTS
from mocontrol.tasks import task_of

# One compilation cache for the whole session, its subprocesses included, and never the user's.
if "MOCONTROL_TEST_CACHE" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="mocontrol-tests-")
    os.environ["MOCONTROL_TEST_CACHE"] = _cache.name
os.environ["JAX_COMPILATION_CACHE_DIR"] = os.environ["MOCONTROL_TEST_CACHE"]
os.environ["XDG_CACHE_HOME"] = os.environ["MOCONTROL_TEST_CACHE"]
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.2"
# The programs here are tiny, and compiling them is most of the suite's time.
os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "1"
if importlib.metadata.version("jaxlib").startswith("0.10."):  # XLA aborts on a flag it lacks.
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")
# Compilers allocate much. Workers and subprocesses get their memory in huge pages and large steps.
os.environ.setdefault("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1:glibc.malloc.top_pad=67108864")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Each subprocess would compile the package anew.
os.environ["JAX_PLATFORMS"] = "cpu"
os.environ.setdefault("PJRT_NPROC", "1")
_paths = [str(Path(__file__).parent / "startup"), os.environ.get("PYTHONPATH")]
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, _paths))

settings.register_profile("quick", max_examples=60, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "mocontrol.cli"]

TINY = {
    "preset": "smoke",
    "iterations": 4,
    "batch_size": 8,
    "episode_length": 30,
    "policy_hidden": "8",
    "critic_hidden": "8",
    "critic_steps": 4,
    "buffer_size": 500,
    "cells": 4,
    "candidates": 4,
    "front_episodes": 2,
    "audit_episodes": 0,
}

# The expert holds PPO's emitter, and stands for both.
EVERY_EMITTER = TINY | {
    "batch_size": 26,  # Does not divide evenly between devices.
    "episode_length": 12,
    "iterations": 3,
    "injection_share": 0.04,
    "reevaluation_share": 0.04,
    "reserve_size": 2,
    "confirmation_share": 0.16,
    "confirmation_episodes": 2,
    "ppo_robots": 8,
    "es_share": 0.12,
    "mirror_share": 0.04,
    "expert_share": 0.08,
    "expert_haste": 2,
    "replay_share": 0.5,
    "precision": "float32",
    "integrator": "euler",
}


def flags(**values):
    return [part for key, value in values.items() for part in ("--set", f"{key}={value}")]


def cli(*arguments, ok=True, env=None, **kwargs):
    """Run the real command in a new process."""
    result = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | (env or {}),
        **kwargs,
    )
    assert "Traceback" not in result.stderr, result.stderr
    assert (result.returncode == 0) == ok, result.stdout + result.stderr
    return result


def python(code, **kwargs):
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **kwargs)
    assert result.returncode == 0, result.stderr
    return result.stdout


def task_for(robot, conditions=None, **options):
    """Of a robot, or of a built-in one's name."""
    from mocontrol.robots.model import Model

    return task_of(Model(ROBOTS[robot] if isinstance(robot, str) else robot, **options), conditions)


def train_tiny(robot, out, **values):
    return mocontrol.train(robot, out, progress=mocontrol.Progress(), **(TINY | values))


def made_up(points, centroids=((0.25, 0.25), (0.75, 0.25), (0.5, 0.8))):
    """Contents of a Walker2d repertoire from (speed, energy, cell, fall_rate) tuples."""
    rows = [
        Figures(
            id=id,
            cell=cell,
            episodes=10,
            speed=speed,
            speed_sd=0,
            energy=energy,
            energy_sd=0,
            fall_rate=falls,
            overturn_rate=0,
            power=50,
            mass=20,
            descriptor=centroids[cell],
            descriptor_sd=(0, 0),
            objectives={"speed": speed, "energy": energy},
        )
        for id, (speed, energy, cell, falls) in enumerate(
            sorted(points, key=lambda point: -point[0])
        )
    ]
    axes = store.Axis("speed", True, "m/s", 0), store.Axis("energy", False, "", 6)
    network = Network((17, 4, 6), (0.5,) * 17, (2.0,) * 17)
    training = {"settings": {"preset": "quick", "algo": "mome-pgx"}}
    return store.Contents(
        robot=ROBOTS["walker2d"],
        simulator="mujoco",
        network=network,
        objectives=axes,
        descriptor=("right", "left"),
        centroids=np.array(centroids),
        rows=rows,
        training=training,
    )


@pytest.fixture(autouse=True)
def _own_directory(tmp_path, monkeypatch):
    """No test sees the developer's ./runs, or leaves files in the checkout."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def tiny_run():
    """A finished Hopper run, which the workers share. Copy it before changing it."""
    shared = Path(os.environ["MOCONTROL_TEST_CACHE"], "tiny")
    if not shared.exists():
        own = Path(tempfile.mkdtemp(dir=shared.parent))
        cli("train", "hopper", "--out", own / "run", *flags(**TINY))
        with contextlib.suppress(OSError):  # Another worker was first.
            own.rename(shared)
    return shared / "run"
