"""Checkpoints: the whole state of a search, written atomically through Orbax."""

from __future__ import annotations

import json
import re
import shutil
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from mocontrol.controllers.network import Network
from mocontrol.errors import DamageError
from mocontrol.repertoire import sealed
from mocontrol.repertoire.arrays import read_array, write_arrays
from mocontrol.robots import Robot
from mocontrol.robots.stored import robot_files, stored_robot
from mocontrol.settings.upgrades import upgraded
from mocontrol.tasks.stored import described_task, with_task

FORMAT_VERSION = 5
KEEP = 2

_INDEX = "checkpoint.json"
_FOLDER = "checkpoints"


class AnyHeader(Protocol):
    """What a checkpoint holds beside the state's arrays."""

    FORMAT: ClassVar[str]

    @property
    def iteration(self) -> int: ...

    def stored(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        """Plain values for the index, and files."""

    @classmethod
    def parse(cls, index: dict[str, Any], files: dict[str, bytes]) -> Self: ...


@dataclass(frozen=True, kw_only=True)
class Header:
    """Of a robot's run."""

    FORMAT: ClassVar[str] = "mocontrol checkpoint"

    iteration: int
    seconds: float
    """Spent so far, over all the commands that worked on the run."""
    robot: Robot
    network: Network
    settings: dict[str, Any]

    def stored(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        plain = {
            "iteration": self.iteration,
            "seconds": self.seconds,
            "robot": self.robot.name,
            "task": described_task(self.robot),
            "network": asdict(self.network),
            "settings": self.settings,
        }
        return plain, robot_files(self.robot)

    @classmethod
    def parse(cls, index: dict[str, Any], files: dict[str, bytes]) -> Header:
        return cls(
            iteration=index["iteration"],
            seconds=index["seconds"],
            robot=with_task(stored_robot(index["robot"], files), index.get("task")),
            network=Network(**{name: tuple(values) for name, values in index["network"].items()}),
            settings=upgraded(index["settings"]),
        )


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    version: int
    header: Any
    """Of the kind that `latest` was asked for."""
    files: dict[str, bytes]
    passed_over: tuple[str, ...] = ()
    """What is wrong with each later checkpoint."""

    def shape(self, name: str) -> tuple[int, ...] | None:
        """Of an array, if it has that one."""
        described = self.files.get(f"state/{name}/zarr.json")
        return tuple(json.loads(described)["shape"]) if described else None

    def array(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        try:
            return read_array(self.files, f"state/{name}", shape)
        except ValueError as error:
            raise sealed.damaged(
                self.path / _INDEX, f"the array {name} does not fit the settings"
            ) from error

    def state(self, template: Any, migrated: Mapping[str, np.ndarray] | None = None) -> Any:
        """Host arrays in the structure of `template`, whose leaves give shapes and types.

        `migrated` holds, by name, the arrays that an older format lacks or stores otherwise.
        """
        import jax

        def leaf(path: Any, like: Any) -> np.ndarray:
            if migrated and array_name(path) in migrated:
                return np.asarray(migrated[array_name(path)], like.dtype)
            if not like.size:
                return np.zeros(like.shape, like.dtype)
            return self.array(array_name(path), like.shape)

        return jax.tree.map_with_path(leaf, template)


def array_name(path: Any) -> str:
    import jax

    return jax.tree_util.keystr(path, simple=True, separator="-")


def saved(run: Path) -> list[Path]:
    """The run's complete checkpoints, oldest first."""
    return sorted(path for path in (run / _FOLDER).glob("*") if re.fullmatch(r"\d{9}", path.name))


def save(
    run: Path,
    header: AnyHeader,
    state: Any,
    centroids: np.ndarray,
    *,
    keep: int = KEEP,
) -> None:
    """Write the host arrays `state`, then prune older checkpoints.

    Raises `OSError` if that fails.
    """
    import jax

    final, draft = run / _FOLDER / f"{header.iteration:09d}", run / _FOLDER / ".draft"
    shutil.rmtree(draft, ignore_errors=True)  # A crash may have left one.
    if not final.exists():
        try:
            draft.mkdir(parents=True)
            leaves = jax.tree.leaves_with_path(state)
            arrays = {array_name(path): leaf for path, leaf in leaves if leaf.size}
            write_arrays(draft / "state", arrays | {"centroids": centroids})
            plain, files = header.stored()
            content = plain | {"files": sealed.seal(draft, files)}
            sealed.write_index(draft / _INDEX, header.FORMAT, FORMAT_VERSION, content)
            draft.rename(final)
            sealed.sync(final.parent)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    for old in saved(run)[:-keep]:
        old.rename(draft)  # So that a crash cannot leave half of it under a checkpoint's name.
        shutil.rmtree(draft)


def latest(run: Path, kind: type[AnyHeader] = Header) -> Checkpoint | None:
    """The newest checkpoint that passes its checksums. Raises `DamageError` if all fail."""
    damage: list[DamageError] = []
    for path in reversed(saved(run)):
        try:
            found = _read(path, kind)
        except DamageError as error:
            damage.append(error)
        else:
            problems = (str(each).removesuffix(sealed.RESTORE).rstrip(". ") for each in damage)
            return replace(found, passed_over=tuple(problems))
    if damage:
        raise damage[0]
    return None


def set_aside_after(kept: Checkpoint) -> None:
    """Rename the damaged checkpoints after `kept`, so that the run can write them anew."""
    for path in saved(kept.path.parents[1]):
        if path > kept.path:
            aside = path.with_name(f"damaged-{path.name}")
            with sealed.writing(aside):
                shutil.rmtree(aside, ignore_errors=True)
                path.rename(aside)


def _read(path: Path, kind: type[AnyHeader]) -> Checkpoint:
    try:
        index = sealed.read_index(path / _INDEX, kind.FORMAT, FORMAT_VERSION)
        files = sealed.read_sealed(path, "", index["files"])
        return Checkpoint(path, index["format_version"], kind.parse(index, files), files)
    except sealed.MALFORMED as error:
        raise sealed.damaged(path / _INDEX, f"it does not fit its files ({error})") from error
