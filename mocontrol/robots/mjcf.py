"""Reading a user's model, and packing it with its assets so that it needs no other file."""

from __future__ import annotations

import contextlib
import html
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import mujoco

from mocontrol.errors import InputError
from mocontrol.robots import urdf
from mocontrol.robots.model import compile_spec, no_mujoco_warnings
from mocontrol.text import read_text

MAX_ASSET_BYTES = 256 * 2**20
MOST_PARTS = {"joints": 200, "bodies": 1000, "geoms": 2000}
MODEL_FILE = "model.xml"


@dataclass(frozen=True)
class Source:
    """A model as its file has it, with its assets in `spec.assets`, under plain names."""

    path: Path
    spec: mujoco.MjSpec
    is_urdf: bool = False
    speed_limits: dict[str, float] = field(default_factory=dict)
    """By joint. Only a URDF has any."""


@contextlib.contextmanager
def loading(path: Path) -> Iterator[None]:
    """MuJoCo's complaints become ours."""
    try:
        with no_mujoco_warnings():
            yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"MuJoCo cannot load {path}: {' '.join(str(error).split())}") from error


def read_model(path: Path) -> Source:
    text = _xml(path)
    with loading(path):
        if re.match(r"\s*<robot[\s>]", text):
            spec, speed_limits = urdf.converted(text, path)
            source = Source(path, spec, is_urdf=True, speed_limits=speed_limits)
        else:
            texts: dict[str, bytes] = {}
            name = _add_text(text, Path(os.path.abspath(path)), path.parent, texts)
            source = Source(path, mujoco.MjSpec.from_file(name, include=texts))
        _collect_assets(source.spec, path.parent)
        _check_size(source.spec)
        if compile_spec(source.spec).nplugin:
            raise InputError(
                "Models with plugins are not supported. Remove the <extension> element."
            )
    return source


def _xml(path: Path) -> str:
    """Without its declaration or comments, but with their lines."""
    unread = r"(?s)<\?.*?\?>|<!--.*?-->"
    return re.sub(unread, lambda found: "\n" * found[0].count("\n"), read_text(path))


def _add_text(text: str, path: Path, folder: Path, texts: dict[str, bytes]) -> str:
    """Put a file and those that it includes in `texts`, and give its name there.

    MuJoCo reads only UTF-8, from names that end in .xml and differ in more than the folder.
    """
    if any(name.startswith(f"{path} (") for name in texts):
        raise InputError(f"{path} is included twice. Include it once.")
    texts[name := f"{path} ({len(texts)}).xml"] = b""

    def included(found: re.Match[str]) -> str:
        places = [
            each / html.unescape(found[3]).replace("\\", "/") for each in (folder, path.parent)
        ]
        place = Path(os.path.abspath(next((at for at in places if at.is_file()), places[0])))
        return f'{found[1]}"{html.escape(_add_text(_xml(place), place, folder, texts))}"'

    texts[name] = re.sub(r"""(<include\s+file\s*=\s*)(["'])(.*?)\2""", included, text).encode()
    return name


def _check_size(spec: mujoco.MjSpec) -> None:
    for parts, most in MOST_PARTS.items():
        if (count := len(getattr(spec, parts))) > most:
            raise InputError(
                f"The model has {count:,} {parts}, over the limit of {most:,}. Leave out those "
                "that walking does not need."
            )


def packed(spec: mujoco.MjSpec) -> tuple[mujoco.MjModel, dict[str, bytes]]:
    """The files that hold the model, and what they compile to. Numbers keep six digits."""
    compile_spec(spec)
    flat, assets = spec.to_xml(), dict(spec.assets)
    mj = compile_spec(mujoco.MjSpec.from_string(flat, assets=assets))
    return mj, {MODEL_FILE: flat.encode(), **assets}


def _collect_assets(spec: mujoco.MjSpec, folder: Path) -> None:
    """Read each file that the model refers to, and point the model at a plain name for it.

    MuJoCo has already given a full path to those that it found beside an included file.
    """
    files: dict[str, bytes] = {}

    def carried(subfolder: str, file: str) -> str:
        file = file.replace("\\", "/")
        source = folder / subfolder / (Path(file).name if spec.strippath else file)
        if not source.is_file():
            raise InputError(f"The model needs the file {source}, which is missing.")
        if source.stat().st_size + sum(map(len, files.values())) > MAX_ASSET_BYTES:
            raise InputError(
                f"The model's assets are over {MAX_ASSET_BYTES >> 20} MB. Use coarser meshes."
            )
        name = f"asset{len(files)}{source.suffix.lower()}"
        files[name] = source.read_bytes()
        return name

    groups = [(assets, spec.meshdir) for assets in (spec.meshes, spec.hfields, spec.skins)]
    for assets, subfolder in (*groups, (spec.textures, spec.texturedir)):
        for asset in assets:
            if asset.file:
                asset.name = asset.name or Path(asset.file).stem
                asset.file = carried(subfolder, asset.file)
            for side, file in enumerate(list(getattr(asset, "cubefiles", ()))):
                if file:
                    asset.cubefiles[side] = carried(subfolder, file)
    spec.meshdir = spec.texturedir = ""
    spec.assets = files
