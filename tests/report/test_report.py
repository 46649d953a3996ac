"""What a report is made from, and the static plots."""

import base64
import shutil
from pathlib import Path

import moocore
import numpy as np
import pandas
import pytest
from conftest import cli, made_up

import mocontrol
from mocontrol.repertoire.scores import cell_hypervolumes, top_speeds
from mocontrol.report.curves import training_curves
from mocontrol.report.gait_map import gait_map, map_of
from mocontrol.report.motion import record_motions
from mocontrol.search.cells import cvt_centroids

AWKWARD = "it's <img src=x onerror=alert(1)> <!--<script> @SCRIPT@ $HOME"


@pytest.mark.parametrize("robot", ["walker2d", "ant"])
def test_each_clip_shows_its_controllers_speed_and_contact_shares(robot):
    stored, done = mocontrol.load(robot).stored, []
    motion = record_motions(stored, done.append)
    assert done == sorted(done) and done[-1] == 1
    misses = []
    for row, clip in zip(stored.rows, motion["clips"], strict=True):
        shares = [np.diff(foot)[::2].sum() / motion["steps"] for foot in clip["footfalls"]]
        x = np.frombuffer(base64.b64decode(clip["poses"]), "<i2")[:: motion["positions"]] / 1000
        speed = x[-1] / (motion["frame"] * (len(x) - 1))
        misses.append(
            [*np.subtract(shares, row.descriptor), (speed - row.speed) / max(row.speed, 1)]
        )
    assert (abs(np.array(misses)).max(1) > 0.15).mean() < 0.02


def test_training_curves_are_in_the_unit_of_the_figures(tiny_run):
    stored = mocontrol.load(tiny_run).stored
    # Hopper's scores are its speed, and its energy times -0.001.
    figures = np.array(stored.training["archive_front"]) * [1, -1000]
    expected = moocore.hypervolume(figures, ref=[0, 3], maximise=[True, False])
    assert training_curves(stored)[1].values[-1] == pytest.approx(expected, rel=0.05)


def test_a_repertoire_in_a_notebook():
    repertoire = mocontrol.load("walker2d")
    table = pandas.DataFrame(repertoire.table())
    assert table["speed"].tolist() == [agent.speed for agent in repertoire]
    assert table["descriptor.left"].tolist() == [agent.descriptor[1] for agent in repertoire]
    cell = table[table["cell"] == repertoire.pick(descriptor=(0.4, 0.4)).figures.cell]
    for rows, descriptor in ((table, None), (cell, (0.4, 0.4))):
        best = moocore.is_nondominated(rows[["speed", "energy"]], maximise=[True, False])
        assert [agent.id for agent in repertoire.front(descriptor)] == rows["id"][best].tolist()
    drawn = repertoire.plot().axes[1].lines[0].get_xdata()
    assert drawn.tolist() == [agent.speed for agent in repertoire.front()]
    assert f"<td>{repertoire.get(0).speed:.2f}</td>" in repertoire._repr_html_()
    shutil.copytree(repertoire.path, AWKWARD)
    assert "<img" not in mocontrol.load(Path(AWKWARD))._repr_html_()


@pytest.mark.parametrize("dimensions", [1, 2])
def test_the_cells_of_a_map_tile_the_square(dimensions):
    shapes = gait_map(cvt_centroids(20, dimensions).astype(float), ("a", "b")[:dimensions])
    areas = [
        abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
        for x, y in map(np.transpose, shapes.polygons)
    ]
    assert sum(areas) == pytest.approx(1)


def test_the_dots_of_a_tile_lie_as_the_feet_do():
    stored = mocontrol.load("ant").stored
    shapes = map_of(stored)
    for name, (x, y, share), value in zip(
        stored.descriptor, shapes.dots, stored.centroids[0], strict=False
    ):
        across, up = (x, y) - shapes.centres[0]
        assert (up > 0, across < 0, share) == ("front" in name, "left" in name, value)


def test_cell_hypervolumes_worked_example():
    contents = made_up([(2, 4, 0, 0), (1, 1, 0, 0), (-1, 0, 1, 0)])
    np.testing.assert_allclose(cell_hypervolumes(contents), [2 * 2 + 1 * 3, 0, np.nan])
    np.testing.assert_allclose(top_speeds(contents), [2, -1, np.nan])


@pytest.mark.parametrize(("name", "mark"), [("a.png", b"\x89PNG"), ("a.svg", b"Dots are feet")])
def test_static_plots(name, mark):
    cli("report", "ant", "--out", name)
    assert mark in Path(name).read_bytes()
