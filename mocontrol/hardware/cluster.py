"""One training job over several processes, through `jax.distributed`."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass

from mocontrol.errors import InputError, TrainingError
from mocontrol.text import whole_number


@dataclass(frozen=True)
class Cluster:
    """This process's place in a job. Process 0 alone writes."""

    coordinator: str | None = None
    """`host:port` of process 0. Under SLURM, `None` lets JAX work it out."""
    processes: int = 1
    process_id: int = 0

    @classmethod
    def detect(
        cls, coordinator: str | None, processes: int | None, process_id: int | None
    ) -> Cluster:
        """From the arguments if any is given, else from the variables that `srun` sets."""
        slurm = os.environ
        if (
            processes is None
            and process_id is None
            and int(slurm.get("SLURM_STEP_NUM_TASKS", slurm.get("SLURM_NTASKS", 1))) > 1
            and "SLURM_STEP_NODELIST" in slurm
        ):
            return cls(coordinator, int(slurm["SLURM_NTASKS"]), int(slurm["SLURM_PROCID"]))
        if (coordinator, processes, process_id) == (None, None, None):
            return cls()
        if coordinator is None or processes is None or process_id is None:
            raise InputError(
                "Give all three of --coordinator HOST:PORT, --processes N and --process-id I."
            )
        if not re.fullmatch(r".+:\d{1,5}", coordinator):
            raise InputError(
                f"The coordinator must be HOST:PORT, such as node1:7777, not {coordinator!r}."
            )
        whole_number(processes, "--processes", 1, 65_536)
        return cls(
            coordinator, processes, whole_number(process_id, "--process-id", 0, processes - 1)
        )

    @property
    def writes(self) -> bool:
        return self.process_id == 0

    def join(self) -> None:
        if self.processes == 1:
            return
        import jax

        try:
            jax.distributed.initialize(
                self.coordinator,
                self.processes,
                self.process_id,
                heartbeat_timeout_seconds=60,
                # The others wait at their exit while process 0 verifies.
                shutdown_timeout_seconds=7 * 86_400,
            )
        except (RuntimeError, ValueError) as error:
            raise TrainingError(
                f"Could not join the job: {error}. Start all {self.processes} processes with the "
                "same coordinator, before any other use of JAX."
            ) from error

    def agree(self, *flags: int) -> list[int]:
        """The highest of each flag over all processes, so that all take the same turn."""
        if self.processes == 1:
            return list(flags)
        import numpy as np
        from jax.experimental import multihost_utils

        return [
            int(flag)
            for flag in multihost_utils.process_allgather(np.array(flags, np.int32)).max(0)
        ]
