"""A run's folder: claiming it, its settings file and its logs."""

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

from mocontrol.errors import StorageError, require
from mocontrol.repertoire import sealed, store
from mocontrol.repertoire.history import COLUMNS, METRICS, METRICS_FILE, acceptance_column
from mocontrol.repertoire.locate import RUNS, SETTINGS_FILE
from mocontrol.settings.schema import Settings
from mocontrol.text import read_toml, shell_word

_LOCK = ".lock"


def new_folder(robot: str) -> Path:
    """Make a folder under `./runs` that no other process has made."""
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
    return read_toml(folder / SETTINGS_FILE)


def write_settings(folder: Path, settings: Settings) -> None:
    with sealed.writing(folder / SETTINGS_FILE):
        sealed.replace_file(
            folder / SETTINGS_FILE, tomli_w.dumps(settings.model_dump(exclude_none=True)).encode()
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


def exported_iteration(folder: Path) -> int | None:
    """Of the repertoire that the folder holds, if it holds one."""
    try:
        return int(store.read(folder).training["iterations"])
    except StorageError:
        return None


def resume_command(robot: str, folder: Path) -> str:
    return f"mocontrol train {shell_word(robot)} --out {shell_word(folder)} --resume"


class Logs:
    """Appends a row per iteration to the metrics and timing files, and to TensorBoard."""

    def __init__(
        self, folder: Path, iterations: int, emitters: list[str], *, tensorboard: bool
    ) -> None:
        """Rows after the first `iterations` are from work that no checkpoint holds, and go."""
        self.folder, self._board = folder, None
        self._acceptance = [acceptance_column(emitter) for emitter in emitters]
        self._columns = COLUMNS | {METRICS_FILE: (*COLUMNS[METRICS_FILE], *self._acceptance)}
        for name, columns in self._columns.items():
            path = folder / name
            with sealed.writing(path):
                rows = path.read_bytes().splitlines()[1 : iterations + 1] if path.exists() else []
                # The rows of a run that began in format 1 have no acceptance.
                rows = [row + b"," * (len(columns) - 1 - row.count(b",")) for row in rows]
                sealed.replace_file(path, b"\n".join([",".join(columns).encode(), *rows, b""]))
        if tensorboard:
            writer = require("tensorboardX", "tensorboard").SummaryWriter
            self._board = writer(str(folder / "tensorboard"), purge_step=iterations + 1)

    def append(self, row: dict[str, float]) -> None:
        for name, columns in self._columns.items():
            values = (row[column] for column in columns)
            line = ",".join(
                str(value) if isinstance(value, int) else f"{value:.7g}" for value in values
            )
            with (
                sealed.writing(self.folder / name),
                (self.folder / name).open("a", newline="") as file,
            ):
                file.write(line + "\n")
        if self._board:
            for name in (*METRICS, "best_speed", *self._acceptance):
                self._board.add_scalar(name, row[name], row["iteration"])

    def flush(self) -> None:
        for name in COLUMNS:
            with sealed.writing(self.folder / name):
                sealed.sync(self.folder / name)

    def close(self) -> None:
        if self._board:
            self._board.close()
