"""Named arrays as an Orbax checkpoint."""

from __future__ import annotations

import contextlib
import json
import logging
import math
import re
from pathlib import Path
from typing import Any

import numpy as np


def write_arrays(path: Path, arrays: dict[str, np.ndarray]) -> None:
    """Save host arrays, which restore on any devices. Raises `OSError` if that fails."""
    import jax
    import orbax.checkpoint as ocp

    writes: list[Any] = []

    class Separately(ocp.type_handlers.NumpyHandler):
        """One write for each array. After a failed write of many, the rest cannot be awaited."""

        async def serialize(self, values: Any, infos: Any, args: Any = None) -> list[Any]:
            for value, info, arg in zip(values, infos, args, strict=True):
                writes.extend(await super().serialize([value], [info], [arg]))
            return writes

    # Only one process of a job writes, so Orbax must not wait for the others.
    me = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(primary_host=me, active_processes={me})
    log = logging.getLogger("absl")
    level = log.level
    log.setLevel(logging.CRITICAL)
    registry = ocp.type_handlers.create_type_handler_registry((np.ndarray, Separately()))
    handler = ocp.PyTreeCheckpointHandler(
        use_ocdbt=False,
        use_zarr3=True,
        use_compression=False,
        multiprocessing_options=alone,
        type_handler_registry=registry,
    )
    try:
        with ocp.Checkpointer(handler, multiprocessing_options=alone) as checkpointer:
            checkpointer.save(path.absolute(), {name: np.asarray(arrays[name]) for name in arrays})
    except ValueError as error:  # How TensorStore reports a full disk.
        for write in writes:  # The caller is about to delete the folder that they write to.
            with contextlib.suppress(ValueError):
                write.result()
        cause = re.search(r": ([^:]+)$", str(error).split(" [")[0])
        raise OSError(cause[1] if cause else str(error)) from error
    finally:
        log.setLevel(level)
    if not all((path / name / "zarr.json").exists() for name in arrays):
        raise OSError("Orbax does not take this path as it is written")
    # Orbax notes the absolute path in this marker, and repertoires get shared.
    for marker in path.glob("commit_success.txt"):
        marker.write_text("Checkpoint commit was successful.\n")


def read_array(files: dict[str, bytes], path: str, shape: tuple[int, ...]) -> np.ndarray:
    """The array at `path` among `files`, which hold a checkpoint that has passed its checksums.

    `write_arrays` stores one chunk, uncompressed, that starts with the numbers. Orbax would start
    JAX to read it, and its storage layer starts threads, which abort a process that is forked.
    Raises `ValueError` if the array is missing or not of `shape`.
    """
    try:
        described = json.loads(files[f"{path}/zarr.json"])
        chunk = files["/".join([path, "c", *"0" * len(shape)])]
    except KeyError as missing:
        raise ValueError(f"{missing} is missing") from None
    if tuple(described["shape"]) != shape:
        raise ValueError(f"{path} has shape {described['shape']}, not {shape}")
    kind = np.dtype(described["data_type"]).newbyteorder("<")
    return np.frombuffer(chunk, kind, math.prod(shape)).reshape(shape)
