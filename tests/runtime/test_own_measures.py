"""`GaitInfo` and `run` measure what a repertoire was trained for."""

import json
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from conftest import cli

import mocontrol
from mocontrol.repertoire import store

OWN = """
import mocontrol

@mocontrol.Term
def lean(moment):
    return moment.tilt

knee = mocontrol.Descriptor(("bent", "pushing"), lambda steps: steps.action[..., 1:] > 0)
"""


@pytest.mark.slow
def test_own_objectives_and_descriptor_are_measured_or_left_out():
    whole = mocontrol.load("hopper").stored
    names = "speed", "smoothness", "lean"
    row = replace(
        whole.rows[0],
        descriptor=(0.1, 0.2),
        descriptor_sd=(0, 0),
        cell=0,
        objectives=dict.fromkeys(names, 1),
    )
    contents = replace(
        whole,
        rows=[row],
        objectives=tuple(store.Axis(name, True, "", 0) for name in names),
        descriptor=("bent", "pushing"),
        centroids=np.array([[0.5, 0.5]]),
    )
    store.write(Path("own"), contents, whole.genotypes[:1])
    Path("own.py").write_text(OWN)
    agent, code = mocontrol.load("own").get(0), runpy.run_path("own.py")

    env = mocontrol.GaitInfo(agent.make_env(), [code["lean"]], code["knee"])
    observation, actions, pitches = env.reset(seed=0)[0], [np.zeros(3)], []
    for _ in range(1000):
        actions.append(agent(observation))
        observation, *_, info = env.step(actions[-1])
        pitches.append(abs(observation[1]))
    expected = {
        "speed": info["x_position"] / 8,
        "smoothness": (np.diff(actions, axis=0) ** 2).sum(1).mean(),
        "lean": np.mean(pitches),
    }
    assert info["objectives"] == pytest.approx(expected, rel=1e-3)
    assert info["descriptor"] == pytest.approx((np.array(actions)[1:, 1:] > 0).mean(0))

    ran = json.loads(cli("run", "own", "--episodes", 1, "--code", "own.py", "--json").stdout)
    assert (ran["objectives"], ran["descriptor"]) == (info["objectives"], list(info["descriptor"]))
    text = cli("run", "own", "--episodes", 1).stdout
    assert "Not measured: lean, descriptor" in text and "on floor" not in text
    assert f"{expected['smoothness']:.4g}" in text
    bare = mocontrol.GaitInfo(agent.make_env())
    bare.reset(seed=0)
    assert "descriptor" not in bare.step(np.zeros(3))[4]
