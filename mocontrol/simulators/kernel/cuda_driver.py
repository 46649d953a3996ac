"""A kernel on one GPU, through NVIDIA's driver API."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mocontrol.compiler.ptx import ENTRY
from mocontrol.errors import DeviceError, first_line, require

LARGEST_BLOCK = 256
"""So many threads, of 255 registers each, fill a multiprocessor."""


class Gpu:
    """The GPU that CUDA and JAX both know as `ordinal`.

    It works in that device's primary context. So does JAX, whose addresses therefore hold here.
    """

    def __init__(self, ordinal: int) -> None:
        self._api = require("cuda.bindings.driver", "cuda")
        self._call("cuInit", 0)
        device = self._call("cuDeviceGet", ordinal)
        self._context = self._call("cuDevicePrimaryCtxRetain", device)
        count = self._api.CUdevice_attribute.CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT
        self._multiprocessors: int = self._call("cuDeviceGetAttribute", count, device)

    def load(self, ptx: bytes) -> Any:
        """The kernel in `ptx`. The driver assembles it, and keeps the result in its own cache."""
        with self._current():
            module = self._call("cuModuleLoadData", ptx + b"\0")
            return self._call("cuModuleGetFunction", module, ENTRY.encode())

    def run(self, kernel: Any, arguments: Sequence[int], threads: int) -> None:
        """Launch at least `threads`, and wait. Each argument is an address or a count.

        Other threads of Python, and JAX's work on this GPU, go on meanwhile.
        """
        values = np.array(arguments, np.uint64)
        addresses = (values.ctypes.data + values.itemsize * np.arange(len(values))).astype(
            np.uint64
        )
        # JAX's kernels cannot start on a multiprocessor that runs this one, so half are left free.
        block = min(-(-2 * threads // self._multiprocessors), LARGEST_BLOCK)
        shape = -(-threads // block), 1, 1, block, 1, 1
        with self._current():
            stream = self._call("cuStreamCreate", self._api.CUstream_flags.CU_STREAM_NON_BLOCKING)
            try:
                self._call("cuLaunchKernel", kernel, *shape, 0, stream, addresses.ctypes.data, 0)
                self._call("cuStreamSynchronize", stream)
            finally:
                self._api.cuStreamDestroy(stream)

    @contextlib.contextmanager
    def _current(self) -> Iterator[None]:
        self._call("cuCtxPushCurrent", self._context)
        try:
            yield
        finally:
            self._api.cuCtxPopCurrent()

    def _call(self, name: str, *arguments: Any) -> Any:
        try:
            status, *results = getattr(self._api, name)(*arguments)
        except RuntimeError as error:  # There is no driver, or it lacks this function.
            raise DeviceError(f"{name} failed: {first_line(error)}") from error
        if status != self._api.CUresult.CUDA_SUCCESS:
            raise DeviceError(f"{name} failed with {status.name}")
        return results[0] if results else None
