"""What every phase of a run answers to: its folder, its clock, its user and its job."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from pathlib import Path

from mocontrol.errors import TrainingInterrupted
from mocontrol.hardware.cluster import Cluster
from mocontrol.settings.schema import Settings
from mocontrol.text import shell_word
from mocontrol.training.progress import Progress, Status, duration
from mocontrol.training.signals import StopRequest

EXIT_SECONDS = 3.0
"""Kept from a time limit for writing the repertoire and leaving."""

MIN_VERIFICATION_SECONDS = 10.0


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
    _verifying_since: float | None = None

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    @property
    def limit(self) -> float:
        """Seconds for the whole run."""
        return 60 * (self.settings.minutes or math.inf)

    @property
    def search_limit(self) -> float:
        if self.settings.minutes is None:
            return math.inf
        verifying = max(self.settings.verification_share * self.limit, MIN_VERIFICATION_SECONDS)
        return self.limit - verifying - EXIT_SECONDS

    @property
    def deadline(self) -> float:
        """When verification must end, on `time.monotonic`'s clock."""
        return self.started + self.limit - EXIT_SECONDS

    def obey(self, signal: int) -> None:
        """Leave if there was a signal. Call it only when the checkpoint is current."""
        if not signal:
            return
        lines = [f"Stopped and saved at iteration {self.iteration}."]
        lines.append(f"To go on: {self.resume_command}")
        if self.iteration:
            lines.append(f"To export it as it is: mocontrol finish {shell_word(self.folder)}")
        raise TrainingInterrupted("\n".join(lines), signal)

    def report_verification(self, done: float, detail: str, *, deadline: float) -> None:
        self.obey(self.stop.number)
        now, left = time.monotonic(), None
        since = self._verifying_since = self._verifying_since or now
        if math.isfinite(deadline):
            done, left = max(done, (now - since) / max(deadline - since, 1e-9)), deadline - now
        self.progress.update(Status("Verifying", min(done, 1.0), left, detail))

    def explain_lateness(self) -> None:
        if self.elapsed > self.limit:
            self.progress.say(
                f"This took {duration(self.elapsed)}, over the limit: compiling, one iteration and "
                "a first round of verification cannot be cut short. Compiled programs are now "
                "cached."
            )
