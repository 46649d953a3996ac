"""A run's folder: claiming it, and its settings file."""

from __future__ import annotations

import contextlib
import itertools
import os
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import filelock
import tomli_w

from mocontrol.errors import InputError, StorageError
from mocontrol.repertoire import sealed, store
from mocontrol.repertoire.locate import RUNS, SETTINGS_FILE
from mocontrol.settings.schema import Settings
from mocontrol.settings.upgrades import upgraded
from mocontrol.text import read_toml, shell_word

_LOCK = ".lock"


def new_folder(robot: str) -> Path:
    """Make a folder under `./runs` that no other process has made."""
    check_path(RUNS)
    stem = f"{robot}-{datetime.now():%Y%m%d-%H%M%S}"
    with sealed.writing(RUNS):
        RUNS.mkdir(exist_ok=True)
        for attempt in itertools.count(1):
            folder = RUNS / (stem if attempt == 1 else f"{stem}-{attempt}")
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                break
    return folder


def latest_run(robot: str) -> Path:
    """The run of `robot` under `./runs` that was started or resumed last."""
    files = sorted(
        RUNS.glob(f"*/{SETTINGS_FILE}"), key=lambda path: path.stat().st_mtime, reverse=True
    )
    for path in files:
        with contextlib.suppress(InputError):
            if read_toml(path).get("robot") == robot:
                return path.parent
    raise StorageError(
        f"There is no run of {robot} under ./{RUNS} to resume. Name its folder with --out."
    )


def stored_settings(folder: Path) -> dict[str, Any]:
    if not os.path.isfile(folder / SETTINGS_FILE):
        raise StorageError(
            f"{folder} holds no run to continue: {SETTINGS_FILE} is missing. Check the path, or "
            "start a new run without --resume."
        )
    return upgraded(read_toml(folder / SETTINGS_FILE))


def write_settings(folder: Path, settings: Settings) -> None:
    with sealed.writing(folder / SETTINGS_FILE):
        sealed.replace_file(
            folder / SETTINGS_FILE, tomli_w.dumps(settings.model_dump(exclude_none=True)).encode()
        )


def check_path(folder: Path) -> None:
    """Orbax reads a backslash as a slash on every system, and would write somewhere else."""
    if os.sep != "\\" and "\\" in os.path.realpath(folder):
        raise StorageError(
            f"The path {folder.absolute()} has a backslash, which Orbax cannot write under. "
            "Separate folders with /, or choose another --out."
        )


def check_unused(folder: Path) -> None:
    if os.path.exists(folder / SETTINGS_FILE):
        raise StorageError(
            f"{folder} already holds a run. Continue it with --resume, or choose another --out."
        )
    with sealed.writing(folder):
        ours = {_LOCK, f".{SETTINGS_FILE}.part"}
        if folder.exists() and (
            not folder.is_dir() or {path.name for path in folder.iterdir()} - ours
        ):
            raise StorageError(
                f"{folder} exists and is not an empty folder. Choose a new or empty --out."
            )


@contextlib.contextmanager
def claim(folder: Path, *, resume: bool) -> Iterator[None]:
    """Hold `folder` against other trainers. The system frees it if this process dies."""
    check_path(folder)
    if not resume:
        check_unused(folder)
    lock = filelock.FileLock(folder / _LOCK, timeout=0)
    with sealed.writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise StorageError(
                f"Another trainer is using {folder}. Wait for it, stop it, or choose another --out."
            ) from None
    try:
        if not resume:
            check_unused(folder)  # Another trainer may have come and gone since the first look.
        yield
    finally:
        lock.release()


def exported_record(folder: Path) -> dict[str, Any]:
    """How the repertoire that the folder holds was made. Empty if it holds none."""
    try:
        return store.read(folder).training
    except StorageError:
        return {}


def resume_command(robot: str, folder: Path) -> str:
    return f"mocontrol train {shell_word(robot)} --out {shell_word(folder)} --resume"
