"""Reading a user's MJCF file, and packing it with its assets so that it needs no other file."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

import mujoco

from mocontrol.errors import InputError
from mocontrol.robots.model import compile_spec, no_mujoco_warnings
from mocontrol.text import read_text

MAX_ASSET_BYTES = 256 * 2**20
MOST_PARTS = {"joints": 200, "bodies": 1000, "geoms": 2000}
MODEL_FILE = "model.xml"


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


def read_model(path: Path) -> mujoco.MjSpec:
    """With its assets in `assets`, under plain names."""
    text = re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path))
    if re.match(r"\s*(<!--.*?-->\s*)*<robot[\s>]", text, re.S):
        raise InputError(
            f"{path} is a URDF, which has no motors, no free joint for the torso and no standing "
            "pose. Look for the robot in MuJoCo Menagerie. Or convert it, with "
            "print(mujoco.MjSpec.from_file(URDF).to_xml()), put its links in one <body> with a "
            "<freejoint/>, add an <actuator> for each joint, and give mocontrol that file."
        )
    with loading(path):
        try:
            spec = mujoco.MjSpec.from_file(str(path.absolute()))
        except ValueError as refusal:
            # MuJoCo reads only UTF-8, and only a name that ends in .xml.
            try:
                spec = mujoco.MjSpec.from_string(text, include=_includes(text, path.parent))
            except (ValueError, InputError):
                raise refusal from None
        _collect_assets(spec, path.parent)
        _check_size(spec)
        if compile_spec(spec).nplugin:
            raise InputError(
                "Models with plugins are not supported. Remove the <extension> element."
            )
    return spec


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


def _includes(text: str, folder: Path, found: dict[str, bytes] | None = None) -> dict[str, bytes]:
    found = {} if found is None else found
    for name in re.findall(
        r"""<include\s+file\s*=\s*["']([^"']+)""", re.sub(r"<!--.*?-->", "", text, flags=re.S)
    ):
        if name not in found:
            included = read_text(folder / name)
            found[name] = included.encode()
            _includes(included, folder, found)
    return found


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
