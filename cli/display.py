"""A live progress line on a terminal; plain lines anywhere else."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator

import rich.console
import rich.progress
import rich.table

from mocontrol.training.progress import PlainProgress, Progress, Status, duration


class LiveProgress(Progress):
    def __init__(self, bar: rich.progress.Progress) -> None:
        self._bar, self._task = bar, bar.add_task("Compiling", total=None, detail="")

    def say(self, message: str) -> None:
        self._bar.console.print(message, markup=False, highlight=False, emoji=False, soft_wrap=True)

    def update(self, status: Status) -> None:
        left = "" if status.seconds_left is None else f"{duration(status.seconds_left)} left, "
        self._bar.update(
            self._task,
            description=status.phase,
            total=1,
            completed=status.done,
            detail=left + status.detail,
        )


@contextlib.contextmanager
def progress_display() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield PlainProgress()
        return
    with rich.progress.Progress(
        rich.progress.TextColumn("{task.description}"),
        rich.progress.BarColumn(12),
        rich.progress.TaskProgressColumn(),
        rich.progress.TextColumn(
            "{task.fields[detail]}", markup=False, table_column=rich.table.Column()
        ),
        console=rich.console.Console(stderr=True),
        transient=True,
        refresh_per_second=2,
    ) as bar:
        yield LiveProgress(bar)
