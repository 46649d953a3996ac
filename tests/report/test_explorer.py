"""The explorer page in a real browser, with real clicks, taps and keys."""

import json
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import mujoco
import numpy as np
import pytest
from conftest import cli
from playwright.sync_api import sync_playwright

import mocontrol
from mocontrol.repertoire import store
from mocontrol.report.page import explorer_page
from mocontrol.robots.model import Model

pytestmark = pytest.mark.slow

AWKWARD = "it's <img src=x onerror=alert(1)> <!--<script> @SCRIPT@ $HOME"

DESKTOP = {"viewport": {"width": 1366, "height": 768}}
PHONE = {"viewport": {"width": 390, "height": 700}, "has_touch": True, "is_mobile": True}

CENTRES = """selector => [...document.querySelectorAll(selector)].map((mark) => {
  const box = mark.getBoundingClientRect();
  const id = Number(mark.dataset.id ?? mark.dataset.cell);
  return [id, box.x + box.width / 2, box.y + box.height / 2];
})"""


@pytest.fixture(scope="module")
def browser():
    path = (
        shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("no Chromium")
    )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-gpu", "--disable-quic"]
        )


@pytest.fixture(scope="module")
def walker(tmp_path_factory):
    file = tmp_path_factory.mktemp("explorer") / "walker.html"
    file.write_text(explorer_page(mocontrol.load("bundled:walker2d")))
    return file


@pytest.fixture
def visit(browser):
    problems, contexts = [], []

    def visit(file, device=DESKTOP, address=""):
        contexts.append(browser.new_context(offline=True, **device))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", lambda sent: sent.url.startswith("http") and problems.append(sent.url))
        page.goto(Path(file).absolute().as_uri() + address)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert not problems


def chosen(page):
    return int(page.inner_text("#chosen"))


def picked_by_the_command(page):
    return json.loads(cli(*shlex.split(page.inner_text("#command"))[1:], "--json").stdout)["id"]


def part_of(robot, part, folder):
    whole = mocontrol.load(robot).stored
    rows = [replace(row, id=id) for id, row in enumerate(whole.rows[part])]
    store.write(Path(folder), replace(whole, rows=rows), whole.genotypes[part])
    return mocontrol.load(Path(folder))


