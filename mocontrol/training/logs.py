"""A run's logs: a row for each iteration."""

from __future__ import annotations

import contextlib
import time
from pathlib import Path
from typing import Any

from mocontrol.errors import require
from mocontrol.repertoire import sealed
from mocontrol.repertoire.history import COLUMNS, METRICS, METRICS_FILE


class Logs:
    """Appends a row per iteration to the metrics and timing files, and to TensorBoard."""

    def __init__(
        self, folder: Path, iterations: int, more: list[str], *, tensorboard: bool
    ) -> None:
        """Rows after the first `iterations` are from work that no checkpoint holds, and go.

        `more` are columns besides those of every run.
        """
        self.folder, self._board = folder, None
        self._more = more
        self._columns = COLUMNS | {METRICS_FILE: (*COLUMNS[METRICS_FILE], *more)}
        for name, columns in self._columns.items():
            path = folder / name
            with sealed.writing(path):
                heading, *rows = (path.read_bytes().splitlines() if path.exists() else []) or [b""]
                # A run that an earlier release began has other columns.
                before = heading.decode().split(",") if iterations and heading else []
                self._columns[name] = columns = tuple(dict.fromkeys([*before, *columns]))
                rows = [
                    row + b"," * (len(columns) - 1 - row.count(b",")) for row in rows[:iterations]
                ]
                sealed.replace_file(path, b"\n".join([",".join(columns).encode(), *rows, b""]))
        if tensorboard:
            self._board = _Board(folder / "tensorboard", iterations + 1)

    def append(self, row: dict[str, float]) -> None:
        for name, columns in self._columns.items():
            values = (row.get(column, "") for column in columns)
            line = ",".join(f"{x:.7g}" if isinstance(x, float) else str(x) for x in values)
            with (
                sealed.writing(self.folder / name),
                (self.folder / name).open("a", newline="") as file,
            ):
                file.write(line + "\n")
        if self._board:
            names = (*METRICS, "best_speed", *self._more)
            self._board.add(int(row["iteration"]), {name: row[name] for name in names})

    def flush(self) -> None:
        for name in COLUMNS:
            with sealed.writing(self.folder / name):
                sealed.sync(self.folder / name)

    def close(self) -> None:
        if self._board:
            self._board.close()


class _Board:
    """Writes each event at once. `SummaryWriter` has a thread for it, and hangs on a full disk."""

    def __init__(self, folder: Path, first_step: int) -> None:
        writer = require("tensorboardX.event_file_writer", "tensorboard").EventsWriter
        self._folder, self._event = (
            folder,
            require("tensorboardX.proto.event_pb2", "tensorboard").Event,
        )
        with sealed.writing(folder):
            folder.mkdir(exist_ok=True)
            self._file = writer(str(folder.absolute() / "events"))
        # TensorBoard drops what earlier files hold from this step on.
        self._write(step=first_step, session_log={"status": "START"})

    def add(self, step: int, scalars: dict[str, float]) -> None:
        values = [{"tag": name, "simple_value": value} for name, value in scalars.items()]
        self._write(step=step, summary={"value": values})

    def _write(self, **fields: Any) -> None:
        with sealed.writing(self._folder):
            self._file.write_event(self._event(wall_time=time.time(), **fields))
            self._file.flush()

    def close(self) -> None:
        with contextlib.suppress(OSError):  # The write that failed has been reported.
            self._file.close()
