"""A repertoire on disk. `docs/format.md` describes the files."""

from __future__ import annotations

import secrets
import shutil
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mocontrol.controllers.network import Network
from mocontrol.errors import StorageError
from mocontrol.repertoire import sealed
from mocontrol.repertoire.arrays import read_array, write_arrays
from mocontrol.repertoire.table import Figures, read_table, write_table
from mocontrol.robots import Robot
from mocontrol.robots.stored import robot_files, stored_robot
from mocontrol.tasks.stored import described_task, with_task
from mocontrol.text import identifier

FORMAT = "mocontrol repertoire"
FORMAT_VERSION = 3
MANIFEST = "manifest.json"
WEIGHT_TYPE = np.float16
MAX_BYTES = 8 * 2**30

ENVIRONMENT = "environment"
"""A key of the manifest, if the repertoire is of `train_env`."""

_EXPORT = "export-"

Read = TypeVar("Read")


@dataclass(frozen=True)
class Axis:
    """An objective, as far as picking and printing need to know it."""

    name: str
    maximise: bool
    unit: str
    worst: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Contents:
    """All of a repertoire but its weights."""

    robot: Robot
    simulator: str
    network: Network
    objectives: tuple[Axis, ...]
    descriptor: tuple[str, ...]
    centroids: np.ndarray
    rows: list[Figures]
    """In order of `id`, which is by falling speed."""
    training: dict[str, Any]
    """How it was made: settings, accelerations, library versions, and metrics."""

    @property
    def describes_feet(self) -> bool:
        """Whether the descriptor is foot contact, and not a user's own."""
        return self.descriptor == tuple(self.robot.feet)

    @property
    def refuted(self) -> list[int]:
        """The controllers whose figures the audit in Gymnasium did not bear out."""
        return [each["id"] for each in self.training.get("audit", ()) if not each["agrees"]]

    @property
    def unrefuted(self) -> list[Figures]:
        refuted = self.refuted
        return [row for row in self.rows if row.id not in refuted]

    @property
    def offered(self) -> list[Figures]:
        return [row for row in self.unrefuted if row.reliable]


@dataclass(frozen=True, eq=False, kw_only=True)
class Stored(Contents):
    """A repertoire read whole into memory, so that it outlives changes to its folder."""

    path: Path
    files: dict[str, bytes] = field(repr=False)

    @cached_property
    def genotypes(self) -> np.ndarray:
        """`[controllers, genes]`, decoded on first use."""
        try:
            weights = _unpacked(self.files, len(self.rows), self.network.genes)
        except ValueError as error:
            raise sealed.damaged(
                self.path / MANIFEST, "its weights do not fit its table"
            ) from error
        genotypes = weights.astype(np.float32)
        genotypes.flags.writeable = False
        return genotypes


def _packed(genotypes: np.ndarray) -> dict[str, np.ndarray]:
    """The members of a pilot's family share most of their genes, which are then stored once."""
    varying = (genotypes != genotypes[0]).any(0)
    if not 0 < varying.mean() < 0.5:
        return {"genotypes": genotypes}
    return {
        "shared": genotypes[0],
        "varying": varying.astype(np.uint8),
        "genotypes": genotypes[:, varying],
    }


def _unpacked(files: dict[str, bytes], count: int, genes: int) -> np.ndarray:
    if "weights/shared/zarr.json" not in files:
        return read_array(files, "weights/genotypes", (count, genes))
    varying = read_array(files, "weights/varying", (genes,)) > 0
    genotypes = np.tile(read_array(files, "weights/shared", (genes,)), (count, 1))
    genotypes[:, varying] = read_array(files, "weights/genotypes", (count, int(varying.sum())))
    return genotypes


def write(folder: Path, contents: Contents, genotypes: np.ndarray) -> None:
    cells = "\n".join(",".join(f"{value:.9g}" for value in row) for row in contents.centroids)
    files = {
        "controllers.csv": write_table(contents.rows, contents.descriptor),
        "cells.csv": f"{','.join(contents.descriptor)}\n{cells}\n".encode(),
        **robot_files(contents.robot),
    }
    export(folder, describe(contents), _packed(genotypes.astype(WEIGHT_TYPE)), files)


def export(
    folder: Path, described: dict[str, Any], arrays: dict[str, np.ndarray], files: dict[str, bytes]
) -> None:
    """Replacing the manifest, last, is what makes the export visible."""
    data = folder / f"{_EXPORT}{secrets.token_hex(4)}"
    try:
        data.mkdir(parents=True)
        write_arrays(data / "weights", arrays)
        listing = sealed.seal(data, files)
    except OSError:
        shutil.rmtree(data, ignore_errors=True)
        raise
    manifest = {
        "created": datetime.now(UTC).isoformat(timespec="microseconds"),
        **described,
        "folder": data.name,
        "files": listing,
    }
    sealed.write_index(folder / MANIFEST, FORMAT, FORMAT_VERSION, manifest)
    for old in folder.glob(_EXPORT + "[0-9a-f]" * 8):
        if old != data:
            shutil.rmtree(old, ignore_errors=True)


def describe(contents: Contents) -> dict[str, Any]:
    """What a manifest says of it, in plain values."""
    return {
        "robot": contents.robot.name,
        "task": described_task(contents.robot),
        "simulator": contents.simulator,
        "controllers": len(contents.rows),
        "objectives": [asdict(axis) for axis in contents.objectives],
        "descriptor": contents.descriptor,
        "network": asdict(contents.network),
        "training": contents.training,
    }


def read_manifest(folder: Path) -> dict[str, Any]:
    return sealed.read_index(folder / MANIFEST, FORMAT, FORMAT_VERSION)


def read(folder: Path) -> Stored:
    return read_with(folder, parse)


def read_with(
    folder: Path, parse: Callable[[Path, dict[str, Any], dict[str, bytes]], Read]
) -> Read:
    manifest = read_manifest(folder)
    try:
        files = sealed.read_sealed(folder, manifest["folder"], manifest["files"], MAX_BYTES)
        return parse(folder, manifest, files)
    except StorageError:
        if read_manifest(folder) == manifest:
            raise
        return read_with(folder, parse)  # A resumed run replaced the export meanwhile.
    except sealed.MALFORMED as error:
        raise sealed.damaged(folder / MANIFEST, f"it does not fit its files ({error})") from error


def parse(folder: Path, manifest: dict[str, Any], files: dict[str, bytes]) -> Stored:
    if ENVIRONMENT in manifest:
        raise StorageError(
            f"{folder} was made by train_env, and this needs a robot's repertoire. Use it with "
            "mocontrol pick, or mocontrol.load."
        )
    objectives = tuple(Axis(**axis) for axis in manifest["objectives"])
    names = tuple(identifier(axis.name, "objective") for axis in objectives)
    descriptor = tuple(identifier(name, "descriptor") for name in manifest["descriptor"])
    cells = [line.split(",") for line in files["cells.csv"].decode().splitlines()[1:]]
    rows = read_table(files["controllers.csv"], descriptor, names)
    return Stored(
        robot=with_task(stored_robot(manifest["robot"], files), manifest.get("task")),
        simulator=identifier(manifest["simulator"], "simulator"),
        network=Network(**{name: tuple(values) for name, values in manifest["network"].items()}),
        objectives=objectives,
        descriptor=descriptor,
        centroids=np.array(cells, float),
        rows=rows,
        training=manifest["training"],
        path=folder,
        files=files,
    )
