"""Drawing a robot: video files without a display, and the viewer."""

from __future__ import annotations

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from mocontrol.errors import InputError, MissingDependencyError, require
from mocontrol.repertoire.outputs import write_output

SUFFIXES = (".mp4", ".gif")
INSTALL_ADVICE = (
    "Install a software renderer: apt-get install libosmesa6 (or dnf install mesa-libOSMesa)."
)

SIZE, SIDES = (480, 320), (32, 4096)
SHADOW_PIXELS = 1024
SUNLIGHT = np.array([0.1, 0.2, -0.975])

_PROBE = (
    "import mujoco; mujoco.Renderer(mujoco.MjModel.from_xml_string('<mujoco/>'), 8, 8).render()"
)


def frame_size(text: str | None) -> tuple[int, int]:
    """Width and height, from such as `1280x720`."""
    if text is None:
        return SIZE
    found = re.fullmatch(r"(\d{1,6})[x,](\d{1,6})", text.strip().lower())
    if not found or any(
        int(side) % 2 or not SIDES[0] <= int(side) <= SIDES[1] for side in found.groups()
    ):
        raise InputError(
            f"A video's size is two even numbers from {SIDES[0]} to {SIDES[1]}, such as 1280x720, "
            f"not {text!r}."
        )
    return int(found[1]), int(found[2])


def has_display() -> bool:
    return sys.platform != "linux" or bool(
        os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    )


def working_backend() -> str | None:
    """An OpenGL backend that draws off screen. A broken one can crash, so each is tried apart."""
    chosen = os.environ.get("MUJOCO_GL")
    usual = ["glfw", "egl", "osmesa"] if has_display() else ["egl", "osmesa"]
    for backend in [chosen] if chosen else usual:
        probe = subprocess.run(
            [sys.executable, "-c", _PROBE],
            env=os.environ | {"MUJOCO_GL": backend},
            capture_output=True,
            check=False,
        )
        if not probe.returncode:
            return backend
    return None


def prepare_offscreen() -> None:
    """Choose the backend. It must be done before MuJoCo is imported."""
    if not (backend := working_backend()):
        unset = " Or unset MUJOCO_GL." if "MUJOCO_GL" in os.environ else ""
        raise MissingDependencyError(f"MuJoCo cannot draw on this machine. {INSTALL_ADVICE}{unset}")
    os.environ["MUJOCO_GL"] = backend


class Camera:
    """Follows the robot of a MuJoCo environment from the side. It stands `stature` m high."""

    def __init__(self, env: Any, stature: float, size: tuple[int, int] = SIZE) -> None:
        import copy

        import mujoco

        self._data, model = env.unwrapped.data, copy.copy(env.unwrapped.model)
        # A fast robot outruns the drawn part of the floor; size 0 draws it without end.
        planes = model.geom_type == int(mujoco.mjtGeom.mjGEOM_PLANE)
        for material in set(model.geom_matid[planes]) - {-1}:
            model.mat_texuniform[material], model.mat_texrepeat[material] = True, 1
            # A robot is hard to see against black tiles.
            for texture in set(model.mat_texid[material]) - {-1}:
                lengths = model.tex_width * model.tex_height * model.tex_nchannel
                pixels = model.tex_data[model.tex_adr[texture] :][: lengths[texture]]
                pixels[:] = 170 + pixels // 4
        model.geom_size[planes, :2] = 0
        self._height = stature
        model.vis.quality.offsamples, model.vis.quality.shadowsize = 0, SHADOW_PIXELS
        distance = min(1.5 + 1.6 * self._height, 5 * self._height)
        # With finer shadows, the floor near the camera is speckled by its own.
        model.vis.map.shadowclip = 1.2 * distance / model.stat.extent
        model.vis.global_.offwidth, model.vis.global_.offheight = size
        model.vis.headlight.ambient, model.vis.headlight.diffuse = [0.3] * 3, [0.25] * 3
        model.vis.headlight.active, model.light_active[:] = True, False
        self._renderer = mujoco.Renderer(model, height=size[1], width=size[0])
        self._renderer.scene.flags[mujoco.mjtRndFlag.mjRND_REFLECTION] = False
        self._view = mujoco.MjvCamera()
        self._view.azimuth, self._view.elevation = 90, -14
        self._view.distance = distance

    def _light(self) -> None:
        """A sun that goes along with the robot, since only what is near a light has a shadow."""
        import mujoco

        scene = self._renderer.scene
        sun, scene.nlight = scene.lights[scene.nlight], scene.nlight + 1
        sun.type, sun.headlight, sun.castshadow = (
            mujoco.mjtLightType.mjLIGHT_DIRECTIONAL,
            False,
            True,
        )
        sun.dir, sun.pos = SUNLIGHT, self._view.lookat - 4 * self._height * SUNLIGHT
        sun.ambient, sun.diffuse, sun.specular = [0] * 3, [0.55] * 3, [0.1] * 3

    def frame(self) -> np.ndarray:
        self._view.lookat[:] = *self._data.xpos[1, :2], 0.7 * self._height
        self._renderer.update_scene(self._data, self._view)
        self._light()
        return np.array(self._renderer.render())

    def close(self) -> None:
        self._renderer.close()


class Recorder:
    """Films `env` in real time, at about 25 frames a second. Call `capture` after each step."""

    def __init__(self, env: Any, stature: float, path: Path, size: tuple[int, int] = SIZE) -> None:
        imageio = require("imageio.v2", "video")
        self._path, self._steps = path, 0
        self._stride = max(1, round(0.04 / env.unwrapped.dt))
        seconds = self._stride * env.unwrapped.dt
        self._scratch = tempfile.TemporaryDirectory()
        self._draft = Path(self._scratch.name) / f"video{path.suffix.lower()}"
        if self._draft.suffix == ".gif":
            self._writer = imageio.get_writer(self._draft, duration=1000 * seconds, loop=0)
        else:
            require("imageio_ffmpeg", "video")
            self._writer = imageio.get_writer(self._draft, fps=1 / seconds, macro_block_size=2)
        self._camera = Camera(env, stature, size)

    def capture(self) -> None:
        if self._steps % self._stride == 0:
            self._writer.append_data(self._camera.frame())
        self._steps += 1

    def save(self) -> None:
        self._writer.close()
        self._camera.close()
        with self._scratch:
            write_output(self._path, self._draft.read_bytes())
