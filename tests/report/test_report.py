"""The explorer page in a real browser, and the static plots."""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import cli, made_up
from playwright.sync_api import sync_playwright

import mocontrol
from mocontrol.repertoire import store
from mocontrol.report.gait_map import cell_hypervolumes, gait_map
from mocontrol.search.cells import cvt_centroids

AWKWARD = "it's <img src=x onerror=alert(1)> <!--<script> @SCRIPT@ $HOME"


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
            browser.new_context(offline=True, viewport={"width": 1280, "height": 1300}).new_page(),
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
    rows = [type(row)(**vars(row) | {"id": id}) for id, row in enumerate(whole.rows[::5])]
    fields = {name: getattr(whole, name) for name in store.Contents.__dataclass_fields__}
    store.write(Path(AWKWARD), store.Contents(**fields | {"rows": rows}), whole.genotypes[::5])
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
    frame = page.evaluate("element('robot').toDataURL()")
    page.wait_for_function("frame => element('robot').toDataURL() !== frame", arg=frame)


@pytest.mark.parametrize("dimensions", [1, 2])
def test_the_cells_of_a_map_tile_the_square(dimensions):
    shapes = gait_map(cvt_centroids(20, dimensions).astype(float), ("a", "b")[:dimensions])
    areas = [
        abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
        for x, y in map(np.transpose, shapes.polygons)
    ]
    assert sum(areas) == pytest.approx(1)


def test_cell_hypervolumes_worked_example():
    volumes = cell_hypervolumes(made_up([(2, 4, 0, 0), (1, 1, 0, 0), (-1, 0, 1, 0)]))
    np.testing.assert_allclose(volumes, [2 * 2 + 1 * 3, 0, np.nan])


@pytest.mark.parametrize(("name", "mark"), [("a.png", b"\x89PNG"), ("a.svg", b"front_left")])
def test_static_plots(name, mark):
    cli("report", "ant", "--out", name)
    assert mark in Path(name).read_bytes()