@pytest.mark.parametrize("device", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_a_click_on_a_cell_and_then_on_a_point_gives_that_controller(visit, walker, device):
    repertoire, page = mocontrol.load("walker2d"), visit(walker, device)
    press = page.touchscreen.tap if device is PHONE else page.mouse.click
    cells = sorted({agent.figures.cell for agent in repertoire if agent.fall_rate <= 0.1})
    for cell in cells[:: 9 if device is PHONE else 3]:
        page.locator("#map").scroll_into_view_if_needed()
        press(*page.evaluate(CENTRES, f"[data-cell='{cell}']")[0][1:])
        front = repertoire.front(repertoire.stored.centroids[cell])
        page.locator("#front").scroll_into_view_if_needed()
        points = page.evaluate(CENTRES, ".leader")
        assert [id for id, *_ in points] == [agent.id for agent in front]
        assert len(front) == 1 or points[0][1] - points[-1][1] > 200
        for id, *place in (points[-1], points[0]):
            press(*place)
            assert chosen(page) == id
    assert picked_by_the_command(page) == id


def test_a_click_on_a_grey_point_gives_it_too(visit, walker):
    page = visit(walker)
    marks = np.array(page.evaluate(CENTRES, ".other, .leader"))
    grey = len(page.query_selector_all(".other"))
    apart = np.sort(np.linalg.norm(marks[:grey, None, 1:] - marks[:, 1:], axis=2))[:, 1]
    for id, *place in marks[:grey][apart > 6][::4].tolist():
        page.mouse.click(*place)
        assert chosen(page) == id
        page.evaluate("location.hash = ''")
        page.wait_for_function("element('any-gait').disabled && request.weight === 0.5")
    assert id


def test_a_controller_that_its_own_cell_beats_is_picked_by_its_id(visit):
    whole = mocontrol.load("hopper").stored
    figures = (3, 1), (2, 0.9), (1.8, 0.95), (1, 0.1)
    rows = [
        replace(whole.rows[0], id=id, speed=speed, energy=energy)
        for id, (speed, energy) in enumerate(figures)
    ]
    store.write(Path("few"), replace(whole, rows=rows), whole.genotypes[:4])
    cli("report", "few", "--out", "r.html")
    page = visit("r.html")
    page.click(".other")
    assert chosen(page) == picked_by_the_command(page) == 2
    assert "Controller 1 is both faster and cheaper" in page.inner_text("#notice")
    page.reload()
    assert chosen(page) == 2


def test_the_slider_and_the_limits_pick_what_pick_does_and_a_reload_keeps_them(visit, walker):
    repertoire, page = mocontrol.load("walker2d"), visit(walker)
    sweep = "[...Array(101).keys()].map((at) => pick({weight: at / 100, limits: {}}).row.id)"
    assert page.evaluate(sweep) == [repertoire.pick(at / 100).id for at in range(101)]
    page.select_option("#cell", "25")
    page.fill("#weight", "0.2")
    page.fill("#min-speed", "99")
    assert "No controller" in page.inner_text("#notice") and page.is_hidden("#command")
    page.fill("#min-speed", "1.9")
    page.fill("#max-fall-rate", "0")
    limits = {"descriptor": repertoire.stored.centroids[25], "min_speed": 1.9, "max_fall_rate": 0}
    assert chosen(page) == repertoire.pick(0.2, **limits).id == picked_by_the_command(page)
    command = page.inner_text("#command")
    page.reload()
    assert page.inner_text("#command") == command and page.input_value("#min-speed") == "1.9"
    nonsense = visit(walker, address="#cell=1e9&weight=7&id=x&min-speed=<b>&max-fall-rate=-1")
    assert chosen(nonsense) == repertoire.pick().id


def test_the_keys_alone_reach_every_cell_and_every_point(visit, walker):
    repertoire, page = mocontrol.load("walker2d"), visit(walker, address="#cell=25&weight=1")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowRight")
    centroids, cell = repertoire.stored.centroids, int(page.input_value("#cell"))
    assert 0.05 < (centroids[cell] - centroids[25])[0] < 0.25
    moves = "data.centroids.map((_, at) => Object.values(ARROWS).map((to) => neighbour(at, to)))"
    neighbours, reached = np.array(page.evaluate(moves)), [cell]
    for _ in centroids:
        reached = np.union1d(reached, neighbours[reached])
    assert len(reached) == len(centroids)

    for _ in range(3):
        page.keyboard.press("Tab")
    for agent in repertoire.front(centroids[cell]):
        assert chosen(page) == agent.id
        page.keyboard.press("ArrowLeft")


def test_on_a_phone_a_swipe_scrolls_and_chooses_nothing(visit, walker):
    page = visit(walker, PHONE)
    tops = [page.locator(name).bounding_box()["y"] for name in ("#map", "#front", "#robot")]
    assert tops == sorted(tops) and page.evaluate("document.body.scrollWidth") <= 390
    touch, command = page.context.new_cdp_session(page), page.inner_text("#command")
    for name in ("#map", "#front"):
        page.locator(name).scroll_into_view_if_needed()
        (_, x, y), before = page.evaluate(CENTRES, name)[0], page.evaluate("scrollY")
        for kind, rise in [("Start", 0), *(("Move", 20 * at) for at in range(1, 7)), ("End", None)]:
            points = [] if rise is None else [{"x": x, "y": y - rise}]
            touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
        page.wait_for_function(f"scrollY > {before + 50}")
        assert page.inner_text("#command") == command


def test_the_clip_plays_pauses_and_slows(visit, walker):
    page = visit(walker)
    for name in ("#robot", "#weight", "#command"):
        box = page.locator(name).bounding_box()
        assert 0 <= box["y"] <= 768 - box["height"]
    picture = "element('robot').toDataURL()"
    page.wait_for_function(f"before => {picture} !== before", arg=page.evaluate(picture))
    second_passes = """() => {
      const before = player.seconds;
      animate(player.clock + 1000);
      return (player.seconds - before + clipSeconds) % clipSeconds;
    }"""
    assert page.evaluate(second_passes) == pytest.approx(1)
    page.select_option("#rate", "0.25")
    assert page.evaluate(second_passes) == pytest.approx(0.25)
    page.click("#pause")
    assert page.evaluate(second_passes) == 0
    start = page.evaluate("data.motion.clips[element('chosen').textContent].from")
    assert [float(x) for x in page.inner_text("#stretch").split(" to ")] == pytest.approx(
        [start, start + 2], abs=0.051
    )


def test_a_name_stays_text_and_robustness_is_offered_where_it_was_measured(visit):
    repertoire = part_of("dog", slice(None, None, 4), AWKWARD)
    for log in ("metrics.csv", "timing.csv"):
        shutil.copy(mocontrol.load("dog").path / log, AWKWARD)
    cli("report", AWKWARD, "--out", "r.html")
    page = visit("r.html")
    assert AWKWARD in page.inner_text("#source") and not page.query_selector("img")
    assert len(page.query_selector_all("#curves polyline")) == 4
    most = max(agent.robustness for agent in repertoire)
    page.fill("#min-robustness", str(most))
    assert chosen(page) == picked_by_the_command(page) == repertoire.pick(min_robustness=most).id
    assert page.inner_text("#gait") == "(trot)"


@pytest.mark.parametrize("robot", ["ant", "hopper"])
def test_the_page_poses_the_robot_as_mujoco_does(visit, robot):
    repertoire = part_of(robot, slice(1), "few")
    Path("r.html").write_text(explorer_page(repertoire))
    mj, page = Model(repertoire.stored.robot).mj, visit("r.html")
    data = mujoco.MjData(mj)
    data.qpos += np.random.default_rng(0).normal(0, 0.5, mj.nq)
    frames = page.evaluate("qpos => bodyFrames(data.motion.skeleton, qpos)", data.qpos.tolist())
    mujoco.mj_kinematics(mj, data)
    np.testing.assert_allclose([frame["position"] for frame in frames], data.xpos, atol=1e-9)
