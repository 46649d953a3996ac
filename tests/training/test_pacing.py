"""The pilot of a robot that runs forward, in a whole run."""

from pathlib import Path

import pytest
from conftest import train_tiny

from mocontrol.robots import ROBOTS
from mocontrol.settings.resolve import resolve
from mocontrol.training import checkpoint
from mocontrol.training.piloting import late_maturity


def test_it_has_the_end_of_whichever_budget_runs_out_first():
    s = resolve(ROBOTS["hopper"], {"iterations": 100, "pace_share": 0.4}, accelerator=False)
    moments = [(59, 0), (79, 0), (9, 0.9), (99, 0.9)]
    assert [late_maturity(s, *each) for each in moments] == pytest.approx([0, 0.5, 0.75, 1])


@pytest.mark.slow
def test_it_gives_an_older_repertoire_rungs():
    settings = {"pace_share": 0.5, "pace_rounds": 3, "ppo_robots": 8, "policy_hidden": "64,64"}
    old = train_tiny("halfcheetah", "old", policy_hidden="64,64")
    new = train_tiny(
        "halfcheetah", "new", start_from="old", iterations=8, export_size=84, **settings
    )
    assert {(row.rung, row.enterable) for row in old.stored.rows} == {(0, None)}
    rungs = [row for row in new.stored.rows if row.rung]
    assert len({row.rung for row in rungs}) == len(rungs) > 20
    assert {row.emitter for row in rungs} == {"pilot"}
    # Of its 4 x 3 rounds, those since it last adopted a member.
    assert 3 <= checkpoint.latest(Path("new")).array("emitters-pilot-learner-age", ()) < 12
