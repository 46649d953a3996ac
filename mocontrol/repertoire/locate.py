"""Which folder a REPERTOIRE argument means."""

from __future__ import annotations

import contextlib
import json
import os
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from mocontrol.errors import InputError, StorageError, unknown
from mocontrol.repertoire.sealed import MALFORMED
from mocontrol.repertoire.store import MANIFEST, read_manifest
from mocontrol.robots import PAPER_ROBOTS, ROBOTS, canonical
from mocontrol.text import given_path, read_text, read_toml, shell_word

RUNS = Path("runs")
SETTINGS_FILE = "settings.toml"
BUNDLED = "bundled:"
"""In front of a robot's name, it means the bundled repertoire, whatever runs there are."""

NO_ROBOT = "-"
"""The setting `robot`, in a run of `train_env`."""

BUNDLED_ROBOTS = (*ROBOTS, "dog")


@dataclass(frozen=True)
class Found:
    path: Path
    reason: str
    """Why this folder, for the user."""


@dataclass(frozen=True)
class Run:
    path: Path
    robot: str
    preset: str
    created: str


def bundled_folder() -> Path:
    package = Path(__file__).resolve().parents[1]
    # Installed, the folder is inside the package. In a checkout it is beside it.
    return package / "policies" if (package / "policies").is_dir() else package.parent / "policies"


def is_bundled(path: Path) -> bool:
    return path.resolve().parent == bundled_folder()


def name_of(path: Path) -> str:
    """What `locate` takes for this folder, from any directory."""
    return BUNDLED + path.resolve().name if is_bundled(path) else str(path.absolute())


def shown(path: Path) -> str:
    """The same, for a message: as short as it was given."""
    return name_of(path) if is_bundled(path) else str(path)


def public_name(which: str | Path) -> str:
    """The same, for a file that may be shared: it says nothing of the folders around this one."""
    if isinstance(which, str) and not os.path.exists(which):
        return Path(which).name  # A robot's name, or a folder that has gone.
    path = Path(os.path.abspath(which))
    if is_bundled(path):
        return name_of(path)
    name = path.relative_to(Path.cwd()).as_posix() if Path.cwd() in path.parents else path.name
    return f"./{name}" if canonical(name) in BUNDLED_ROBOTS else name


def finished_runs() -> list[Run]:
    """The runs of robots directly under `./runs` that have a repertoire, newest first."""
    runs = []
    for path in RUNS.glob(f"*/{MANIFEST}"):
        with contextlib.suppress(OSError, InputError):
            runs.append(_run(path))
    runs = [run for run in runs if run.robot != NO_ROBOT]
    return sorted(runs, key=lambda run: run.created, reverse=True)


def _run(manifest: Path) -> Run:
    """It is not checked here: a robot's damaged newest run should be reported, not passed over."""
    try:
        read = json.loads(read_text(manifest))
        preset = str(read["training"]["settings"]["preset"])
        return Run(manifest.parent, str(read.get("robot", NO_ROBOT)), preset, str(read["created"]))
    except MALFORMED:
        settings = read_toml(manifest.with_name(SETTINGS_FILE))
        written = datetime.fromtimestamp(manifest.stat().st_mtime, UTC).isoformat()
        return Run(
            manifest.parent, str(settings.get("robot")), str(settings.get("preset")), written
        )


def locate(which: str | os.PathLike[str] | None) -> Found:
    """A folder, or a robot's newest finished run, or its bundled repertoire.

    Text that is one of the paper's robots means that robot; write `./ant` for a folder.
    """
    if which is not None and not isinstance(which, str | os.PathLike):
        raise InputError(f"A repertoire is a folder or a robot's name, not {which!r}.")
    if isinstance(which, str) and which.startswith(BUNDLED) and not os.path.exists(which):
        if canonical(robot := which.removeprefix(BUNDLED)) not in BUNDLED_ROBOTS:
            raise unknown("robot", robot, BUNDLED_ROBOTS)
        return _bundled(canonical(robot))
    name = None if which is None else canonical(os.fspath(which))
    if which is not None and not (isinstance(which, str) and name in PAPER_ROBOTS):
        path = given_path(which, "The repertoire")
        bare_word = isinstance(which, str) and path.name == which
        if not bare_word or any(os.path.exists(path / each) for each in (MANIFEST, SETTINGS_FILE)):
            return Found(_checked(path), "the folder given")
    runs = [run for run in finished_runs() if run.preset != "smoke"]
    for run in runs:
        if name in (None, canonical(run.robot)):
            return Found(run.path, "the newest finished run" + (f" of {run.robot}" if name else ""))
    if which is None or name in BUNDLED_ROBOTS:
        return _bundled(name or "ant")
    if os.path.exists(which):
        return Found(_checked(Path(which)), "the folder given")
    error = unknown("robot", which, dict.fromkeys([*BUNDLED_ROBOTS, *(run.robot for run in runs)]))
    raise InputError(f"{error} There is no folder of that name either.")


def _bundled(robot: str) -> Found:
    return Found(bundled_folder() / robot, f"the bundled {robot}")


def _checked(path: Path) -> Path:
    if path.name == MANIFEST and path.is_file():
        path = path.parent
    if path.suffix.lower() == ".npz" and path.is_file():
        raise StorageError(
            f"{path} holds one controller, not a repertoire. Use it with mocontrol run, mocontrol "
            "info or mocontrol.load_agent."
        )
    if not os.path.isdir(path):
        problem = (
            "is a file; unzip it if it is an archive" if os.path.exists(path) else "does not exist"
        )
        raise StorageError(
            f"{path} {problem}. Give a run's folder or a robot's name; see: mocontrol list"
        )
    if not (path / MANIFEST).exists() and (path / SETTINGS_FILE).exists():
        raise StorageError(
            f"{path / MANIFEST} is missing: the run has not finished. To get a repertoire from "
            f"its last checkpoint, run: mocontrol finish {shell_word(path)}"
        )
    read_manifest(path)
    return path
