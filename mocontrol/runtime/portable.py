"""One controller as one file: `.npz` or ONNX."""

from __future__ import annotations

import io
import json
import os
import zipfile
import zlib
from dataclasses import asdict
from typing import Any, BinaryIO

import numpy as np

from mocontrol.controllers.network import Layers
from mocontrol.errors import StorageError
from mocontrol.repertoire.outputs import output_path, write_output
from mocontrol.repertoire.sealed import MALFORMED, damaged
from mocontrol.repertoire.table import Figures
from mocontrol.robots.stored import robot_files, stored_robot
from mocontrol.runtime.onnx_graph import onnx_file
from mocontrol.runtime.origin import Origin
from mocontrol.tasks.stored import described_task, with_task
from mocontrol.text import given_path

FORMAT = "mocontrol controller"
FORMAT_VERSION = 1
MAX_BYTES = 2**30


def export(
    figures: Figures,
    origin: Origin,
    layers: Layers,
    path: str | os.PathLike[str],
    *,
    overwrite: bool,
) -> None:
    from mocontrol.runtime.interface import interface  # It needs MuJoCo.

    target = output_path(path, (".npz", ".onnx"), overwrite=overwrite)
    more = {"interface": interface(origin.robot)}
    if target.suffix.lower() == ".npz":
        write_output(target, npz(figures, origin, layers, more))
    else:
        metadata = _metadata(figures, origin) | more
        write_output(target, onnx_file(origin.robot, figures, layers, metadata))


def _metadata(figures: Figures, origin: Origin) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "robot": origin.robot.name,
        "task": described_task(origin.robot),
        "simulator": origin.simulator,
        "env_id": origin.env_id,
        "descriptor_names": origin.descriptor,
        **asdict(figures),
    }


def npz(figures: Figures, origin: Origin, layers: Layers, more: dict[str, Any]) -> bytes:
    """`more` is added to its metadata."""
    arrays: dict[str, Any] = {"metadata": np.array(json.dumps(_metadata(figures, origin) | more))}
    for index, (kernel, bias) in enumerate(layers):
        arrays |= {f"kernel{index}": kernel, f"bias{index}": bias}
    for name, data in robot_files(origin.robot).items():
        arrays[f"files/{name}"] = np.frombuffer(data, np.uint8)
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def read_npz(path: str | os.PathLike[str]) -> tuple[Figures, Origin, Layers]:
    source = given_path(path, "The controller's file")
    try:
        with source.open("rb") as file:
            return parse_npz(file, str(source))
    except OSError as error:
        raise StorageError(
            f"Cannot read {source}: {error.strerror or error}. Check the path."
        ) from error
    except (*MALFORMED, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise damaged(source, "it is not a whole .npz file from `mocontrol export`") from error


def parse_npz(file: BinaryIO, name: str) -> tuple[Figures, Origin, Layers]:
    """`name` says what it is, in an error."""
    with np.load(file, allow_pickle=False) as arrays:
        if sum(entry.file_size for entry in arrays.zip.infolist()) > MAX_BYTES:
            raise StorageError(f"{name} unpacks to over {MAX_BYTES >> 30} GB. Check the file.")
        metadata = json.loads(str(arrays["metadata"]))
        if metadata["format_version"] > FORMAT_VERSION:
            raise StorageError(
                f"{name} has a newer format than this mocontrol reads. Upgrade mocontrol."
            )
        count = sum(key.startswith("kernel") for key in arrays)
        layers = [(arrays[f"kernel{index}"], arrays[f"bias{index}"]) for index in range(count)]
        files = {
            key.removeprefix("files/"): arrays[key].tobytes()
            for key in arrays
            if key.startswith("files/")
        }
    fields = {key: metadata[key] for key in Figures.__dataclass_fields__ if key in metadata}
    fields |= {key: tuple(fields[key]) for key in ("descriptor", "descriptor_sd")}
    robot = with_task(stored_robot(metadata["robot"], files), metadata.get("task"))
    names = tuple(metadata["descriptor_names"]), tuple(metadata["objectives"])
    origin = Origin(robot, metadata["simulator"], *names)
    return Figures(**fields), origin, layers
