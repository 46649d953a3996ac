"""The explorer page in a real browser, and the static plots."""

import base64
import json
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import moocore
import mujoco
import numpy as np
import pandas
import pytest
from conftest import cli, made_up
from playwright.sync_api import sync_playwright

import mocontrol
from mocontrol.repertoire import store
from mocontrol.repertoire.scores import cell_hypervolumes, top_speeds
from mocontrol.report.curves import training_curves
from mocontrol.report.gait_map import gait_map
from mocontrol.report.motion import record_motions
from mocontrol.robots.model import Model
from mocontrol.search.cells import cvt_centroids

AWKWARD = "it's <img src=x onerror=alert(1)> <!--<script> @SCRIPT@ $HOME"

POINT_ON_SCREEN = """([x, y]) => {
  const box = element("front").querySelector(".nsewdrag").getBoundingClientRect();
  const { xaxis, yaxis } = element("front")._fullLayout;
  return [box.left + xaxis.l2p(x), box.top + yaxis.l2p(y)];
}"""


@pytest.fixture
def page():
    browser_path = (
        shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("no Chromium")
    )
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=browser_path, args=["--disable-gpu", "--disable-quic"]
        )
        page, problems = (
            browser.new_context(offline=True, viewport={"width": 1366, "height": 768}).new_page(),
            [],
        )
        page.on("pageerror", lambda error: problems.append(error))
        page.on(
            "request",
            lambda request: request.url.startswith("http") and problems.append(request.url),
        )
        yield page
        browser.close()
    assert not problems


def test_the_page_picks_what_pick_does(page):
    whole = mocontrol.load("walker2d").stored
    write_part(whole, slice(None, None, 5), AWKWARD)
    shutil.copy(whole.path / "metrics.csv", AWKWARD)
    shutil.copy(whole.path / "timing.csv", AWKWARD)
    repertoire = mocontrol.load(Path(AWKWARD))
    cli("report", AWKWARD, "--out", "r.html")
    page.goto(Path("r.html").absolute().as_uri())
    assert AWKWARD in page.inner_text("#source") and not page.query_selector("img")
    assert len(page.query_selector_all("#curves .js-plotly-plot")) == 4

    sweep = page.evaluate("Array.from({length: 101}, (_, at) => pick(at / 100).row.id)")
    assert sweep == [repertoire.pick(at / 100).id for at in range(101)]
    for cell, weight in ((9, "0.9"), (30, "0.25"), (55, "1")):
        box = page.query_selector("#map .nsewdrag").bounding_box()
        x, y = whole.centroids[cell]
        page.mouse.click(box["x"] + x * box["width"], box["y"] + (1 - y) * box["height"])
        page.wait_for_function(
            f"descriptor && Math.abs(descriptor[0] - {x}) < 1e-4", timeout=10_000
        )
        page.fill("#weight", weight)
        picked = json.loads(cli(*shlex.split(page.inner_text("#command"))[1:], "--json").stdout)
        assert (
            int(page.inner_text("#chosen"))
            == picked["id"]
            == repertoire.pick(float(weight), descriptor=(x, y)).id
        )

    page.click("#any-gait")
    for agent in repertoire.front()[1:4]:
        x, y = page.evaluate(POINT_ON_SCREEN, [agent.speed, agent.energy])
        page.mouse.move(x, y)
        page.wait_for_timeout(400)  # Or two clicks would count as a double one.
        page.mouse.click(x, y)
        page.wait_for_function(f"element('chosen').textContent === '{agent.id}'", timeout=10_000)
    picked = json.loads(cli(*shlex.split(page.inner_text("#command"))[1:], "--json").stdout)
    assert picked["id"] == agent.id
    for name in ("#robot", "#weight"):
        box = page.query_selector(name).bounding_box()
        assert 0 <= box["y"] <= 768 - box["height"]
    frame = page.evaluate("element('robot').toDataURL()")
    page.wait_for_function("frame => element('robot').toDataURL() !== frame", arg=frame)


def write_part(whole, part, folder):
    rows = [replace(row, id=id) for id, row in enumerate(whole.rows[part])]
    store.write(Path(folder), replace(whole, rows=rows, hops=None), whole.genotypes[part])


def subset(robot, count):
    """A repertoire of the bundled one's fastest."""
    write_part(mocontrol.load(robot).stored, slice(count), "few")
    return mocontrol.load("few")


@pytest.mark.parametrize("robot", ["ant", "hopper"])
def test_the_page_poses_the_robot_as_mujoco_does(page, robot):
    model = Model(subset(robot, 1).stored.robot)
    cli("report", "few", "--out", "r.html")
    page.goto(Path("r.html").absolute().as_uri())
    data = mujoco.MjData(model.mj)
    data.qpos += np.random.default_rng(0).normal(0, 0.5, model.mj.nq)
    frames = page.evaluate("qpos => bodyFrames(data.motion.skeleton, qpos)", data.qpos.tolist())
    mujoco.mj_kinematics(model.mj, data)
    np.testing.assert_allclose([frame["position"] for frame in frames], data.xpos, atol=1e-9)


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


def test_cell_hypervolumes_worked_example():
    contents = made_up([(2, 4, 0, 0), (1, 1, 0, 0), (-1, 0, 1, 0)])
    np.testing.assert_allclose(cell_hypervolumes(contents), [2 * 2 + 1 * 3, 0, np.nan])
    np.testing.assert_allclose(top_speeds(contents), [2, -1, np.nan])


@pytest.mark.parametrize(("name", "mark"), [("a.png", b"\x89PNG"), ("a.svg", b"front_left")])
def test_static_plots(name, mark):
    cli("report", "ant", "--out", name)
    assert mark in Path(name).read_bytes()
