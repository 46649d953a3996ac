"""One training job over several processes, through `jax.distributed`."""

from __future__ import annotations

import os
import re
import threading
from concurrent.futures import Future
from dataclasses import dataclass

from mocontrol.errors import InputError, TrainingError
from mocontrol.hardware import slurm
from mocontrol.hardware.devices import visible_gpus
from mocontrol.text import whole_number

SRUN_WAIT, MANUAL_WAIT = 50, 300
"""Seconds for all to join. `srun` starts them together."""

HEARTBEAT_SECONDS = 30
"""A process that is silent for this long is lost, and JAX ends the others."""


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
        if processes is None and process_id is None and slurm.tasks() > 1:
            return cls(coordinator, slurm.tasks(), slurm.task_id())
        if (coordinator, processes, process_id) == (None, None, None):
            return cls()
        if processes == 1 and not process_id:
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

    @property
    def _from_srun(self) -> bool:
        return slurm.tasks() == self.processes

    def waiting_line(self, seconds: float | None) -> str:
        job = "that SLURM started" if self._from_srun else f"of the job at {self.coordinator}"
        return (
            f"Waiting up to {self._wait(seconds):g} s for all {self.processes} processes {job}. "
            "To train in this one alone, pass --processes 1."
        )

    def _wait(self, seconds: float | None) -> float:
        return seconds or (SRUN_WAIT if self._from_srun else MANUAL_WAIT)

    def join(self, seconds: float | None = None) -> None:
        """After a failure the process can end only by `os._exit`."""
        joined: Future[None] = Future()

        def connect() -> None:
            try:
                self._connect(round(self._wait(seconds)))
                joined.set_result(None)
            except Exception as error:
                joined.set_exception(error)

        # In a thread, because JAX ignores Ctrl-C while it waits, and aborts when its time is up.
        threading.Thread(target=connect, daemon=True).start()
        try:
            joined.result(self._wait(seconds))
        except TimeoutError:
            raise TrainingError(
                f"Not all {self.processes} processes joined within {self._wait(seconds):g} s. "
                "Run this command in each of them, or give them longer with --wait SECONDS. In an "
                "interactive shell of a SLURM job, pass --processes 1."
            ) from None
        except (RuntimeError, ValueError) as error:
            raise TrainingError(
                f"Could not join the job: {error}. Start all {self.processes} processes with the "
                "same coordinator, on a port that is free."
            ) from error

    def _connect(self, seconds: int) -> None:
        # Only process 0 fills the compilation cache. When it finds a program there, the others
        # would wait for ever for its part of the autotuning.
        os.environ["XLA_FLAGS"] = f"--xla_gpu_shard_autotuning=false {os.getenv('XLA_FLAGS', '')}"
        import jax

        # That service takes over SIGTERM, and nothing would be saved.
        jax.config.update("jax_enable_preemption_service", False)
        chosen_by_user = "JAX_LOCAL_DEVICE_IDS" in os.environ
        jax.distributed.initialize(
            self.coordinator,
            self.processes,
            self.process_id,
            local_device_ids=None if chosen_by_user else slurm.own_gpus(visible_gpus()),
            initialization_timeout=seconds + 30,
            heartbeat_timeout_seconds=HEARTBEAT_SECONDS,
        )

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
