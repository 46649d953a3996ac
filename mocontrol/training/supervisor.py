"""What every phase of a run answers to: its folder, its clock, its user and its job."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from pathlib import Path

from mocontrol.hardware.cluster import Cluster
from mocontrol.settings.resolve import BUDGET
from mocontrol.settings.schema import Settings
from mocontrol.text import shell_word
from mocontrol.training.folder import exported_record
from mocontrol.training.progress import Progress, duration
from mocontrol.training.signals import StopRequest

ALREADY_FINISHED = "This run is already finished. To extend it, raise its budget."


@dataclass(kw_only=True)
class Supervisor:
    settings: Settings
    folder: Path
    cluster: Cluster
    progress: Progress
    stop: StopRequest
    resume_command: str
    started: float
    """On `time.monotonic`'s clock. Time that earlier commands spent counts against the limit."""
    iteration: int = 0

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def limit(self) -> float:
        """Seconds for the whole run."""
        return 60 * (self.settings.minutes or math.inf)

    def has_finished(self) -> bool:
        """Whether the folder holds the repertoire of a search that spent this very budget."""
        record = exported_record(self.folder)
        return (
            record.get("finished", False)
            and record["iterations"] == self.iteration
            and all(record["settings"][name] == getattr(self.settings, name) for name in BUDGET)
        )

    def how_to_go_on(self) -> str:
        """For a run that was stopped."""
        if not self.iteration:
            return f"Stopped before the first iteration.\nTo go on: {self.resume_command}"
        return (
            f"Stopped and saved at iteration {self.iteration}.\nTo go on: {self.resume_command}\n"
            f"To export it as it is: mocontrol finish {shell_word(self.folder)}"
        )

    def explain_lateness(self) -> None:
        if self.elapsed > self.limit:
            self.progress.say(
                f"This took {duration(self.elapsed)}, {duration(self.elapsed - self.limit)} over "
                "the limit. Only the search is shortened to fit: verification was done in full."
            )
