"""Draws the README's picture, and the screenshot of the explorer page."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from playwright.sync_api import sync_playwright

import mocontrol
from mocontrol.repertoire.locate import bundled_folder
from mocontrol.runtime import video

IMAGES = Path(__file__).with_name("images")


def three_weights() -> None:
    video.prepare_offscreen()
    repertoire, panels = mocontrol.load(bundled_folder() / "walker2d"), []
    for weight in (0.1, 0.5, 1.0):
        agent, env, frames = repertoire.pick(weight), repertoire.make_env(), []
        camera, (observation, _) = video.Camera(env, 230, 190), env.reset(seed=0)
        for step in range(660):
            observation, *_ = env.step(agent(observation))
            if step >= 500 and step % 5 == 0:
                frame = Image.fromarray(camera.frame())
                label = f"weight {weight}: {agent.speed:.1f} m/s, energy {agent.energy:.1f}"
                ImageDraw.Draw(frame).text((6, 4), label, font=ImageFont.load_default(13))
                frames.append(np.array(frame))
        camera.close()
        panels.append(frames)
    first, *rest = (Image.fromarray(row).quantize(32) for row in np.concatenate(panels, axis=2))
    first.save(IMAGES / "walker2d.gif", save_all=True, append_images=rest, duration=40, loop=0)


def explorer() -> None:
    from mocontrol.report.page import explorer_page

    folder = bundled_folder() / "halfcheetah"
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        file = Path(scratch, "page.html")
        file.write_text(explorer_page(mocontrol.load(folder)).replace(str(folder), folder.name))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_context(offline=True, viewport={"width": 1200, "height": 900}).new_page()
        page.goto(file.as_uri())
        page.wait_for_timeout(1500)
        page.screenshot(path=IMAGES / "explorer.png", full_page=True)


if __name__ == "__main__":
    three_weights()
    explorer()
