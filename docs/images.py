"""Draws the pictures of the README and the manual."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

import mocontrol
from mocontrol.repertoire.locate import bundled_folder
from mocontrol.runtime import video

IMAGES = Path(__file__).with_name("images")


def film(agent: mocontrol.Agent, size: tuple[int, int], steps: range) -> list[np.ndarray]:
    """A frame after each of `steps` of an episode."""
    with agent.make_env() as env:
        camera, (observation, _), frames = (
            video.Camera(env, agent.origin.robot.stature, size),
            env.reset(seed=0),
            [],
        )
        for step in range(steps.stop):
            observation, *_ = env.step(agent(observation))
            if step in steps:
                frames.append(camera.frame())
        camera.close()
    return frames


def labelled(frame: np.ndarray, label: str) -> np.ndarray:
    image = Image.fromarray(frame)
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(14)
    draw.rectangle((0, 0, image.width, 22), fill="white")
    draw.text((image.width / 2, 3), label, fill="black", font=font, anchor="ma")
    return np.array(image)


def three_weights() -> None:
    repertoire, panels = mocontrol.load(bundled_folder() / "walker2d"), []
    for weight in (0.1, 0.5, 1.0):
        agent = repertoire.pick(weight)
        label = f"weight {weight}: {agent.speed:.1f} m/s, energy {agent.energy:.1f}"
        frames = film(agent, (270, 240), range(500, 660, 5))
        panels.append([labelled(frame, label) for frame in frames])
    first, *rest = (
        Image.fromarray(row).quantize(256, Image.Quantize.MAXCOVERAGE)
        for row in np.concatenate(panels, axis=2)
    )
    first.save(IMAGES / "walker2d.gif", save_all=True, append_images=rest, duration=40, loop=0)


def explorer() -> None:
    from playwright.sync_api import sync_playwright

    from mocontrol.report.page import explorer_page

    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        file = Path(scratch, "page.html")
        file.write_text(explorer_page(mocontrol.load(bundled_folder() / "halfcheetah")))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_context(offline=True, viewport={"width": 1366, "height": 768}).new_page()
        page.goto(file.as_uri())
        page.wait_for_timeout(1500)
        page.screenshot(path=IMAGES / "explorer.png")


def stride() -> None:
    frames = film(mocontrol.load("bundled:dog").pick(0.4), (260, 200), range(300, 316, 2))
    rows = [np.hstack(frames[:4]), np.hstack(frames[4:])]
    Image.fromarray(np.vstack(rows)).save(IMAGES / "stride.jpg", quality=85)


if __name__ == "__main__":
    video.prepare_offscreen()
    three_weights()
    explorer()
    stride()
