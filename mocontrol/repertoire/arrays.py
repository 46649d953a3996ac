"""Named arrays as an Orbax checkpoint."""

from __future__ import annotations

import contextlib
import logging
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
    # Orbax notes the absolute path in this marker, and repertoires get shared.
    for marker in path.glob("commit_success.txt"):
        marker.write_text("Checkpoint commit was successful.\n")


def read_array(files: dict[str, bytes], path: str, shape: tuple[int, ...]) -> np.ndarray:
    """The array at `path` among `files`, which hold a checkpoint that has passed its checksums.

    This reads with TensorStore, Orbax's storage layer: importing Orbax itself takes seconds and
    starts JAX, which a deployed controller has no use for. Raises `ValueError` if the array is
    missing or not of `shape`.
    """
    import tensorstore

    memory = tensorstore.KvStore.open("memory://").result()
    for name, data in files.items():
        if name.startswith(f"{path}/"):
            memory[name.removeprefix(f"{path}/")] = data
    array = tensorstore.open({"driver": "zarr3"}, kvstore=memory, read=True).result()
    if array.shape != shape:
        raise ValueError(f"{path} has shape {array.shape}, not {shape}")
    return np.asarray(array.read().result())
