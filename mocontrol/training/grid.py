"""A resumable grid of runs: algorithms x robots x seeds."""

from __future__ import annotations

import itertools
import re
from pathlib import Path
from typing import Any

from mocontrol.errors import InputError, TrainingInterrupted
from mocontrol.repertoire import store
from mocontrol.repertoire.locate import SETTINGS_FILE
from mocontrol.settings.resolve import BUDGET, clean
from mocontrol.text import items
from mocontrol.training.progress import Progress
from mocontrol.training.request import Request
from mocontrol.training.robot_file import find_robot
from mocontrol.training.run import execute

MAX_SEEDS = 1000


def parse_seeds(text: str) -> list[int]:
    seeds: list[int] = []
    for item in items(text) or [""]:
        match = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", item)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not 0 < len(span) <= MAX_SEEDS - len(seeds):
            raise InputError(
                f"Seeds look like 0,1,2 or 0-4, up to {MAX_SEEDS} of them, not {text!r}."
            )
        seeds += span
    return list(dict.fromkeys(seeds))


def run_grid(
    out: Path,
    *,
    robots: list[str],
    algorithms: list[str],
    seeds: list[int],
    config: str | None,
    settings: dict[str, Any],
    progress: Progress,
) -> list[Path]:
    """Check every run, then train those that are not finished, seed by seed."""
    if not robots or not algorithms:
        raise InputError(
            "Name at least one robot and one algorithm, such as --robots ant --algos mome."
        )
    requests = {}
    for seed, name, algorithm in itertools.product(seeds, robots, algorithms):
        robot, algo = find_robot(name).robot, clean({"algo": algorithm})["algo"]
        folder = out / f"{robot.name}-{algo}-seed{seed}"
        resume = (folder / SETTINGS_FILE).exists()
        own = settings | {"algo": algo, "seed": seed}
        requests[folder] = Request.check(name, own, out=folder, config=config, resume=resume)
    for number, (folder, request) in enumerate(requests.items(), 1):
        finished = _finished(folder, request)
        title = f"Run {number} of {len(requests)}: {folder.name}"
        progress.say(f"{title} is finished" if finished else title)
        try:
            if not finished:
                execute(request, progress)
        except TrainingInterrupted as stopped:
            message = f"Stopped and saved in {folder}. Run the same command to go on."
            raise TrainingInterrupted(message, stopped.signal_number) from None
    return list(requests)


def _finished(folder: Path, request: Request) -> bool:
    if request.stored is None or not (folder / store.MANIFEST).exists():
        return False
    training, wanted = store.read_manifest(folder)["training"], request.settings(accelerator=False)
    same_budget = all(training["settings"][name] == getattr(wanted, name) for name in BUDGET)
    return same_budget and (
        wanted.minutes is not None or training["iterations"] == wanted.iterations
    )
