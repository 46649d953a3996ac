"""`mocontrol benchmark`."""

import json
import subprocess
import sys

import pytest
from conftest import TINY, cli, flags

pytestmark = pytest.mark.slow

SMALL = "benchmark", "halfcheetah", "--episodes", "2,8", *flags(**TINY)


def changed(code):
    main = "from mocontrol.cli.app import main; main()"
    command = [sys.executable, "-c", f"{code}\n{main}", *SMALL]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def test_it_checks_and_times_each_simulator_and_an_iteration():
    report = json.loads(cli(*SMALL, "--json").stdout)
    cuda, *others = report["checks"]
    assert cuda["error"] is None and "needs an NVIDIA GPU" in cuda["notes"][0]
    assert [each["simulator"] for each in others] == ["simd", "mujoco", "brax"]
    assert all(each["error"] < 1e-4 for each in others) and report["complete"]
    timed = {(each["simulator"], each["episodes"]) for each in report["rates"]}
    assert timed >= {("simd", 2), ("simd", 8), ("mujoco", 8), ("brax", 2)}
    (iteration,) = report["iterations"]
    assert iteration["simulator"] == "simd" and len(iteration["phases"]) == 5


def test_it_ends_on_time_with_what_it_has_and_fails_if_one_differs():
    result = changed("""
import threading
from mocontrol.benchmark import suite
from mocontrol.simulators import checked, parity

parity.TOLERANCE, reached, start = 0, threading.Event(), suite.in_background
checked.Purpose.brax = lambda _: reached.set() or threading.Event().wait()
suite.MINUTES, suite.in_background = 0, lambda work: (start(work), reached.wait())[0]
""")
    assert result.returncode == 1 and "Time ran out" in result.stderr
    rows = [line.split("|") for line in result.stdout.splitlines() if line.startswith("|")][2:]
    errors = {row[1].strip(): row[2].strip() for row in rows}
    assert errors == {"cuda": "-", "simd": "DIFFERS", "mujoco": "0e+00"}


@pytest.mark.parametrize("sizes", ["", "0", "many", "256,70000"])
def test_bad_sizes_are_refused(sizes):
    assert "from 1 to 65,536" in cli("benchmark", "--episodes", sizes, ok=False).stderr
