"""Ending all the processes of a job together, whatever happens to one of them.

The first to fail, or else process 0 when it is done, posts the job's *outcome* with JAX's
coordinator. A thread in each process waits for that, and ends it: its main thread may be stuck
in an exchange that will never complete. JAX's own way out is a barrier, which would hang too.
"""

from __future__ import annotations

import contextlib
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, NoReturn

from mocontrol.compiler.background import exit_now
from mocontrol.errors import MocontrolError, TrainingInterrupted
from mocontrol.hardware.cluster import Cluster

GRACE_SECONDS = 2.0
"""That process 0, which is the coordinator, stays for the others to read the outcome."""

_KEY = "mocontrol/outcome"


def run_job(cluster: Cluster, work: Callable[[], None], *, wait: float | None) -> NoReturn:
    """Join the job, do this process's `work`, and exit with the job."""
    try:
        if cluster.writes or sys.stderr.isatty():
            print(cluster.waiting_line(wait), file=sys.stderr, flush=True)
        cluster.join(wait)
    except KeyboardInterrupt:
        exit_now(128 + signal.SIGINT, "")
    except MocontrolError as error:
        exit_now(1, f"Error: {error}")
    from jax._src.distributed import global_state

    coordinator: Any = global_state.client
    watcher = threading.Thread(target=_exit_on_outcome, args=(cluster, coordinator), daemon=True)
    watcher.start()
    code, message = _outcome(cluster, work)
    # A signal that comes after the work must not end one process before the others.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    if cluster.writes or code == 1:
        with contextlib.suppress(Exception):  # Another process was first.
            coordinator.key_value_set(_KEY, f"{code} {message}")
    watcher.join(None if code != 1 else 5 * GRACE_SECONDS)
    exit_now(code or 1, message)


def _outcome(cluster: Cluster, work: Callable[[], None]) -> tuple[int, str]:
    """An exit code, and what to say."""
    where = f"Error in process {cluster.process_id}"
    try:
        work()
    except TrainingInterrupted as stopped:
        return 128 + stopped.signal_number, str(stopped)
    except MocontrolError as error:
        return 1, f"{where}: {error}"
    except KeyboardInterrupt:
        return 1, f"{where}: it was interrupted. Any checkpoint is intact."
    except BaseException as error:
        traceback.print_exc()
        return 1, f"{where}: {type(error).__name__}: {error}"
    return 0, ""


def _exit_on_outcome(cluster: Cluster, coordinator: Any) -> None:
    while True:
        try:
            code, _, message = coordinator.blocking_key_value_get(_KEY, 3_600_000).partition(" ")
        except RuntimeError as error:
            if "DEADLINE_EXCEEDED" in str(error):
                continue
            exit_now(
                1, "Error: Lost contact with process 0. Any checkpoint is intact: use --resume."
            )
        if cluster.writes:
            time.sleep(GRACE_SECONDS)
        exit_now(int(code), message if cluster.writes or code == "1" else "")
